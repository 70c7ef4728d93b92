import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Sequence } from "../../src/daemon/sequence.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { scratch } from "../support/files.js";

const ignore = () => {};

test("the number never goes back, across a kill and a clock set back", () => {
  const [folder, clock] = [scratch(), new VirtualClock()];
  const first = new Sequence(folder, clock, ignore);
  expect(first.next()).toBe(clock.wallTime() / 1000);
  clock.advance(7_200_000);
  const last = first.next();
  expect(last).toBe(clock.wallTime() / 1000);
  expect(new Sequence(folder, { now: () => 0, wallTime: () => 1000 }, ignore).next()).toBeGreaterThanOrEqual(last);
});

test("it stands still, and says so, while it cannot be stored", () => {
  const [folder, clock, causes] = [scratch(), new VirtualClock(), []];
  const sequence = new Sequence(folder, clock, (cause) => causes.push(cause));
  const first = sequence.next();
  mkdirSync(join(folder, "sequence.json.new"));
  clock.advance(7_200_000);
  expect([sequence.next(), causes.length]).toEqual([first + 600, 1]);
});

test("format 1 opens, and a damaged file is refused by name", () => {
  const folder = scratch();
  writeFileSync(join(folder, "sequence.json"), '{"version":1,"reserved":4000000000}\n');
  expect(new Sequence(folder, new VirtualClock(), ignore).next()).toBe(4_000_000_000);
  writeFileSync(join(folder, "sequence.json"), "{");
  expect(() => new Sequence(folder, new VirtualClock(), ignore)).toThrow(/sequence.json: it is damaged/);
});
