import { beforeEach, expect, test, vi } from "vitest";
import { NeighborTable } from "../../src/linux/neighbor-table.js";
import { ip } from "../support/packets.js";
import { kernel } from "./fake-libc.js";
import { addressBytes, attribute, DONE, failure, message, u32 } from "./netlink-messages.js";

vi.mock("../../src/linux/libc.js", async (original) => ({
  ...(await original()),
  ...(await import("./fake-libc.js")).fakeCalls,
}));
beforeEach(() => kernel.reset());

const MAC = Buffer.of(2, 0, 0, 0, 0, 1);
const NUD_REACHABLE = 0x02;
const entry = (address, index, state) =>
  message(28, Buffer.concat([u32(0, index, state), attribute(1, addressBytes(address)), attribute(2, MAC)]));
const link = (flags) => message(16, u32(0, 2, flags, 0));

test.for([
  ["a reachable entry", entry("10.0.0.2", 2, NUD_REACHABLE), link(0), { state: "resolved", linkAddress: MAC }],
  ["an incomplete entry", entry("10.0.0.2", 2, 0x01), link(0), { state: "resolving" }],
  ["a failed entry", entry("10.0.0.2", 2, 0x20), link(0), { state: "failed" }],
  ["no entry on Ethernet", failure(2), link(0), { state: "absent" }],
  ["no entry on a link without ARP", failure(2), link(0x80), { state: "resolved" }],
  ["no entry on a deleted interface", failure(2), failure(19), { state: "resolved" }],
])("the state of a next hop with %s", ([, neighborReply, linkReply, expected]) => {
  kernel.respond = ({ type }) => [type === 18 ? linkReply : neighborReply];
  expect(new NeighborTable().lookUp(ip("10.0.0.2"), 2)).toEqual(expected);
});

test.for([
  ["10.0.0.2", "10.0.0.3"],
  ["fe80::2", "fe80::3"],
])("on a kernel before 5.0, %s is found in a dump by its address and interface", ([wanted, other]) => {
  const cache = [entry(wanted, 2, NUD_REACHABLE), entry(wanted, 3, 0x20), entry(other, 2, 0x20), DONE];
  kernel.respond = ({ flags }) => (flags & 0x300 ? cache : [failure(95)]);
  expect(new NeighborTable().lookUp(ip(wanted), 2)).toEqual({ state: "resolved", linkAddress: MAC });
});

test("soliciting succeeds on an acknowledgement, and fails on EPERM", () => {
  const replies = [failure(0), failure(1)];
  kernel.respond = () => [replies.shift()];
  const table = new NeighborTable();
  expect([table.solicit(ip("10.0.0.2"), 2), table.solicit(ip("10.0.0.2"), 2)]).toEqual([true, false]);
});
