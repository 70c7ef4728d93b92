import { expect, test } from "vitest";
import {
  MAX_SAMPLES_PER_ROUND,
  MAX_WINDOW_MS,
  nextPlan,
  PACKETS_PER_TICK,
  pauseBefore,
  SAMPLE_EVERYTHING,
  samplesEverything,
} from "../../src/linux/sampling-plan.js";

/** Returns the average counts of a window, for packets a second that are spread over many addresses. */
function countsOf({ windowMs, sliceBits }, { wanted = 0, ignored = 0 }) {
  const samples = (wanted * windowMs) / 1000 / 2 ** sliceBits;
  const ticks = (((wanted + ignored) * windowMs) / 1000 - samples) / PACKETS_PER_TICK;
  const share = Math.min(1, MAX_SAMPLES_PER_ROUND / (samples + ticks));
  return {
    samples: Math.round(samples * share),
    ticks: Math.round(ticks * share),
    missed: Math.round((samples + ticks) * (1 - share)),
  };
}

function plansUnder(traffic, rounds, first = SAMPLE_EVERYTHING) {
  const plans = [first];
  while (plans.length <= rounds) plans.push(nextPlan(plans.at(-1), countsOf(plans.at(-1), traffic)));
  return plans.slice(1);
}

test.each([0, 4, 200])("every packet is sampled at %i packets a second", (wanted) => {
  expect(plansUnder({ wanted, ignored: 10_000 }, 20).every(samplesEverything)).toBe(true);
});

test("at a moderate rate the window keeps its length, and takes a slice of the addresses", () => {
  for (const plan of plansUnder({ wanted: 10_000 }, 30).slice(10)) {
    expect(plan.windowMs).toBe(MAX_WINDOW_MS);
    expect(plan.sliceBits).toBeGreaterThanOrEqual(3);
  }
});

test.each([
  ["that is sampled", { wanted: 600_000 }],
  ["that the filter drops, such as the other family's", { ignored: 600_000 }],
  ["of any size", { wanted: 1e8 }],
])("after one round of a flood %s, the socket is open for about 4 percent of the time", (_, traffic) => {
  for (const plan of plansUnder(traffic, 30)) expect([plan.windowMs, pauseBefore(plan, 0.5)]).toEqual([40, 880]);
});

test("a flood that the filter drops does not narrow the slice", () => {
  expect(plansUnder({ wanted: 100, ignored: 1e7 }, 30).map(({ sliceBits }) => sliceBits)).toEqual(Array(30).fill(0));
});

test.each([1e3, 1e5, 1e7])("within two rounds after %i packets a second, every packet is sampled again", (wanted) => {
  for (const plan of plansUnder({ wanted }, 40))
    expect(plansUnder({ wanted: 4 }, 2, plan).at(-1)).toEqual(SAMPLE_EVERYTHING);
});
