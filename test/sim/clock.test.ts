import fc from "fast-check";
import { expect, test } from "vitest";
import { VirtualClock } from "../../src/sim/clock.js";

/** A reference clock that is obviously correct, because it sorts all events before each step. */
class SimpleClock {
  time = 0;
  events = [];

  now() {
    return this.time;
  }

  after(delay, action) {
    const event = { time: this.time + Math.max(0, delay), action };
    this.events.push(event);
    return { cancel: () => (event.action = () => {}) };
  }

  advance(duration) {
    const end = this.time + duration;
    while (this.events.sort((a, b) => a.time - b.time)[0]?.time <= end) {
      const { time, action } = this.events.shift();
      this.time = time;
      action();
    }
    this.time = end;
  }
}

/**
 * Runs the steps on a clock, and returns which events ran when. Each event takes the next step, which schedules further
 * events and cancels one.
 */
function play(clock, steps) {
  const timers = [];
  const seen = [];
  const left = [...steps];
  const step = () => {
    const { delays = [], cancels } = left.shift() ?? {};
    for (const delay of delays) {
      const id = timers.length;
      timers.push(clock.after(delay, () => seen.push([id, clock.now()]) && step()));
    }
    timers[cancels]?.cancel();
  };
  for (const duration of [0, 0.5, 1, 2, 100]) {
    step();
    clock.advance(duration);
  }
  return seen;
}

test("events run in order of time, and simultaneous events in the order in which they were scheduled", () => {
  const step = fc.record({
    delays: fc.array(fc.constantFrom(-1, 0, 0.5, 1, 1, 2, 3), { maxLength: 4 }),
    cancels: fc.nat(60),
  });
  const property = fc.property(fc.array(step, { minLength: 10, maxLength: 40 }), (steps) => {
    expect(play(new VirtualClock(), steps)).toEqual(play(new SimpleClock(), steps));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
