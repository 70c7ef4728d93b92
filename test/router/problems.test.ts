/** Tests the problems that a router reports about itself, on the virtual clock. */
import { describe, expect, test } from "vitest";
import { missingInterfaces, problemsOf } from "../../src/router/problems/problems.js";
import { LoneRouter } from "../support/lone-router.js";
import { entry, ip, many, packets, signed } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

const NET = "172.20.0.0/24";
const KEY = { id: 1, type: "md5", secret: "sesame" };
const HOST = { lo: [], eth0: ["10.0.0.1/24"] };
const problemLines = (router) =>
  [...missingInterfaces([router]), ...problemsOf(router)].map(
    ({ kind, interface: name, text }) => `${kind} ${name}: ${text}`,
  );
const only = (pattern) => [expect.stringMatching(pattern)];
const routerWithKeys = (keys, more) =>
  new LoneRouter({ interfaces: [{ name: "eth0", auth: { type: "md5", keys, ...more } }] }, HOST);

/** Has the neighbor send the packets in each of `count` update periods, and returns the problems after that. */
function problemsAfter(r, count, ...sent) {
  for (let period = 0; period < count; period++) {
    for (const bytes of sent) r.receive("eth0", "10.0.0.2", bytes);
    r.pass(30);
  }
  return problemLines(r.router);
}

test("a wrong key is a problem until a right one is heard, but a second key that we lack is not", () => {
  const r = routerWithKeys([KEY]);
  const [right, wrong, other] = [{}, { secret: "guess" }, { id: 2 }].map((changes) =>
    signed([entry(NET, 1)], { ...KEY, ...changes }, 1),
  );
  expect(problemsAfter(r, 10, right, other)).toEqual([]);
  expect(problemsAfter(r, 10, wrong)).toEqual(only(/^authentication-failing eth0: .*10.0.0.2.*same secret/));
  expect(problemsAfter(r, 1, right)).toEqual([]);
});

describe("silence", () => {
  test("is a problem after half the timeout, until an update comes", () => {
    const r = new LoneRouter({ interfaces: ["eth0"] }, HOST);
    expect(problemsAfter(r, 2)).toEqual([]);
    expect(problemsAfter(r, 1)).toEqual(only(/^nothing-heard eth0: .*firewall.*passive: true/));
    expect(problemsAfter(r, 1, ...packets({ [NET]: 1 }))).toEqual([]);
  });

  test("names a neighbor on another subnet, and ends once another neighbor is heard", () => {
    const r = new LoneRouter({ interfaces: ["eth0"] }, HOST);
    problemsAfter(r, 3);
    r.hear("eth0", "10.0.9.2", { [NET]: 1 });
    expect(problemLines(r.router)).toEqual(only(/10.0.9.2 are ignored.*disagree about the subnet/));
    expect(problemsAfter(r, 1, ...packets({ [NET]: 1 }))).toEqual([]);
  });

  test("is a problem in listen mode only if a neighbor is configured, or updates arrive in vain", () => {
    const listening = (more) => new LoneRouter({ interfaces: [{ name: "eth0", mode: "listen", ...more }] }, HOST);
    expect(problemsAfter(listening({ neighbors: "10.0.0.2" }), 3)).toEqual(only(/^nothing-heard/));
    const r = listening();
    expect(problemsAfter(r, 3)).toEqual([]);
    expect([...problemsOf(r.router, () => ip("10.0.0.2"))].map(({ text }) => text)).toEqual(only(/this host drops/));
    r.hear("eth0", "10.0.9.2", { [NET]: 1 });
    expect(problemLines(r.router)).toEqual(only(/^nothing-heard.*10.0.9.2 are ignored/));
  });

  test.for([{ passive: true }, { receive: "none" }, { mode: "listen" }])("is no problem with %j", (options) => {
    expect(problemsAfter(new LoneRouter({ interfaces: [{ name: "eth0", ...options }] }, HOST), 10)).toEqual([]);
  });
});

test("a packet that is not sent is not counted as sent, and is a problem until one is", () => {
  let isBlocked = true;
  const send = ({ interfaceIndex, destination }) =>
    isBlocked && r.router.speaker.notSent(interfaceIndex, destination, "EPERM");
  const r = new LoneRouter(
    { interfaces: ["lo", "eth0"] },
    { ...HOST, lo: ["10.255.0.1/32"] },
    { transport: { open: () => {}, close: () => {}, send } },
  );
  r.pass(1);
  expect(r.router.speaker.interfaces.all()[1].counters).toMatchObject({ sent: 0, unsent: 2 });
  expect(problemLines(r.router)).toEqual(only(/^cannot-send eth0: .*224.0.0.9.*firewall/));
  isBlocked = false;
  expect(problemsAfter(r, 2)).toEqual([]);
});

test("a route limit is a problem while it denies routes", () => {
  const settings = { interfaces: ["eth0"], limits: { "routes-per-neighbor": 10 } };
  const r = new LoneRouter(settings, HOST);
  expect(problemsAfter(r, 1, ...packets(many(10, 1)))).toEqual([]);
  expect(problemsAfter(r, 1, ...packets(many(11, 1)))).toEqual(
    only(/^limit-reached eth0: .*limits.routes-per-neighbor/),
  );
  r.configure({ ...settings, limits: {} });
  expect(problemLines(r.router)).toEqual([]);
});

test.for([
  ["in eight days", [{ "send-until": "2030-01-09" }], []],
  [
    "in six days",
    [{ "send-until": "2030-01-07" }],
    only(/^key-expiring eth0: Key 1 expires at 2030-01-07T00:00:00Z.*stays in use/),
  ],
  ["tomorrow, with a successor", [{ "send-until": "2030-01-02" }, { id: 2, "send-from": "2030-01-02" }], []],
  [
    "tomorrow, before a gap",
    [{ "send-until": "2030-01-02" }, { id: 2, "send-from": "2030-01-03" }],
    only(/^key-expiring/),
  ],
  ["already", [{ "accept-until": "2029-01-01" }], only(/^key-expired eth0: Key 1 has expired/)],
])("the problems reported for a key that expires %s", ([, keys, problems]) => {
  expect(problemLines(routerWithKeys(keys.map((key) => ({ ...KEY, ...key }))).router)).toEqual(problems);
});

test.for([
  [["eth0", "wg*"], HOST, []],
  [["eth0", "ehh1"], HOST, only(/^interface-missing ehh1/)],
  [["lo"], HOST, only(/^interface-missing null: The settings select no interface/)],
  [["wg0"], { wg0: ["10.9.0.1/32"] }, only(/^cannot-speak wg0: No subnet/)],
])("the problems reported for the interfaces %j", ([interfaces, host, problems]) => {
  expect(problemLines(new LoneRouter({ interfaces }, host).router)).toEqual(problems);
});

test("a BFD session that never comes up says why, and one that does is no problem", () => {
  const world = new VirtualWorld(
    { routers: { r: {}, p: {} }, links: ["r p"] },
    { on: { r: { "to-p": { bfd: true } } } },
  );
  const after = (bfd) => {
    world.reconfigure("p", { on: { "to-r": { bfd } } });
    world.pass(10);
    return problemLines(world.router("r"));
  };
  expect(after(false)).toEqual(only(/^bfd-down to-p: .*does not come up.*enable BFD on the neighbor/));
  expect(after({ auth: { keys: [{ secret: "sesame" }] } })).toEqual(only(/packets are ignored: compare bfd.auth/));
  expect(after(true)).toEqual([]);
});

describe("a peer", () => {
  const peerLines = (world, name) => problemLines(world.router(name)).filter((line) => line.startsWith("peer-"));
  const settings = { timers: { update: 30, timeout: 180, garbage: 120 } };
  const line = (more) => new VirtualWorld({ topology: { line: 3 }, peers: true, settings, ...more });

  test("is a problem once it has been unreachable for half the timeout, and until it is back", () => {
    const world = line();
    world.pass(200);
    world.router("r3").abandon();
    world.pass(90);
    expect(peerLines(world, "r1")).toEqual([]);
    world.pass(20);
    for (const name of ["r1", "r2"]) expect(peerLines(world, name)).toEqual(only(/The peer r3 stays.*UDP 5520/));
    world.start("r3");
    world.pass(3);
    world.router("r3").abandon();
    expect(peerLines(world, "r1")).toEqual([]);
    world.pass(30);
    expect(peerLines(world, "r1")).toEqual([]);
  });

  test("is a problem if a firewall has never let it through", () => {
    const world = line();
    world.nodes.get("r1").dropsPeer = () => true;
    world.pass(95);
    expect(peerLines(world, "r1")).toEqual(only(/The peers r2, r3 stay unreachable/));
  });

  test("in quarantine is no problem, but one that the quarantine cuts off is", () => {
    const world = line();
    world.pass(10);
    expect(world.router("r1").quarantine.impose("r2", "second-best")).toBeUndefined();
    world.pass(110);
    expect(peerLines(world, "r1")).toEqual(only(/The peer r3 stays/));
  });

  test("that owns a prefix is no problem behind a BIRD router, but is one if it has been a peer", () => {
    const owner = { networks: [NET], owns: [NET] };
    const [apart, joined] = ["bird", "riptp"].map((r2) => line({ routers: { r2, r3: owner } }));
    for (const world of [apart, joined]) {
      world.pass(10);
      world.router("r3").abandon();
      world.pass(120);
    }
    expect([peerLines(apart, "r1"), peerLines(joined, "r1")]).toEqual([[], only(/The peer r3 stays/)]);
  });
});

test("a router that stops for a restart sends its pending triggered update, and poisons no other route", () => {
  const r = new LoneRouter({ interfaces: ["eth*"] }, { ...HOST, eth1: ["10.0.1.1/24"] });
  r.hear("eth0", "10.0.0.2", { [NET]: 1, "172.21.0.0/24": 1 });
  r.pass(0.1);
  r.hear("eth0", "10.0.0.2", { [NET]: 16 });
  let stops = 0;
  r.router.stop(() => stops++, { keepsRoutes: true });
  const sent = r.pass(0.2).filter(({ on }) => on === "eth1");
  expect([sent.map(({ routes }) => routes), stops]).toEqual([[{ [NET]: 16 }], 1]);
  expect([Object.keys(r.table), r.pass(100)]).toEqual([["172.21.0.0/24"], []]);
});
