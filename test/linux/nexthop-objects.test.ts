import { beforeEach, expect, test, vi } from "vitest";
import { firstIdOf, NexthopObjects } from "../../src/linux/nexthop-objects.js";
import { Ownership } from "../../src/linux/ownership.js";
import { IPV4 } from "../../src/wire/family.js";
import { ip } from "../support/packets.js";
import { kernel } from "./fake-libc.js";
import { addressBytes, attribute, DONE, failure, message, u32 } from "./netlink-messages.js";

vi.mock("../../src/linux/libc.js", async (original) => ({
  ...(await original()),
  ...(await import("./fake-libc.js")).fakeCalls,
}));
beforeEach(() => kernel.reset());

const SETTINGS = { family: IPV4, table: 254, priority: 120, protocol: 189, "nexthop-objects": true };
const FIRST_ID = firstIdOf(SETTINGS);
const hop = (gateway) => ({ gateway: ip(gateway), interfaceIndex: 2 });
const object = (id, gateway) =>
  message(
    104,
    Buffer.concat([Buffer.of(2, 0, 189, 0), u32(0), attribute(1, u32(id)), attribute(6, addressBytes(gateway))]),
  );

test.for([
  ["tries the next id if one is taken", ["EEXIST", "EEXIST"], FIRST_ID + 2, 3],
  ["gives up after eight taken ids", Array(20).fill("EEXIST"), undefined, 8],
  ["gives up immediately on any other error", ["ENOTSUP"], undefined, 1],
])("creating an object %s", ([, errors, id, attempts]) => {
  const writeNow = vi.fn(() => errors.shift());
  const objects = new NexthopObjects(SETTINGS, new Ownership(SETTINGS), { writeNow });
  const shared = hop("10.0.0.2");
  objects.share(shared);
  expect([objects.idOf(shared), writeNow.mock.calls.length]).toEqual([id, attempts]);
});

test("if every dump is interrupted, an object is recreated only when a look-up confirms that it is gone", () => {
  const objects = new NexthopObjects(SETTINGS, new Ownership(SETTINGS), { writeNow: () => undefined });
  const hops = [hop("10.0.0.2"), hop("10.0.0.3")];
  for (const shared of hops) objects.share(shared);
  kernel.respond = ({ flags, body }) => {
    if (flags & 0x300) return [message(3, u32(0), 0x10)];
    return [body.readUInt32LE(12) === FIRST_ID ? object(FIRST_ID, "10.0.0.2") : failure(2)];
  };
  objects.suspectLoss();
  expect(objects.restoreLost(() => true)).toBe(true);
  expect(hops.map((shared) => objects.idOf(shared))).toEqual([FIRST_ID, FIRST_ID + 2]);
});

test("only the objects in our range of ids are taken for the previous run's, and removed", () => {
  const append = vi.fn();
  const objects = new NexthopObjects(SETTINGS, new Ownership(SETTINGS), { append });
  const ids = [FIRST_ID - 1, FIRST_ID, FIRST_ID + 2 ** 14 - 1, FIRST_ID + 2 ** 14];
  kernel.respond = () => [...ids.map((id) => object(id, "10.0.0.2")), DONE];
  objects.load();
  objects.removeLeftovers();
  expect(append.mock.calls.map(([request]) => request.readUInt32LE(28))).toEqual(ids.slice(1, 3));
});
