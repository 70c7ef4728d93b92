import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Sequence } from "../../src/daemon/sequence.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { scratch } from "../support/files.js";

const ignore = () => {};

const secondsOf = (clock) => Math.floor(clock.wallTime() / 1000);
const setBack = (clock, seconds) => ({ now: () => clock.now(), wallTime: () => clock.wallTime() - seconds * 1000 });

/** Returns the sequence numbers of `count` updates, 30 seconds apart. */
async function updates(sequence, clock, count) {
  const numbers = [];
  while (numbers.length < count) {
    numbers.push(sequence.next());
    await sequence.settled();
    clock.advance(30_000);
  }
  return numbers;
}

test("the number never decreases across crashes and clock steps, as long as the file is kept", async () => {
  const run = fc.record({ back: fc.constantFrom(0, 5, 300, 1e6), gaps: fc.array(fc.integer({ min: 0, max: 40_000 })) });
  await fc.assert(
    fc.asyncProperty(fc.array(run, { minLength: 2, maxLength: 4 }), async (runs) => {
      const folder = scratch();
      const clock = new VirtualClock();
      let last = 0;
      for (const { back, gaps } of runs) {
        const sequence = new Sequence(folder, setBack(clock, back), ignore);
        // Peers tell one run from the next by its first number.
        expect(sequence.next()).toBeGreaterThan(last);
        for (const gap of [0, ...gaps]) {
          clock.advance(gap);
          const number = sequence.next();
          expect(number).toBeGreaterThanOrEqual(last);
          last = number;
          await sequence.settled();
        }
      }
    }),
    { seed: 1, numRuns: 25 },
  );
});

test("after restarts, a run that has lost the file still starts at or above the last number", async () => {
  const folder = scratch();
  const clock = new VirtualClock();
  for (const count of [1, 100, 1, 3]) {
    const sequence = new Sequence(folder, clock, ignore);
    await updates(sequence, clock, count);
    expect(new Sequence(scratch(), clock, ignore).next()).toBeGreaterThanOrEqual(sequence.next());
    await sequence.settled();
  }
});

test.each([0, 1e6])("with the clock set back by %i s, each update still has a new number", async (back) => {
  const folder = scratch();
  const clock = new VirtualClock();
  new Sequence(folder, clock, ignore).next();
  const numbers = await updates(new Sequence(folder, setBack(clock, back), ignore), clock, 50);
  expect(new Set(numbers.slice(1)).size).toBe(49);
});

test("the clock catches up with what an earlier release reserved", async () => {
  const folder = scratch();
  const clock = new VirtualClock();
  const reserved = secondsOf(clock) + 600;
  writeFileSync(join(folder, "sequence.json"), JSON.stringify({ version: 1, reserved }));
  const numbers = await updates(new Sequence(folder, clock, ignore), clock, 22);
  expect([numbers[0], numbers.at(-1) < secondsOf(clock)]).toEqual([reserved, true]);
});

test("the number counts on while it cannot be stored, the error is reported once, and storing resumes", async () => {
  const folder = scratch();
  const clock = new VirtualClock();
  const causes = [];
  mkdirSync(join(folder, "sequence.json.new"));
  const sequence = new Sequence(folder, clock, (cause) => causes.push(cause));
  expect([new Set(await updates(sequence, clock, 10)).size, causes.length]).toEqual([10, 1]);
  rmSync(join(folder, "sequence.json.new"), { recursive: true });
  const [last] = await updates(sequence, clock, 1);
  expect(new Sequence(folder, setBack(clock, 1e6), ignore).next()).toBeGreaterThan(last);
});

test("format 1 is read, and a damaged file is refused with its name", () => {
  const folder = scratch();
  writeFileSync(join(folder, "sequence.json"), '{"version":1,"reserved":4000000000}\n');
  expect(new Sequence(folder, new VirtualClock(), ignore).next()).toBe(4_000_000_000);
  writeFileSync(join(folder, "sequence.json"), "{");
  expect(() => new Sequence(folder, new VirtualClock(), ignore)).toThrow(/sequence.json: it is damaged/);
});
