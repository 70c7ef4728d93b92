/** Tests the recovery from lost netlink events, and how it holds back writes. */
import { beforeEach, expect, test, vi } from "vitest";
import { BlockedPrefixes } from "../../src/linux/blocked-prefixes.js";
import { EventStream } from "../../src/linux/event-stream.js";
import { SystemError } from "../../src/linux/libc.js";
import { NetlinkSocket } from "../../src/linux/netlink.js";
import { ScanScheduler } from "../../src/linux/scan-scheduler.js";
import { WriteScheduler } from "../../src/linux/write-scheduler.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { IPV4 } from "../../src/wire/family.js";
import { kernel } from "./fake-libc.js";
import { message, u32 } from "./netlink-messages.js";

vi.mock("../../src/linux/libc.js", async (original) => ({
  ...(await original()),
  ...(await import("./fake-libc.js")).fakeCalls,
}));
beforeEach(() => kernel.reset());

const ignore = () => {};
const eventsOf = (count) => Array(count).fill(message(24, u32(0)));

function listening() {
  const socket = new NetlinkSocket();
  const listener = { onMessage: vi.fn(), afterBatch: ignore, onReloadNeeded: vi.fn() };
  const events = new EventStream(socket, { warn: ignore }, listener);
  events.listen("synchronized");
  return { events, inbox: socket.inbox, listener };
}

test("after an overrun, no event is handled until the interfaces have been reloaded", () => {
  const { events, inbox, listener } = listening();
  inbox.push(...eventsOf(2), "ENOBUFS", ...eventsOf(3));
  expect([events.catchUp(), events.catchUp(), events.phase]).toEqual([false, false, "reloading"]);
  expect(listener.onMessage).toHaveBeenCalledTimes(2);
  expect(listener.onReloadNeeded).toHaveBeenCalledOnce();
});

test("only a scan that began after the last reload ends the recovery", () => {
  const { events } = listening();
  const phases = [];
  for (let round = 0; round < 2; round++) {
    const reportComplete = events.beginScan();
    events.resynchronize();
    events.listen("rescanning");
    reportComplete();
    phases.push(events.phase);
  }
  events.beginScan()();
  expect([...phases, events.phase]).toEqual(["rescanning", "rescanning", "synchronized"]);
});

test("a request to rewrite all routes survives scans that fail or are incomplete", () => {
  const clock = new VirtualClock();
  const outcomes = ["error", "incomplete"];
  const rewrites = [];
  function* run(_speaker, rewritesAll) {
    rewrites.push(rewritesAll);
    yield;
    const outcome = outcomes.shift();
    if (outcome === "error") throw new SystemError("socket", "EMFILE");
    return outcome !== "incomplete";
  }
  const table = { run, nextScanDelay: () => Infinity };
  const scans = new ScanScheduler(clock, table, listening().events, { afterScan: ignore, onError: ignore });
  scans.attach({});
  scans.requestRewrite();
  clock.advance(10_000);
  scans.request();
  clock.advance(10_000);
  expect(rewrites).toEqual([true, true, true, false]);
});

function writing() {
  const { events, inbox } = listening();
  const blocked = new BlockedPrefixes({ family: IPV4, priority: 120 }, 1);
  const writer = { forbidReplacing: vi.fn() };
  const writes = new WriteScheduler(new VirtualClock(), writer, events, blocked);
  return { writes, writer, inbox, priorityInbox: kernel.sockets.at(-1).inbox };
}

test("a backlog of events delays a write only if it includes a route at our priority", () => {
  const { writes, inbox, priorityInbox } = writing();
  inbox.push(...eventsOf(600));
  expect(writes.blockedPrefixes()).toEqual(new Set());
  priorityInbox.push(...eventsOf(1));
  expect([writes.blockedPrefixes(), writes.blockedPrefixes()]).toEqual([undefined, new Set()]);
});

test.for([
  ["forbids replacing if events were lost", ["ENOBUFS"], 1],
  ["allows replacing if all events could be read", eventsOf(600), 0],
])("after a route at our priority has appeared, closing %s", ([, waiting, calls]) => {
  const { writes, writer, inbox, priorityInbox } = writing();
  inbox.push(...waiting);
  priorityInbox.push(...eventsOf(1));
  writes.prepareToClose();
  expect(writer.forbidReplacing).toHaveBeenCalledTimes(calls);
});
