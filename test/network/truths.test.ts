import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { TRUTHS } from "../support/validation-stories.js";

describe.concurrent("on a real kernel, a true route is not affected by", () => {
  test.for(Object.keys(TRUTHS))("%s", (name, context) =>
    TRUTHS[name]((lab, options) => KernelWorld.build(context, lab, options), context.expect),
  );
});
