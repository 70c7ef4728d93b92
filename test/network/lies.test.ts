import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { LIES } from "../support/validation-stories.js";

describe.concurrent("on a real kernel, a lie gets no traffic", () => {
  test.for(Object.keys(LIES))("%s", (name, context) =>
    LIES[name]((lab, options) => KernelWorld.build(context, lab, options), context.expect),
  );
});
