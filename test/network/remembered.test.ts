import { describe, test } from "vitest";
import { REMEMBERED } from "../support/first-use-stories.js";
import { KernelWorld } from "../support/kernel-world.js";

describe.concurrent("on a real kernel, by default,", () => {
  test.for(Object.keys(REMEMBERED))("%s", (name, context) =>
    REMEMBERED[name]((lab, options) => KernelWorld.build(context, lab, options), context.expect),
  );
});
