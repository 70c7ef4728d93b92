import { expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { LearnedAddresses, MAX_ADDRESSES } from "../../src/trust/baseline/learned-addresses.js";
import { ip } from "../support/packets.js";

const SUMMARY = parsePrefix("10.0.0.0/8");
const NEIGHBOR = "192.0.2.2%eth0";
const hostIn = (subnet, host = 1) => SUMMARY.address + subnet * 256 + host;
const lanOf = (subnet) => ({ address: hostIn(subnet, 0), length: 24 });

function table() {
  const clock = new VirtualClock();
  const saves = [];
  const store = { load: () => saves.at(-1) ?? [], save: (addresses) => saves.push(addresses) };
  return { clock, saves, store, addresses: new LearnedAddresses(clock, store) };
}

test("a full prefix takes a new subnet's address in place of another subnet's second, and then no more", () => {
  const { addresses } = table();
  for (let index = 0; index < 64; index++) addresses.add(SUMMARY, hostIn(index >> 2, 1 + (index & 3)), NEIGHBOR, true);
  for (let subnet = 16; subnet < 100; subnet++) addresses.add(SUMMARY, hostIn(subnet), NEIGHBOR, true);
  const kept = addresses.within(SUMMARY).map(({ address }) => address);
  expect(kept).toEqual(Array.from({ length: 64 }, (_, subnet) => hostIn(subnet)));
});

test("a full table takes a new address only in place of the one that has been idle longest", () => {
  const { addresses, clock } = table();
  for (let subnet = 0; subnet <= MAX_ADDRESSES; subnet++) addresses.add(lanOf(subnet), hostIn(subnet), NEIGHBOR, true);
  expect([addresses.size, addresses.get(hostIn(MAX_ADDRESSES))]).toEqual([MAX_ADDRESSES, undefined]);
  clock.advance(400_000);
  addresses.onSeen(hostIn(0), lanOf(0));
  addresses.add(lanOf(MAX_ADDRESSES), hostIn(MAX_ADDRESSES), NEIGHBOR, true);
  const areKept = [0, 1, MAX_ADDRESSES].map((subnet) => addresses.get(hostIn(subnet)) !== undefined);
  expect([addresses.size, areKept]).toEqual([MAX_ADDRESSES, [true, false, true]]);
});

test("a more-specific route inherits addresses, and hands its own back when it has gone", () => {
  const { addresses } = table();
  addresses.add(SUMMARY, hostIn(1), NEIGHBOR, true);
  addresses.add(lanOf(1), hostIn(1, 2), NEIGHBOR, true);
  const within = (prefix) => addresses.within(prefix).map(({ address }) => address);
  expect([within(lanOf(1)), within(lanOf(2)), within(SUMMARY)]).toEqual([[hostIn(1, 2), hostIn(1)], [], [hostIn(1)]]);
  addresses.onSeen(hostIn(1, 2), SUMMARY);
  expect(within(SUMMARY)).toEqual([hostIn(1), hostIn(1, 2)]);
});

test("an address stops counting only when it has been silent through every path since its last answer", () => {
  const { addresses } = table();
  const address = ip("10.0.0.1");
  addresses.add(SUMMARY, address, "a", true);
  addresses.onSilent(address, "a", ["a", "b"]);
  addresses.onAnswered(address, "b", true);
  addresses.onSilent(address, "b", ["a", "b"]);
  expect(addresses.get(address).isAnswering).toBe(true);
  addresses.onSilent(address, "a", ["a", "b"]);
  expect(addresses.get(address).isAnswering).toBe(false);
});

test("steady traffic is saved once an hour, and the time of a stop does not age an address", () => {
  const { addresses, clock, saves, store } = table();
  addresses.add(SUMMARY, hostIn(1), NEIGHBOR, true);
  for (let minute = 0; minute < 150; minute++, clock.advance(60_000)) addresses.onSeen(hostIn(1), SUMMARY);
  expect(saves).toHaveLength(3);
  clock.advance(48 * 3_600_000);
  const next = new LearnedAddresses(clock, store);
  next.load();
  expect([addresses.get(hostIn(1)), next.get(hostIn(1))?.expectedThrough]).toEqual([undefined, [NEIGHBOR]]);
});
