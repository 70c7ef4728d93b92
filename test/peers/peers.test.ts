import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { reminderOf, signHello } from "../../src/peers/hello.js";
import { encodeLinks } from "../../src/peers/map.js";
import { signStatement } from "../../src/peers/statements.js";
import { peerViews } from "../../src/router/peer-views.js";
import { readKeyring } from "../../src/settings/key-files.js";
import { formatPrefix } from "../../src/wire/address.js";
import { fileWith, riptp, scratch } from "../support/files.js";
import { VirtualWorld } from "../support/virtual-world.js";

/** Builds r1 - r2 - r3, and records the peer datagrams that r2 receives. */
function line() {
  const world = new VirtualWorld({ topology: { line: 3 }, peers: true });
  const overheard = [];
  world.nodes.get("r2").dropsPeer = (port, source, bytes) => void overheard.push([port.index, source, bytes]);
  world.pass(5);
  const [r1, r2, r3] = ["r1", "r2", "r3"].map((name) => world.router(name).peers);
  return { world, r1, r2, r3, overheard, identity: r1.settings.identity };
}

const links = (neighbors) => encodeLinks({ sessionKey: Buffer.alloc(32, 9), neighbors, networks: [] });

test("every router builds the map from the statements, and a link counts only if both ends list it", () => {
  const { world, r1 } = line();
  r1.state("links", links(["r2", "r3"]));
  world.pass(1);
  const rows = () =>
    peerViews(world.router("r3")).map(({ id, state, hops, links }) => `${id} ${state} ${hops} ${links}`);
  expect(rows()).toEqual(["r1 distant 2 r2", "r2 neighbor 1 r1,r3", "r3 self 0 r2"]);
  world.router("r1").abandon();
  world.pass(15);
  expect(rows()[0]).toBe("r1 unreachable null ");
  world.start("r1");
  world.pass(1);
  expect(rows()[0]).toBe("r1 distant 2 r2");
});

test.each([
  ["its neighbor", ["r1"]],
  ["only a distant router", ["r1", "r2"]],
])(
  "a router that restarts with a lower boot number is back in seconds, when %s remembers the higher one",
  (_, names) => {
    const { world, r1, overheard } = line();
    const earlier = overheard.filter(([index]) => index === 2);
    for (const name of names) {
      world.router(name).abandon();
      world.nodes.get(name).clockOffset = -3_600_000;
    }
    for (const name of names) world.start(name);
    world.pass(4);
    const seen = () => [
      peerViews(world.router("r3"))[0].state,
      world.router("r3").peers.map.routers.get("r1").sessionKey,
    ];
    const { peers } = world.router("r1");
    expect([peers.boot > r1.boot, ...seen()]).toEqual([true, "distant", peers.sessionKey]);

    for (const [index, source, bytes] of earlier) world.router("r2").receivePeer(index, source, bytes);
    world.pass(3);
    expect([world.router("r1").peers === peers, ...seen()]).toEqual([true, "distant", peers.sessionKey]);
  },
);

test("a reminder is refused unless it holds a hello that the router itself has signed", () => {
  const { world, r1, r2 } = line();
  const hello = signHello(
    { ...r2.settings.identity, id: "r1" },
    { boot: r1.boot + 9, address: 1, sessionKey: Buffer.alloc(32) },
  );
  r1.receive(2, r1.up()[0].remote.address, reminderOf(hello));
  world.pass(2);
  expect([world.router("r1").peers === r1, r1.refused.forged]).toEqual([true, 1]);
});

test("long messages arrive whole, once and in order over a link with 20 % loss", () => {
  const { world, r1, r2 } = line();
  const sent = [1, 1199, 1200, 70_000, 5].map((size) => Buffer.alloc(size, size));
  const received = [];
  r2.clients.set("watch", { receive: (_, body) => received.push(body) });
  world.setLoss("r1", "r2", 20);
  for (const message of sent) r1.send(r1.up()[0], "watch", message);
  world.pass(30);
  expect(received).toEqual(sent);
});

test("forged, replayed, oversized and flooding messages are refused and counted", () => {
  const { world, r1, r2, r3, overheard, identity } = line();
  const refusalsAfter = (act) => {
    const before = { ...r2.refused };
    act();
    world.pass(0.5);
    return Object.keys(before).filter((cause) => r2.refused[cause] > before[cause]);
  };
  const [port, source, frame] = overheard.findLast(([index, , bytes]) => index === 2 && bytes[1] === 2);
  const sendStatement = (signer, body) =>
    r1.send(
      r1.up()[0],
      "statement",
      signStatement(signer, { kind: "links", topic: "", boot: r1.boot + 1, number: 1, body }),
    );
  expect(refusalsAfter(() => r2.receive(port, source, frame))).toEqual(["replayed"]);
  expect(refusalsAfter(() => r2.receive(port, source, Buffer.from(frame).fill(9, 2, 3)))).toEqual(["forged"]);
  expect(
    refusalsAfter(() =>
      r2.receive(
        3,
        r2.up().find(({ remote }) => remote.id === "r3").remote.address,
        overheard.find(([index]) => index === 2)[2],
      ),
    ),
  ).toEqual(["forged"]);
  expect(refusalsAfter(() => sendStatement({ ...identity, id: "r3" }, links([])))).toEqual(["forged"]);
  expect(refusalsAfter(() => sendStatement(identity, Buffer.alloc(40_000)))).toEqual(["oversized"]);
  expect(refusalsAfter(() => sendStatement(identity, Buffer.alloc(3)))).toEqual(["malformed"]);
  const flood = Array.from({ length: 200 }, (_, n) =>
    signStatement(identity, { kind: "links", topic: "", boot: r1.boot, number: 100 + n, body: links(["r2"]) }),
  );
  expect(refusalsAfter(() => flood.map((bytes) => r1.send(r1.up()[0], "statement", bytes)))).toEqual(["flooding"]);
  expect(r3.map.reachFrom("r3").get("r1")).toBe(2);
});

test("no datagram, message or signed statement crashes a router", () => {
  const { world, r1, r2, overheard, identity } = line();
  const junk = fc.oneof(fc.uint8Array({ maxLength: 80 }), fc.uint8Array({ minLength: 4, maxLength: 80, max: 3 }));
  let number = 100;
  const property = fc.property(
    fc.constantFrom(...overheard),
    fc.nat(),
    fc.nat(255),
    junk,
    fc.constantFrom("links", "next-hops"),
    ([port, source, bytes], at, value, noise, kind) => {
      r2.receive(port, source, Buffer.from(bytes).fill(value, at % bytes.length, (at % bytes.length) + 1));
      r2.receive(port, source, bytes.subarray(0, at % bytes.length));
      r2.receive(port, source, noise);
      for (const service of ["statement", "recovery", "watch"]) r1.send(r1.up()[0], service, noise);
      r1.send(
        r1.up()[0],
        "statement",
        signStatement(identity, { kind, topic: "", boot: r1.boot, number: number++, body: noise }),
      );
      world.pass(0.25);
    },
  );
  fc.assert(property, { seed: 4, numRuns: 2000 });
  expect([r2.refused.malformed > 2000, r2.up().length, world.via("r3", "10.255.0.1/32")]).toEqual([true, 2, ["r2"]]);
});

test("keygen records the prefixes that a router owns, and refuses an invalid prefix or an operator as owner", () => {
  const folder = scratch();
  const keyring = join(folder, "keyring.yaml");
  const keygen = (id, ...more) =>
    riptp("keygen", id, "--out", join(folder, `${id}.key`), "--keyring", keyring, ...more);
  keygen("a");
  keygen("b", "--owns", "172.20.0.0/24", "--owns", "10.0.0.0/8");
  expect(keygen("c", "--owns", "172.20.0.1/24").stderr).toMatch(/--owns: .*172\.20\.0/);
  expect(keygen("d", "--operator", "--owns", "10.0.0.0/8").stderr).toMatch(/only a router can own/);
  expect([...readKeyring(keyring)].map(([id, { owns }]) => [id, owns.map(formatPrefix)])).toEqual([
    ["a", []],
    ["b", ["172.20.0.0/24", "10.0.0.0/8"]],
  ]);
});

test("keygen makes usable keys and overwrites none, and check never prints a secret", () => {
  const folder = scratch();
  const keygen = (id, out = id) =>
    riptp("keygen", id, "--out", join(folder, `${out}.key`), "--keyring", join(folder, "ring.yaml"));
  expect([keygen("a"), keygen("b"), keygen("a", "other"), keygen("c", "a")].map(({ status }) => status)).toEqual([
    0, 0, 2, 2,
  ]);
  expect(statSync(join(folder, "a.key")).mode & 0o777).toBe(0o600);
  const [, secret] = /secret: (.*)/.exec(readFileSync(join(folder, "a.key"), "utf8"));
  const check = (key, keyring) =>
    riptp(
      "check",
      fileWith(`interfaces: [eth0]\npeers: {key-file: ${key}, keyring: ${keyring}}`, "s.yaml", folder),
      "--json",
    );
  fileWith(`id: a\n${secret}: x`, "broken.key", folder);
  const runs = [check("a.key", "ring.yaml"), check("a.key", "a.key"), check("broken.key", "ring.yaml")];
  expect(runs.map(({ status }) => status)).toEqual([0, 2, 2]);
  expect(runs.flatMap(({ output }) => output).join()).not.toContain(secret.slice(0, 20));
});
