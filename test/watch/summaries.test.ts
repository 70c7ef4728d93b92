import fc from "fast-check";
import { expect, test } from "vitest";
import { fingerprint } from "../../src/watch/fingerprint.js";
import { Sketch } from "../../src/watch/sketch.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip } from "../support/packets.js";
import { chain, datagram } from "../support/watched-chain.js";

function fingerprintsOf(bytes, size = bytes.length) {
  const fingerprints = [];
  fingerprint(viewOf(bytes), 0, bytes.length, size, { add: (hash) => fingerprints.push(hash) });
  return fingerprints;
}

test("a fingerprint covers the payload, but not the fields that forwarding changes", () => {
  const changed = (at) => fingerprintsOf(Buffer.from(datagram(1)).fill(0x55, at, at + 1));
  for (const at of [1, 8, 10, 26]) expect(changed(at)).toEqual(fingerprintsOf(datagram(1)));
  expect(changed(30)).not.toEqual(fingerprintsOf(datagram(1)));
});

test("a TCP stream has the same fingerprints however it is segmented", () => {
  const segment = (sequence, size, isLast) => {
    const bytes = Buffer.alloc(40)
      .fill(0x45, 0, 1)
      .fill(6, 9, 10)
      .fill(0x50, 32, 33)
      .fill(isLast ? 0x18 : 0x10, 33, 34);
    bytes.writeUInt32BE(sequence % 2 ** 32, 24);
    return fingerprintsOf(bytes, 40 + size);
  };
  const sizes = fc.array(fc.integer({ min: 1, max: 9000 }), { minLength: 1, maxLength: 20 });
  const property = fc.property(fc.constantFrom(0, 12_345, 2 ** 32 - 20_000), sizes, (first, parts) => {
    const sum = (count) => parts.slice(0, count).reduce((a, b) => a + b, 0);
    expect(parts.flatMap((size, n) => segment(first + sum(n), size, n === parts.length - 1))).toEqual(
      segment(first, sum(parts.length), true),
    );
  });
  fc.assert(property, { seed: 2 });
});

test("a sketch gives the difference of two large sets, or says that it is too small", () => {
  const ids = (from, to) => Array.from({ length: to - from }, (_, n) => Math.imul(from + n, 0x9e3779b1) >>> 0);
  const difference = (size) => {
    const sketch = new Sketch(size, ids(0, 5000));
    sketch.subtract(new Sketch(size, ids(100, 5020)));
    return [sketch.count, sketch.decode()];
  };
  expect([1, 48, 384].map(difference)).toEqual([
    [80, undefined],
    [80, undefined],
    [80, { missing: new Set(ids(0, 100)), extra: 20 }],
  ]);
});

test("a clock difference within the margin causes no alert, loss causes one, and the segment is retried later", () => {
  const { world, flow, causes } = chain();
  flow(10);
  expect([causes(), world.router("r1").watch.counters.clean > 2]).toEqual([[], true]);
  flow(8, (count) => count % 5 > 0);
  expect([causes(), world.via("r1", "10.255.0.3/32")]).toEqual([[["loss", false]], ["r5"]]);
  flow(40);
  expect([causes(), world.via("r1", "10.255.0.3/32")]).toEqual([[["loss", true]], ["r2"]]);
});

test.each(["r1", "r3"])("when the capture of %s misses packets, rounds are void", (name) => {
  const { world, flow, causes } = chain();
  world.nodes.get(name).missesPackets = true;
  flow(20, (count) => count % 2 > 0);
  expect([causes(), world.router("r1").watch.counters.void > 5]).toEqual([[], true]);
});

test("a segment fails if its far end is still on the map but no summary arrives for long", () => {
  const { world, flow, causes } = chain();
  world.router("r2").watch.receive = () => {};
  flow(12);
  expect(causes()).toEqual([]);
  flow(12);
  expect(causes()).toEqual([["no summary", false]]);
});

test("a router that changes its route in every round is reported", () => {
  const { world, flow, causes } = chain();
  const { peers } = world.router("r2");
  const { body } = peers.statements.all().find(({ kind, origin }) => kind === "next-hops" && origin === "r2");
  world.every(1, () => [Buffer.alloc(8), body].map((nextHops) => peers.state("next-hops", nextHops)));
  flow(50, () => false);
  expect(causes()).toEqual([]);
  flow(20, () => false);
  expect(causes()).toEqual([["restless routes", false]]);
});

test("no message crashes the watch", () => {
  const { world, flow } = chain({ protocol: "pairs" });
  const { watch, peers } = world.router("r2");
  const heard = [];
  const receive = watch.receive.bind(watch);
  watch.receive = (from, message) => receive(from, heard[heard.push(message) - 1]);
  flow(6, () => false);
  watch.receive = receive;
  const sender = world.router("r1").peers;
  const property = fc.property(fc.constantFrom(...heard), fc.nat(), fc.nat(255), (message, at, value) => {
    const damaged = Buffer.from(message).fill(
      value,
      at % Math.min(90, message.length),
      (at % Math.min(90, message.length)) + 1,
    );
    sender.send(
      sender.up().find(({ remote }) => remote.id === "r2"),
      "watch",
      damaged,
    );
    world.pass(0.003);
  });
  fc.assert(property, { seed: 6, numRuns: 1500 });
  expect([new Set(heard.map(([kind]) => kind)).size, peers.refused.malformed > 50]).toEqual([4, true]);
});

test.each([
  ["a router that does not exist", ["r1", "r2", "nobody"], 500],
  ["a path that the traffic does not take", ["r5", "r4", "r3", "r2"], 500],
  ["no margin", ["r1", "r2", "r3"], 0],
])("a faulty asker cannot have correct routers suspected by naming %s", (_, path, margin) => {
  const { world } = chain({ protocol: "pairs" });
  const flows = [{ source: ip("10.255.0.1"), destination: ip("10.255.0.3"), level: 0 }];
  for (let serial = 0; serial < 4; serial++) {
    const from = Math.floor(world.clock.wallTime());
    for (let tick = 0; tick < 300; tick++, world.pass(0.01)) {
      for (const [name, towards, late] of [
        ["r2", "r1", 0],
        ["r3", "r2", 400],
        ["r3", "r4", 0],
      ]) {
        const view = viewOf(datagram(serial * 300 + tick));
        world
          .router(name)
          .observe(world.simPort(name, towards).index, false, world.clock.wallTime() + late, view, 0, 32, 32);
      }
    }
    world
      .router(path[0])
      .watch.pairs.open({ serial, from: from + 500, to: from + 2000, margin, flows, paths: [path] }, Buffer.alloc(8));
  }
  world.pass(5);
  expect(world.show("r4", "findings").filter(({ segment }) => !segment.includes(path[0]))).toEqual([]);
});
