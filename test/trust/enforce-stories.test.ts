import { describe, expect, test } from "vitest";
import { HONEST, REMEMBERED } from "../support/first-use-stories.js";
import { LIES, TRUTHS } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 3) }, (_, n) => n + 1);

describe.each([
  ["a lie gets no traffic:", LIES],
  ["a true route is not harmed by", TRUTHS],
  ["by default, it routes as plain RIP beside", HONEST],
  ["by default,", REMEMBERED],
])("%s", (_, stories) => {
  test.each(Object.keys(stories))("%s", async (name) => {
    for (const seed of SEEDS)
      await stories[name]((lab, options) => new VirtualWorld(lab, { ...options, seed }), expect);
  });
});
