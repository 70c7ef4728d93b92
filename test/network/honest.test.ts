import { describe, test } from "vitest";
import { HONEST } from "../support/first-use-stories.js";
import { KernelWorld } from "../support/kernel-world.js";

describe.concurrent("on a real kernel with default settings, riptp routes as plain RIP does despite", () => {
  test.for(Object.keys(HONEST))("%s", (name, context) =>
    HONEST[name]((lab, options) => KernelWorld.build(context, lab, options), context.expect),
  );
});
