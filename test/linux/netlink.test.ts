import { beforeEach, describe, expect, test, vi } from "vitest";
import { hasStrictRpFilter } from "../../src/linux/interface-options.js";
import { attributeOf, dump, errorOf, lookUp, NetlinkSocket } from "../../src/linux/netlink.js";
import { queueDrops } from "../../src/linux/queue-drops.js";
import { finish, kernel } from "./fake-libc.js";
import { attribute, DONE, failure, message, u32 } from "./netlink-messages.js";

vi.mock("../../src/linux/libc.js", async (original) => ({
  ...(await original()),
  ...(await import("./fake-libc.js")).fakeCalls,
}));
beforeEach(() => kernel.reset());

test.for([
  ["NLMSG_DONE after a dump that failed", 3, -90, "EMSGSIZE"],
  ["NLMSG_DONE after a complete dump", 3, 0, undefined],
  ["NLMSG_ERROR", 2, -1, "EPERM"],
  ["a route", 24, -1, undefined],
])("the error in %s", ([, type, code, name]) => {
  expect(errorOf({ type, flags: 0, body: Buffer.from(Int32Array.of(code).buffer) })).toBe(name);
});

test("an attribute is found after padding and an empty header, whatever its flag bits", () => {
  const body = Buffer.concat([attribute(1, Buffer.of(9)), u32(0), attribute(0x8002, u32(7))]);
  expect([1, 2, 3].map((type) => attributeOf(body, 0, type))).toEqual([Buffer.of(9), u32(7), undefined]);
});

test.for([
  ["is cut short", message(17, u32(1, 2)).subarray(0, 20)],
  ["claims a length of zero", Buffer.alloc(16)],
])("reading a datagram stops at a message that %s", ([, bad]) => {
  const socket = new NetlinkSocket();
  socket.inbox.push(Buffer.concat([message(16, u32(5)), bad]));
  expect(socket.read()).toEqual([{ type: 16, flags: 0, body: u32(5) }]);
});

test("discarding goes on past an overrun, and yields after every 2,000 datagrams", () => {
  const socket = new NetlinkSocket();
  socket.inbox.push("ENOBUFS", ...Array(4500).fill(DONE));
  expect([[...socket.discard()].length, socket.read()]).toEqual([2, "empty"]);
});

describe("a dump", () => {
  const link = (flags = 0) => message(16, u32(1), flags);

  test.for([
    ["is complete if it ends with NLMSG_DONE", [link(), Buffer.concat([link(), DONE])], true, 2],
    ["is incomplete if any message has NLM_F_DUMP_INTR", [link(0x10), link(), DONE], false, 2],
    ["is incomplete after an overrun", [link(), "ENOBUFS"], false, 1],
  ])("%s", ([, datagrams, isComplete, count]) => {
    kernel.respond = () => datagrams;
    const visit = vi.fn();
    expect(finish(dump(18, 0, visit))).toBe(isComplete);
    expect(visit).toHaveBeenCalledTimes(count);
  });

  test("that fails throws the error, and closes its socket", () => {
    kernel.respond = () => [link(), message(3, u32(-90))];
    expect(() => finish(dump(18, 0, () => {}))).toThrow("netlink dump: EMSGSIZE");
    kernel.sendError = "EPERM";
    expect(() => finish(dump(18, 0, () => {}))).toThrow("netlink: EPERM");
    expect(kernel.sockets.map(({ isClosed }) => isClosed)).toEqual([true, true]);
  });
});

test("a look-up tells a missing object from an error and from a lost reply", () => {
  const answeredWith = (...datagrams) => {
    kernel.respond = () => datagrams;
    return lookUp(106, u32(0));
  };
  expect(answeredWith(message(104, u32(7))).body).toEqual(u32(7));
  expect(answeredWith(failure(2))).toBeUndefined();
  expect(() => answeredWith(failure(22))).toThrow("EINVAL");
  expect(() => answeredWith()).toThrow("ENOBUFS");
});

test.for([
  ["an interface has 1", { all: 0, default: 0, eth0: 1 }, true],
  ["all has 1", { all: 1, default: 0, eth0: 0 }, true],
  ["an interface's loose mode overrides all", { all: 1, default: 0, eth0: 2 }, false],
  ["only the default for new interfaces has 1", { all: 0, default: 1, eth0: 0 }, false],
])("strict reverse-path filtering is judged correctly when %s", ([, levels, isStrict]) => {
  const indexes = { all: -1, default: -2, eth0: 2 };
  const netconf = ([name, level]) =>
    message(80, Buffer.concat([u32(2), attribute(1, u32(indexes[name])), attribute(3, u32(level))]));
  kernel.respond = () => [...Object.entries(levels).map(netconf), DONE];
  expect(hasStrictRpFilter()).toBe(isStrict);
});

test("reverse-path filtering is assumed to be strict if it cannot be read", () => {
  kernel.respond = () => [failure(95)];
  expect(hasStrictRpFilter()).toBe(true);
});

test("only an interface's root queue counts towards its drops", () => {
  const qdisc = (parent, drops) =>
    message(36, Buffer.concat([u32(0, 2, 0, parent, 0), attribute(3, u32(0, 0, 0, drops))]));
  kernel.respond = () => [qdisc(0xffffffff, 9), qdisc(0x10001, 4), DONE];
  expect(queueDrops()).toEqual(new Map([[2, 9]]));
});
