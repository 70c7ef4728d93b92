/** Findings outlast a restart of the router, carry their evidence, and end only when the new run's evidence says so. */
import { describe, expect, test } from "vitest";
import { many } from "../support/packets.js";
import { LAN, QUICK, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";
import { chain } from "../support/watched-chain.js";

const HALF = "172.20.0.0/25";
const all = (world, name = "r") => structuredClone(world.show(name, "findings"));
const open = (world, name = "r") => all(world, name).filter(({ ended }) => !ended);
const identities = (findings) =>
  findings.map(({ time, kind, severity, prefix, ended }) => [time, kind, severity, prefix, ended]);

function restart(world, name = "r") {
  world.router(name).stop(() => {}, { keepsRoutes: true });
  world.pass(0.5);
  world.start(name);
}

function crash(world) {
  world.router("r").abandon();
  world.start("r");
}

/** Returns a network in which r has an alert about x's claim to the prefix. */
async function withAlert({ prefix = LAN, isBlackHole = false, r = {} } = {}) {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given), { r });
  world.pass(20);
  if (isBlackHole) world.route("x", prefix, "blackhole");
  x.insist({ [prefix]: 1 });
  world.pass(30);
  expect(open(world)).toMatchObject([{ severity: "alert", prefix }]);
  return { world, x };
}

describe.each([
  ["a false distance", {}],
  ["a black hole", { isBlackHole: true }],
  ["a black hole for half of a LAN", { prefix: HALF, isBlackHole: true }],
  ["a false distance in the strict mode", { r: { validation: { mode: "strict" } } }],
])("the alert about %s", (_, setup) => {
  test.each([restart, crash])("stays open with its first time after a %o, and ends with the lie", async (interrupt) => {
    const { world, x } = await withAlert(setup);
    const before = identities(all(world));
    interrupt(world);
    expect(identities(all(world))).toEqual(before);
    world.pass(120);
    expect(identities(all(world))).toEqual(before);
    expect(world.router("r").findings).toMatchObject({ open: { alert: 1 }, raised: { alert: 0 } });
    expect(world.logs.filter(({ node, message }) => node === "r" && message === "finding ended")).toEqual([]);

    x.insist({ [setup.prefix ?? LAN]: 16 });
    world.pass(10);
    expect(open(world)).toEqual([]);
    const history = all(world);
    restart(world);
    expect(all(world)).toEqual(history);
  });
});

test("an alert stays open if the liar is heard first after the restart, and is for a moment the only path", async () => {
  const { world } = await withAlert();
  const before = identities(open(world));
  world.stop("r");
  world.setLoss("r", "h1", 100);
  world.start("r");
  world.pass(1.5);
  expect(world.via("r", LAN)).toEqual(["x"]);
  world.setLoss("r", "h1", 0);
  world.pass(60);
  expect(identities(open(world))).toEqual(before);
});

test("an alert about a claim that is never heard again ends after the route timeout", async () => {
  const { world, x } = await withAlert();
  x.fallSilent();
  restart(world);
  world.pass(QUICK.timers.timeout - 1);
  expect(open(world)).toHaveLength(1);
  world.pass(2);
  expect(open(world)).toEqual([]);
});

test("an alert ends soon if the claim has become true while the router was stopped", async () => {
  const { world, x } = await withAlert();
  x.insist({ [LAN]: 5 });
  restart(world);
  world.pass(8);
  expect(open(world)).toEqual([]);
});

test("`trust` ends an inherited alert at once", async () => {
  const { world } = await withAlert();
  world.stop("r");
  world.setLoss("r", "h1", 100);
  world.start("r");
  world.pass(1.1);
  world.trust("r", "x", LAN);
  world.pass(0.1);
  expect(open(world)).toEqual([]);
});

test("a reload that replaces the validator keeps the alert, and one that switches validation off ends it", async () => {
  const { world } = await withAlert();
  const before = identities(all(world));
  world.reconfigure("r", { validation: { "probe-addresses": [{ prefix: LAN, address: "172.20.0.1" }] } });
  world.pass(60);
  expect(identities(all(world))).toEqual(before);
  world.reconfigure("r", { validation: { mode: "off" } });
  expect(open(world)).toEqual([]);
});

test("the alert that stands for many claims is not raised a second time", async () => {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given));
  const claims = many(30, 1);
  world.addNetworks("d", Object.keys(claims));
  world.pass(60);
  x.insist(claims);
  world.pass(60);
  const alerts = () => identities(open(world).filter(({ severity }) => severity === "alert"));
  const before = alerts();
  expect(before.map(([, kind]) => kind)).toContain("many-claims");
  restart(world);
  world.pass(150);
  expect(alerts()).toEqual(before);
  x.fallSilent();
  world.pass(60);
  expect(alerts()).toEqual([]);
});

test("an inherited alert starts no automatic quarantine before this run has confirmed it", async () => {
  const { world, x } = await withAlert({ r: { recovery: { "auto-quarantine-after": 40 } } });
  world.router("r").stop(() => {});
  x.insist({ "172.21.0.0/24": 5 });
  world.pass(600);
  world.start("r");
  world.pass(20);
  expect(open(world).filter(({ severity }) => severity === "alert")).toHaveLength(1);
  expect(world.router("r").quarantine.active()).toEqual([]);
});

test("an `unreachable` notice stays open until the path answers again, and shows where the path ends", async () => {
  const world = new VirtualWorld({
    settings: QUICK,
    routers: { r: {}, h: "bird", g: "bird", d: { type: "bird", networks: [LAN] } },
    links: ["r h", "h g", "g d"],
  });
  world.pass(40);
  world.nodes.get("g").firewall = ({ isAnswer, destination, ttl }) =>
    !isAnswer && destination >>> 24 === 172 && ttl > 1;
  await world.until(60, () => expect(open(world)).toMatchObject([{ kind: "unreachable" }]));
  const before = open(world);
  expect(before[0].evidence.map(({ ttl, from }) => [ttl, from && world.nameOf(from)])).toEqual([
    [1, "h"],
    [2, "g"],
    [3, null],
    [4, null],
    [5, null],
  ]);
  restart(world);
  world.pass(100);
  expect(open(world)).toEqual(before);
  world.openFirewall("g");
  await world.until(200, () => expect(open(world)).toEqual([]));
});

test("the audit's alert stays open while the state is impossible", () => {
  const world = new VirtualWorld({
    routers: { r: { settings: QUICK }, x: { stopped: true }, y: { stopped: true } },
    links: ["r x", "r y"],
  });
  for (const name of "xy") world.route(name, "0.0.0.0/0", "blackhole");
  const [x, y] = [world.script("x", "r"), world.script("y", "r")];
  x.insist({ [LAN]: 1 });
  y.insist({ [LAN]: 9 });
  world.pass(80);
  const before = all(world);
  expect(before).toMatchObject([{ kind: "inconsistent-state", ended: null }]);
  restart(world);
  world.pass(80);
  expect(all(world)).toEqual(before);
  y.insist({ [LAN]: 2 });
  restart(world);
  world.pass(10);
  expect(open(world)).toEqual([]);
});

test("the forwarding watch's alert stays open, and ends when no fault has been seen for its retry time", () => {
  const { world, flow } = chain();
  flow(10, () => false);
  const before = open(world, "r1");
  expect(before).toMatchObject([{ kind: "forwarding-fault", severity: "alert" }]);
  restart(world, "r1");
  flow(20, () => false);
  expect(open(world, "r1")).toEqual(before);
  flow(30);
  expect(open(world, "r1").filter(({ severity }) => severity === "alert")).toEqual([]);
});

describe("the evidence", () => {
  const summary = (world, { evidence }) => [
    ...new Set(evidence.map(({ neighbor, answer }) => `${world.nameOf(neighbor)}: ${answer}`)),
  ];
  const ANSWER_BY_H1 = expect.stringMatching(/^h1: (echo-reply|port-unreachable)$/);

  test("of a false distance has the expired probe, and is in the log line too", async () => {
    const { world } = await withAlert();
    const [alert] = open(world);
    expect(alert.evidence[0]).toMatchObject({ address: "172.20.0.1", ttl: 2, answer: "time-exceeded", hops: 2 });
    expect(world.nameOf(alert.evidence[0].from)).toBe("y");
    expect(world.logs.find(({ message }) => message === "finding").evidence).toEqual(alert.evidence);
  });

  test.each([LAN, HALF])(
    "of a black hole for %s has its silence, the other path's answer and the last hop's",
    async (prefix) => {
      const { world, x } = await twoPaths((...given) => new VirtualWorld(...given));
      world.pass(20);
      world.route("y", prefix, "blackhole");
      x.insist({ [prefix]: 2 });
      world.pass(40);
      expect(summary(world, open(world)[0])).toEqual(["x: none", ANSWER_BY_H1, "x: time-exceeded"]);
    },
  );
});
