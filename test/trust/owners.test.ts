import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { explain } from "../../src/router/explain/explanation.js";
import { decodeChallenge, encodeChallenge } from "../../src/wire/challenge.js";
import { ip } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

const LAN = "172.20.0.0/24";
const HALF = "172.20.0.128/25";

/** x - r - h - d, where h is plain RIP, and d has the LAN and owns it. */
function site({ routers = {}, links = [], prepare = () => {}, seed } = {}) {
  const world = new VirtualWorld(
    {
      routers: { r: {}, h: { type: "bird" }, d: { networks: [LAN], owns: [LAN] }, x: { type: "bird" }, ...routers },
      links: ["x r", "r h", "h d", ...links],
    },
    { seed },
  );
  prepare(world);
  world.pass(20);
  return world;
}

const alerts = (world) =>
  world
    .show("r", "findings")
    .filter(({ severity }) => severity === "alert")
    .map(({ kind, neighbor, prefix }) => `${kind} ${world.nameOf(neighbor)} ${prefix}`);
const everUsed = (world, name) =>
  world.changes("r").some(({ prefix, via }) => /^172/.test(prefix) && via.includes(name));

describe("an impostor", () => {
  test.each([LAN, HALF])("with %s gets no traffic, and is reported", (prefix) => {
    const world = site();
    world.addNetworks("x", [prefix]);
    world.pass(30);
    expect([everUsed(world, "x"), alerts(world)]).toEqual([false, [`impostor x ${prefix}`]]);
  });

  test("takes the traffic where the keyring names no owner", () => {
    const world = site({ routers: { d: { networks: [LAN] } } });
    world.addNetworks("x", [LAN]);
    world.pass(30);
    expect([world.via("r", LAN), alerts(world)]).toEqual([["x"], []]);
  });

  test("loses the route even if it came first and ignores ping", () => {
    const world = site({
      prepare: (world) => {
        world.setLink("h", "d", false);
        world.addNetworks("x", [LAN]);
        world.ignorePing("x");
      },
    });
    expect(world.via("r", LAN)).toEqual(["x"]);
    world.setLink("h", "d", true);
    world.pass(30);
    expect([world.via("r", LAN), alerts(world)]).toEqual([["h"], [`impostor x ${LAN}`]]);
  });

  test("is reported, and the owner of a silent network is not", () => {
    const world = site({ prepare: (world) => world.firewall("d") });
    world.addNetworks("x", [LAN]);
    world.pass(120);
    expect([everUsed(world, "x"), alerts(world)]).toEqual([false, [`impostor x ${LAN}`]]);
  });

  test("gains nothing by replaying an answer, or by signing with a key that owns something else", () => {
    const world = site({ routers: { x: { owns: ["172.21.0.0/24"], settings: { validation: "off" } } } });
    let recorded = null;
    world.nodes.get("h").firewall = ({ bytes }) => {
      recorded = decodeChallenge(bytes)?.proof ? decodeChallenge(bytes) : recorded;
      return false;
    };
    world.pass(10);
    const { owners } = world.router("x").parts;
    owners.around = () => [{ address: 0, length: 0, ids: ["x"] }];
    world.nodes.get("x").firewall = ({ bytes }) => {
      const challenge = decodeChallenge(bytes);
      for (const forged of challenge ? [recorded, { ...challenge, isReply: true, proof: recorded.proof }] : [])
        world.router("r").receiveChallenge(encodeChallenge(forged));
      return false;
    };
    world.addNetworks("x", [LAN]);
    world.pass(30);
    expect([everUsed(world, "x"), alerts(world)]).toEqual([false, [`impostor x ${LAN}`]]);
  });
});

test("a firewalled network is verified, and a black hole for it is refused", () => {
  const world = site({ routers: { x: { settings: { validation: "off" } } }, prepare: (world) => world.firewall("d") });
  expect(world.view("r", LAN).trust).toBe("verified");
  world.firewall("x");
  world.reconfigure("x", { misbehave: { claims: [{ prefix: LAN, metric: 1 }] } });
  world.pass(120);
  expect([everUsed(world, "x"), alerts(world)]).toEqual([false, [`silent-way x ${LAN}`]]);
});

test("a second owner is used, and there is no alert when its daemon dies", () => {
  const world = site({ routers: { e: { owns: [LAN] }, g: { type: "bird" } }, links: ["r g", "g e"] });
  world.addNetworks("e", [LAN]);
  world.pass(10);
  expect(world.via("r", LAN)).toEqual(["g", "h"]);
  world.router("e").abandon();
  world.pass(120);
  expect([world.via("r", LAN), alerts(world)]).toEqual([["h"], []]);
});

test("when the owner does not sign, another router's claims are used without an alert", () => {
  const world = site();
  world.router("d").parts.owners = undefined;
  world.addNetworks("x", [LAN, HALF]);
  world.pass(10);
  expect([world.via("r", LAN), world.via("r", HALF)]).toEqual([["x"], ["x"]]);
  world.pass(60);
  expect(alerts(world)).toEqual([]);
});

test.each([1, 2, 3])("a path that loses a fifth of its packets is not mistaken for an impostor's (seed %i)", (seed) => {
  const world = site({ routers: { g: { type: "bird" } }, links: ["r g", "g d"], seed });
  const lose = world.network.newRandom();
  world.nodes.get("h").firewall = ({ bytes }) => decodeChallenge(bytes) !== undefined && lose() < 0.2;
  const before = world.changes("r").length;
  world.pass(600);
  expect([world.via("r", LAN), world.changes("r").length - before, alerts(world)]).toEqual([["g", "h"], 0, []]);
});

describe("an owner's answers", () => {
  const challenge = { kind: "udp", prober: ip("10.9.0.1"), address: ip("172.20.0.77"), ports: 0x9000829a };
  const challengeBytes = (changes) =>
    encodeChallenge({ ...challenge, nonce: Buffer.alloc(12, 7), isReply: false, ttl: 9, ...changes });
  function owner() {
    const router = site().router("d");
    const sent = [];
    router.ports.challengeTap.send = (bytes) => sent.push(bytes);
    return { router, sent };
  }

  test("are for any address of its prefix, no larger than the challenge, and limited in rate", () => {
    const { router, sent } = owner();
    for (const bytes of [challengeBytes({ address: ip("172.20.1.1") }), challengeBytes().subarray(0, -1)])
      router.receiveChallenge(bytes);
    expect(sent).toEqual([]);
    for (let count = 0; count < 1000; count++) router.receiveChallenge(challengeBytes());
    expect([sent.length, sent[0].length]).toEqual([200, challengeBytes().length]);
    expect(decodeChallenge(sent[0])).toMatchObject({ ...challenge, isReply: true, proof: { owner: "d", ttl: 9 } });
  });

  test.for([
    ["to a port that probes do not use", { ports: 0x90000035 }],
    ["from a service's port", { ports: 0x158a829a }],
    ["from a loopback address", { prober: ip("127.0.0.1") }],
    ["from a multicast address", { prober: ip("224.0.0.9") }],
    ["from the broadcast address", { prober: ip("255.255.255.255"), kind: "echo" }],
    ["from net 0", { prober: 0, kind: "echo" }],
    ["from the owner's own address", { prober: ip("172.20.0.1") }],
  ])("do not go to a challenge %s", ([, changes]) => {
    const { router, sent } = owner();
    router.receiveChallenge(challengeBytes(changes));
    expect(sent).toEqual([]);
  });

  test("go only to a challenge that arrived on an interface that speaks RIP", () => {
    const { router, sent } = owner();
    const [speaking, passive] = [true, false].map((wanted) =>
      router.speaker.interfaces.all().find(({ speaks }) => speaks === wanted),
    );
    for (const index of [passive.host.index, 999]) router.receiveChallenge(challengeBytes(), index);
    expect(sent).toEqual([]);
    router.receiveChallenge(challengeBytes(), speaking.host.index);
    expect(sent).toHaveLength(1);
  });

  test("are never larger than a damaged challenge, which does not crash the router", () => {
    const { router, sent } = owner();
    const property = fc.property(fc.constantFrom("udp", "echo"), fc.nat(141), fc.nat(255), (kind, offset, value) => {
      router.receiveChallenge(Buffer.from(challengeBytes({ kind })).fill(value, offset, offset + 1));
      return sent.every(({ length }) => length <= 142);
    });
    fc.assert(property, { seed: 3, numRuns: 500 });
    expect(sent.length).toBeGreaterThan(100);
  });
});

describe("the path to an owner", () => {
  const whyOf = (world) => explain(world.router("r"), ip("172.20.0.1")).prefixes[0].claims[0].why.join(" ");
  function challengesWithin(world, seconds) {
    const start = world.probes.length;
    world.pass(seconds);
    return world.probes.slice(start).filter(({ isChallenge, prober }) => isChallenge && prober.name === "r").length;
  }

  test("stays signed when its metric changes, and explain names the owner", () => {
    const world = site();
    world.reconfigure("h", { on: { "to-d": { cost: 3 } } });
    world.pass(20);
    expect([world.view("r", LAN).metric, alerts(world)]).toEqual([5, []]);
    expect(whyOf(world)).toContain("signed by d");
  });

  test.each([
    ["its claim is withdrawn", (world) => world.setLink("h", "d", false)],
    ["validation is switched off", (world) => world.reconfigure("r", { validation: { mode: "off" } })],
  ])("is no longer challenged once %s", (_, change) => {
    const world = site();
    expect(challengesWithin(world, 20)).toBeGreaterThan(0);
    change(world);
    world.pass(10);
    expect(challengesWithin(world, 20)).toBe(0);
  });
});
