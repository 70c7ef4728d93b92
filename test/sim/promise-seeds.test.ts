/** Runs networks that `riptp sim promises` generates, and compares the broken promises with the list of known failures. */
import { describe, expect, test } from "vitest";
import { judgeSeed } from "../../src/sim/promises/experiment.js";
import { BROKEN_PROMISES, LAST_LISTED_SEED } from "../support/known-failures.js";

const range = (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

/** The seeds that run besides the known failures. `ALL_SEEDS=1` runs every seed that the list covers instead. */
const SAMPLE = { ipv4: range(101, 180), ipv6: range(101, 130) };

describe.each(["ipv4", "ipv6"])("in %s,", (family) => {
  const known = BROKEN_PROMISES[family];
  const sample = process.env.ALL_SEEDS ? range(1, LAST_LISTED_SEED) : SAMPLE[family];
  const seeds = [...new Set([...sample, ...Object.keys(known).map(Number)])];

  test.each(seeds)("seed %i breaks exactly the promises that known-failures.ts lists for it", (seed) => {
    const { breaches } = judgeSeed({ seed, family });
    expect(Object.keys(breaches).map(Number), Object.values(breaches).join("; ")).toEqual(known[seed] ?? []);
  });
});

test("the promises hold in IPv6 when interfaces are renamed while a third neighbor briefly claims the prefix", () => {
  expect(judgeSeed({ seed: 20562, family: "ipv6" }).breaches).toEqual({});
});
