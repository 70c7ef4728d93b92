import { describe, expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { decodeEcho, encodeEcho, encodeIcmpError } from "../../src/wire/ip.js";
import { ip, many } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

async function settled(validation, setup = {}) {
  const { world, x } = await twoPaths((lab, options) => new VirtualWorld(lab, options), {
    r: { validation },
    ...setup,
  });
  world.pass(20);
  const probes = () => world.probes.filter((probe) => probe.through === "x");
  return {
    world,
    x,
    probes,
    via: (prefix = LAN) => world.via("r", prefix),
    findings: () => world.show("r", "findings"),
  };
}

test.each([
  ["off", "x", 0],
  ["observe", "x", 1],
  ["enforce", "h1", 1],
  ["strict", "h1", 1],
])("in mode %s a lie leaves the route with %s, and raises %i finding", async (mode, nextHop, count) => {
  const { world, x, via, findings, probes } = await settled({ mode });
  x.insist({ [LAN]: 2 });
  world.pass(30);
  expect([via(), findings().length, probes().length > 0]).toEqual([[nextHop], count, mode !== "off"]);
});

describe.each(["enforce", "strict"])("%s", (mode) => {
  test("a probe goes through the neighbor that made the claim, with TTL = metric + 1", async () => {
    const { world, x, probes } = await settled({ mode });
    x.claim({ [LAN]: 2 });
    world.pass(0.01);
    expect([probes()[0].destination, probes()[0].bytes[8]]).toEqual([ip("172.20.0.1"), 3]);
  });

  test("a true better route is in use within two round trips", async () => {
    const { world, x, via } = await settled({ mode }, { detour: "x" });
    x.claim({ [LAN]: 2 });
    world.pass(0.008);
    expect(via()).toEqual(["x"]);
  });

  test.each([
    [1, 2],
    [6, 3],
    [25, 5],
  ])("a packet with %i doubtful entries causes at most %i UDP probes", async (count, budget) => {
    const { world, x, probes } = await settled({ mode });
    x.claim(many(count, 1));
    world.pass(25);
    const udp = probes().filter(({ kind }) => kind === "udp");
    expect(udp.length).toBeGreaterThan(0);
    expect(udp.length).toBeLessThanOrEqual(budget);
  });

  test("no second holds more UDP probes than max-rate, or more echoes than max-echo-rate", async () => {
    const { world, x } = await settled({ mode, "max-rate": 2, "max-echo-rate": 60 });
    world.addNetworks("d", Object.keys(many(200, 1)));
    world.route("x", "172.16.0.0/12", "blackhole");
    world.pass(3);
    x.insist(many(200, 1));
    world.pass(20);
    for (const [kind, rate] of [
      ["udp", 2],
      ["echo", mode === "strict" ? 0 : 60],
    ]) {
      const times = world.probes.flatMap((probe) => (probe.kind === kind ? probe.time : []));
      expect(times.length).toBeGreaterThanOrEqual(10 * rate);
      expect(times.filter((time, n) => times[n + rate] <= time + 1)).toEqual([]);
    }
  });

  test("the header's unused field stays zero, unless the mode is strict", async () => {
    const { x } = await settled({ mode });
    expect(x.responses().some(({ reserved }) => reserved > 0)).toBe(mode === "strict");
  });

  test("announce-verified puts verified entries first, and counts them in the header", async () => {
    const { world, x } = await settled({ mode, "announce-verified": true });
    world.pass(60);
    const verified = world
      .show("r", "routes")
      .filter((route) => route.trust === "verified")
      .map((route) => route.prefix);
    const { reserved, routes } = x.responses().at(-1);
    expect(verified).toContain(LAN);
    expect(Object.keys(routes).slice(0, reserved).sort()).toEqual([...verified, "10.255.0.1/32", "10.0.1.0/24"].sort());
  });

  test("a finding waits two update periods, is not repeated, and ends with the lie", async () => {
    const { world, x, findings } = await settled({ mode });
    x.insist({ [LAN]: 2 });
    world.pass(3.9);
    expect(findings()).toEqual([]);
    world.pass(60);
    expect(findings()).toMatchObject([{ claimed: 2, ended: null }]);
    x.insist({ [LAN]: 5 });
    world.pass(8);
    expect(findings()).toMatchObject([{ ended: expect.any(String) }]);
  });

  test("a metric that is counting to infinity causes no alert", async () => {
    const { world, x, findings } = await settled({ mode });
    world.route("y", "172.16.0.0/12", "x");
    for (let metric = 1; metric <= 16; metric++) {
      x.insist({ "172.21.0.0/24": metric });
      world.pass(3);
    }
    expect(findings().filter(({ severity }) => severity === "alert")).toEqual([]);
  });

  test("an exempt neighbor is believed without a probe", async () => {
    const { world, x, via, probes } = await settled({ mode, exempt: { neighbors: ["10.0.4.2"] } });
    x.insist({ [LAN]: 1 });
    world.pass(10);
    expect([via(), probes(), world.view("r", LAN).trust]).toEqual([["x"], [], "exempt"]);
  });
});

describe("strict", () => {
  test("silence is a NACK, and a NACK discards even the only route", async () => {
    const { world, x, via } = await settled({ mode: "strict" });
    world.route("x", "172.16.0.0/12", "blackhole");
    x.insist({ "172.21.0.0/24": 3 });
    world.pass(10);
    expect(via("172.21.0.0/24")).toEqual([]);
  });

  test.each([
    [4, "two NACKs reach Thresh_Drop, and drop the whole update", undefined, 0],
    [4, "two NACKs do not exceed it, and let the unchecked entries in", "exceeded", 2],
    [6, "three NACKs exceed it, and drop the whole update", "exceeded", 0],
  ])("of %i false entries, %s", async (count, _, dropWhen, accepted) => {
    const { world, x, via } = await settled({ mode: "strict", "drop-when": dropWhen });
    world.route("x", "172.16.0.0/12", "blackhole");
    x.claim(many(count, 1));
    world.pass(1);
    expect(Object.keys(many(count, 1)).flatMap((prefix) => via(prefix))).toHaveLength(accepted);
  });

  test("a Thresh_Drop of zero drops no update without a NACK", async () => {
    const { via } = await settled({ mode: "strict", "min-drop-threshold": 0, "max-drop-threshold": 0 });
    expect(via()).toEqual(["h1"]);
  });

  test("a probably invalid entry is probed before any potentially invalid one", async () => {
    const { world, x, probes } = await settled({ mode: "strict" }, { detour: "x y z w v" });
    world.router("r").speaker.rib.apply({
      neighbor: world.router("r").speaker.neighbors.all()[0],
      entries: [{ address: ip("172.29.0.0"), length: 24, metric: 9, tag: 0, gateway: ip("10.0.1.2") }],
    });
    x.claim({ ...many(24, 1), "172.29.0.0/24": 1 });
    world.pass(0.01);
    expect(probes()[0].destination).toBe(ip("172.29.0.1"));
  });
});

describe("enforce", () => {
  test("ICMP that quotes no probe in flight changes nothing", async () => {
    const { world, x, via, probes } = await settled({});
    world.route("x", "172.16.0.0/12", "blackhole");
    x.claim({ [LAN]: 1 });
    world.pass(0.01);
    const [{ bytes, destination }] = probes();
    const answer = (probe) =>
      world.router("r").receiveAnswer(encodeIcmpError("port-unreachable", destination, probe, 2));
    // These offsets are in the id, both addresses, both ports and the checksum.
    for (const offset of [5, 15, 19, 21, 23, 27]) answer(bytes.with(offset, bytes[offset] ^ 1));
    world.pass(4);
    answer(bytes);
    expect([via(), world.router("r").prober.counters.strayAnswers]).toEqual([["h1"], 7]);
  });

  test("a reply counts only with the echo's own addresses, identifier and nonce", async () => {
    const { world, x, via, probes } = await settled({});
    world.route("x", "172.16.0.0/12", "blackhole");
    x.claim({ [LAN]: 1 });
    world.pass(0.08);
    const echo = decodeEcho(probes().find(({ kind }) => kind === "echo").bytes);
    const reply = { ...echo, source: echo.destination, destination: echo.source, isReply: true };
    for (const field of ["source", "destination", "echoId", "nonce"])
      world.router("r").receiveAnswer(encodeEcho({ ...reply, [field]: (reply[field] ^ 1) >>> 0 }));
    world.pass(0.1);
    expect(via()).toEqual(["h1"]);
    world.router("r").receiveAnswer(encodeEcho(reply));
    world.pass(0.1);
    expect(via()).toEqual(["x"]);
  });

  test("an answer counts though it quotes a checksum of zero, as NX-OS does", async () => {
    const { world, x, via, probes } = await settled({});
    world.route("x", "172.16.0.0/12", "blackhole");
    x.claim({ [LAN]: 1 });
    world.pass(0.01);
    const [{ bytes, destination }] = probes();
    world.router("r").receiveAnswer(encodeIcmpError("port-unreachable", destination, bytes.with(26, 0).with(27, 0), 2));
    expect(via()).toEqual(["x"]);
  });

  test("with max-echo-rate 0, UDP alone verifies, and refuses a lie and a black hole", async () => {
    const { world, x, findings } = await settled({ "max-echo-rate": 0 });
    x.insist({ [LAN]: 2 });
    world.pass(20);
    expect(findings()).toMatchObject([{ severity: "alert", measured: 5 }]);
    world.route("x", "172.16.0.0/12", "blackhole");
    x.insist({ [LAN]: 1 });
    world.pass(60);
    expect([world.everVia("r", LAN), world.view("r", LAN).trust]).toEqual([["h1"], "verified"]);
    expect(new Set(world.probes.map(({ kind }) => kind))).toEqual(new Set(["udp"]));
  });

  test("1,000 routes are verified within 10 s, and then need no more than 1.1 probes for each update", async () => {
    const { world } = await settled({ "first-use": "trust" });
    const { loopbacks } = world.nodes.get("d");
    const prefixes = Object.keys(many(1000, 1)).map(parsePrefix);
    loopbacks.push(...prefixes.map(({ address }) => address + 1));
    world.nodes.get("d").interfacesChanged();
    world.pass(10);
    expect(world.show("r", "routes").filter(({ trust }) => trust === "unverified")).toEqual([]);
    expect(world.show("r", "routes").length).toBeGreaterThan(1000);
    const counts = () => [world.router("r").tally.probes, world.show("r", "neighbors")[0].packets];
    const before = counts();
    world.pass(60);
    const [probes, updates] = counts().map((count, index) => count - before[index]);
    expect(probes).toBeGreaterThan(100);
    expect(probes / updates).toBeLessThan(1.1);
  });

  test("a large table in which nothing answers causes fewer probes than a small one", async () => {
    const probesFor = async (count) => {
      const { world, x, probes } = await settled({ "first-use": "trust" });
      world.route("x", "172.16.0.0/12", "blackhole");
      x.insist(many(count, 1));
      world.pass(30);
      return probes().length;
    };
    const small = await probesFor(500);
    const large = await probesFor(2500);
    expect(large).toBeGreaterThan(0);
    expect(large).toBeLessThan(small / 4);
  });

  test("a neighbor that repeats a route behind a dead router until it times out causes only a notice at first", async () => {
    const { world, x, via, findings } = await settled({ "first-use": "trust" }, { detour: "x" });
    x.insist({ [LAN]: 2 });
    world.pass(5);
    world.route("x", "172.16.0.0/12", "blackhole");
    await world.until(60, () => expect(via()).toEqual(["h1"]));
    world.pass(25);
    expect(findings()).toMatchObject([{ kind: "silent-way", severity: "notice", ended: null }]);
    world.pass(30);
    expect(findings()).toMatchObject([{ ended: expect.any(String) }, { kind: "silent-way", severity: "alert" }]);
  });

  test.each([
    ["trust", "notice", 0],
    ["doubt", "alert", 1],
  ])(
    "with first-use: %s a sole false claim is a(n) %s, and %i neighbor is quarantined",
    async (firstUse, severity, count) => {
      const r = { validation: { "first-use": firstUse }, recovery: { "auto-quarantine-after": 1 } };
      const { world, x, findings } = await settled({}, { r, late: true });
      x.insist({ [LAN]: 1 });
      world.pass(20);
      expect([findings()[0].severity, world.router("r").quarantine.active().length]).toEqual([severity, count]);
    },
  );

  test.each([
    ["a firewall's port unreachable", "port-unreachable"],
    ["a reject route's host unreachable", "host-unreachable"],
  ])("%s proves nothing", async (_, kind) => {
    const { world, x } = await settled({});
    world.nodes.get("x").firewall = ({ bytes, isAnswer }) => {
      if (!isAnswer) world.router("r").receiveAnswer(encodeIcmpError(kind, ip(x.address), bytes, 1));
      return !isAnswer;
    };
    x.insist({ [LAN]: 1 });
    world.pass(20);
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  });

  test("a router that sets up an empty network with the same prefix loses to a host that answers", async () => {
    const { world, x } = await settled({});
    world.addNetworks("x", ["172.20.0.0/24"]);
    world.nodes.get("x").ports.at(-1).address = ip("172.20.0.99");
    x.insist({ [LAN]: 1 });
    world.pass(30);
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  });

  test("a better metric from the current next hop is held at the old one, and a worse metric applies at once", async () => {
    const { world, x } = await settled({}, { late: true });
    const metrics = new Set();
    const watch = (seconds) => world.holdsWithin(seconds, () => void metrics.add(world.view("r", LAN)?.metric));
    x.insist({ [LAN]: 5 });
    world.pass(5);
    x.insist({ [LAN]: 4 });
    await watch(10);
    expect([...metrics]).toEqual([6]);
    x.insist({ [LAN]: 9 });
    world.pass(0.001);
    expect(world.view("r", LAN).metric).toBe(10);
  });

  test.each([
    ["is refused if one of its hosts answers on our own link", "10.0.1.2/31", []],
    ["is refused if it contains our own address", "10.0.1.0/31", []],
    ["is used if none of its addresses answers on our own link", "10.0.1.128/25", ["x"]],
  ])("a silent more-specific route inside one of our own networks %s", async (_, moreSpecific, nextHops) => {
    const { world, x } = await settled({});
    world.route("x", moreSpecific, "blackhole");
    x.insist({ [moreSpecific]: 1 });
    world.pass(20);
    expect(world.everVia("r", moreSpecific)).toEqual(nextHops);
  });

  test("going from observe to enforce acts on the verdicts at once", async () => {
    const { world, x, via } = await settled({ mode: "observe" }, { detour: "x y z w" });
    x.insist({ [LAN]: 2 });
    world.pass(10);
    world.reconfigure("r", { validation: { mode: "enforce" } });
    world.pass(1);
    expect(via()).toEqual(["h1"]);
  });
});
