/** Tests how bursts of kernel events are batched, with hand-made messages and the virtual clock. */
import { describe, expect, test } from "vitest";
import { HostInterfaces } from "../../src/linux/host-interfaces.js";
import { Job } from "../../src/linux/job.js";
import { SystemError } from "../../src/linux/libc.js";
import { VirtualClock } from "../../src/sim/clock.js";

function link(isUp) {
  const body = Buffer.alloc(16);
  body.writeInt32LE(2, 4);
  body.writeUInt32LE(isUp ? 0x10041 : 0x1, 8);
  return { type: 16, flags: 0, body };
}

const address = (isPresent, last) => ({
  type: isPresent ? 20 : 21,
  flags: 0,
  body: Buffer.from([2, 24, 0, 0, 2, 0, 0, 0, 8, 0, 2, 0, 10, 0, last, 1]),
});

describe("a burst of changes to an interface with one address", () => {
  test.for([
    ["several new addresses are reported together", [address(true, 2), address(true, 3)], ["up 1,2,3"]],
    ["an address that was added and removed is never reported", [address(true, 2), address(false, 2)], ["up 1"]],
    [
      "a carrier that was lost and came back is reported down, and then up",
      [link(false), link(true), link(false), link(true)],
      ["down 1", "up 1"],
    ],
    [
      "an address that was removed and came back is reported gone, and then back",
      [address(false, 1), address(true, 2), address(true, 1)],
      ["up 2", "up 2,1"],
    ],
    ["a carrier that stays down is reported once", [link(false), link(true), link(false)], ["down 1"]],
  ])("%s", ([, messages, reports]) => {
    const hosts = new HostInterfaces();
    const take = () =>
      hosts
        .takeChanges()
        .map(([{ up, addresses }]) => `${up ? "up" : "down"} ${addresses.map(({ local }) => (local >> 8) & 255)}`);
    for (const message of [link(true), address(true, 1)]) hosts.apply(message);
    take();
    for (const message of messages) hosts.apply(message);
    expect(take()).toEqual(reports);
    // Reporting a known address again, as a renewed lease does, changes nothing.
    expect([hosts.apply(address(true, 1)), hosts.changes]).toEqual([false, 0]);
  });
});

test("an address that becomes deprecated, or preferred again, keeps its place and is reported as a change", () => {
  const hosts = new HostInterfaces();
  for (const message of [link(true), address(true, 1), address(true, 2)]) hosts.apply(message);
  const deprecated = address(true, 1);
  deprecated.body[2] = 0x20;
  const after = (message) => {
    hosts.takeChanges();
    hosts.apply(message);
    return [hosts.changes, hosts.all()[0].addresses.map(({ isDeprecated = false }) => isDeprecated)];
  };
  expect(after(deprecated)).toEqual([1, [true, false]]);
  expect(after(deprecated)).toEqual([0, [true, false]]);
  expect(after(address(true, 1))).toEqual([1, [false, false]]);
});

describe("a job", () => {
  /** Each run has two steps of 5 ms. */
  function slowJob(fails = () => false) {
    const virtual = new VirtualClock();
    const began = [];
    const errors = [];
    let spent = 0;
    const clock = { now: () => virtual.now() + spent, after: (delay, action) => virtual.after(delay, action) };
    function* run() {
      began.push(clock.now());
      spent += 5;
      yield;
      if (fails()) throw new SystemError("socket", "EMFILE");
      spent += 5;
    }
    return { job: new Job(clock, run, ({ code }) => errors.push(code)), virtual, began, errors };
  }

  test("runs immediately, and then for no more than a fifth of the time", () => {
    const { job, virtual, began } = slowJob();
    for (let time = 0; time < 100; time++) {
      job.request();
      virtual.advance(1);
    }
    virtual.advance(1000);
    expect(began).toEqual([0, 50, 100, 150]);
  });

  test("is retried after a system call fails, until it succeeds", () => {
    let failures = 2;
    const { job, virtual, began, errors } = slowJob(() => failures-- > 0);
    job.request();
    virtual.advance(60_000);
    expect([began.length, errors]).toEqual([3, ["EMFILE", "EMFILE"]]);
  });
});
