import { describe, test } from "vitest";
import { HONEST } from "../support/first-use-stories.js";
import { KernelWorld } from "../support/kernel-world.js";

describe.concurrent("on a real kernel, by default, it routes as plain RIP beside", () => {
  test.for(Object.keys(HONEST))("%s", (name, context) =>
    HONEST[name]((lab, options) => KernelWorld.build(context, lab, options), context.expect),
  );
});
