import { expect, test } from "vitest";
import { Refusals } from "../../src/linux/refusals.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { ip } from "../support/packets.js";

test.for([
  ["a burst of refusals is not persistent", [0, 100, 4899], 0, undefined],
  ["a refusal that recurs at the retry is persistent", [0, 5000], 9999, "10.1.0.0/16 (ENETUNREACH)"],
  ["refusals stop being persistent two retry intervals after the last", [0, 5000], 10_000, undefined],
  ["refusals three retry intervals apart are unrelated", [0, 15_000], 0, undefined],
])("%s", ([, gaps, wait, expected]) => {
  const clock = new VirtualClock();
  const refusals = new Refusals(clock);
  for (const gap of gaps) {
    clock.advance(gap);
    refusals.note({ address: ip("10.1.0.0"), length: 16 }, "ENETUNREACH");
  }
  clock.advance(wait);
  expect(refusals.persistent).toBe(expected);
});
