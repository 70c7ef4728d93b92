/** Tests BFD's effect on RIP, on the virtual clock. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MAX_SESSIONS } from "../../src/bfd/bfd.js";
import { explanationText } from "../../src/cli/explain.js";
import { neighborsTable } from "../../src/cli/tables.js";
import { explain } from "../../src/router/explain/explanation.js";
import { decodeControl, encodeControl } from "../../src/wire/bfd.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip, packets } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

const LAN = "172.20.0.0/24";
const keyed = (type, ...keys) => ({ auth: { type, keys: keys.map(([id, secret]) => ({ id, secret })) } });

/** r reaches d through p, or with one more hop through b, which has no BFD. RIP runs with its standard timers. */
function diamond({ r = true, p = r } = {}) {
  const world = new VirtualWorld(
    {
      routers: { r: {}, p: {}, b: {}, c: {}, d: { networks: [LAN] } },
      links: ["r p", "p d", "r b", "b c", "c d"],
      settings: { timers: { update: 30, timeout: 180, garbage: 120 }, validation: { "first-use": "trust" } },
    },
    { on: { r: { "to-p": { bfd: r }, "to-b": { bfd: r } }, p: { "to-r": { bfd: p } } } },
  );
  const fromP = [];
  const tap = { fromP, drops: false };
  world.nodes.get("r").dropsBfd = (_, bytes) => fromP.push(bytes) && tap.drops;
  world.pass(40);
  const session = (name, other) =>
    world.show(name, "neighbors").find(({ address }) => address === world.address(other, name))?.bfd;
  const inject = (bytes, ttl = 255, from = "p") =>
    world.router("r").receiveBfd(world.simPort("r", from).index, ip(world.address(from, "r")), bytes, ttl);
  const set = (name, bfd) => world.reconfigure(name, { on: { [name === "r" ? "to-p" : "to-r"]: { bfd } } });
  const failures = () => ["r", "p"].map((name) => world.router(name).bfd.counters.failures);
  return { world, tap, session, inject, set, failures, via: () => world.via("r", LAN).join() };
}

test("a silent neighbor's routes move within the detection time, and come back with it", () => {
  const { world, session, via } = diamond();
  expect([via(), session("r", "p")]).toMatchObject(["p", { state: "up", interval: 0.1, detectionTime: 0.3 }]);
  world.setLoss("r", "p", 100);
  world.pass(0.19);
  expect(via()).toBe("p");
  world.pass(0.12);
  expect([via(), session("r", "p")]).toMatchObject(["b", { state: "down", failure: "no packet for 300 ms" }]);
  world.pass(601);
  world.setLoss("r", "p", 0);
  world.pass(1.5);
  expect([via(), session("r", "p").failure, world.via("p", "10.255.0.1/32")]).toEqual(["p", null, ["r"]]);
  const problems = world.logs.filter(({ message }) => /ignored|finding/.test(message));
  expect([problems, world.show("r", "findings")]).toEqual([[], []]);
});

describe("a route that a third router announces with x as its next hop", () => {
  /** On a LAN that r, x and y share, y announces x as the next hop. b offers a longer path. */
  function thirdPartyNextHop() {
    const world = new VirtualWorld(
      {
        routers: { r: {}, x: {} },
        hosts: "y b",
        lans: { lan: { members: "r x y", prefix: "10.9.0.0/24" } },
        links: ["r b"],
        settings: { timers: { update: 30, timeout: 180, garbage: 120 }, validation: "off" },
      },
      { on: { r: { lan: { bfd: true } }, x: { lan: { bfd: true } } } },
    );
    world.script("y", "r").insist({ [LAN]: 1 }, {}, { nextHop: world.address("x", "r") });
    world.script("b", "r").insist({ [LAN]: 4 });
    world.pass(40);
    expect(world.via("r", LAN)).toEqual(["x"]);
    return world;
  }

  test("moves when the BFD session with x fails, and stays away until x is back", () => {
    const world = thirdPartyNextHop();
    world.router("x").abandon();
    world.pass(0.31);
    expect(world.via("r", LAN)).toEqual(["b"]);
    world.pass(600);
    expect(world.via("r", LAN)).toEqual(["b"]);
    world.start("x");
    world.pass(5);
    expect(world.via("r", LAN)).toEqual(["x"]);
  });

  test("moves at once when x is quarantined", () => {
    const world = thirdPartyNextHop();
    world.router("r").quarantine.impose(world.address("x", "r"), "second-best");
    world.pass(0.01);
    expect(world.via("r", LAN)).toEqual(["b"]);
  });
});

test("show neighbors, explain and the log report a failure", () => {
  const { world } = diamond();
  const explained = () => explanationText(explain(world.router("r"), ip("172.20.0.9"))).replace(/\s+/g, " ");
  expect(explained()).toContain("BFD would detect the loss of this neighbor in 300 ms.");
  world.setLoss("r", "p", 100);
  world.pass(5.3);
  const p = world.address("p", "r");
  expect(explained()).toContain(`BFD lost ${p} on to-p 5 s ago, and its claims were dropped: no packet for 300 ms.`);
  expect(neighborsTable(world.show("r", "neighbors"))).toMatch(
    /to-p +down +00:05 +1000 ms +- +1 +0\n {2}failed: no packet/,
  );
  expect(world.logs).toContainEqual(expect.objectContaining({ node: "r", message: "BFD session down", neighbor: p }));
});

test("an update that had waited in the socket does not bring the dead neighbor back", () => {
  const { world, via } = diamond();
  world.setLoss("r", "p", 100);
  world.pass(1);
  const update = viewOf(packets({ [LAN]: 2 })[0]);
  world.router("r").receiveRip(world.simPort("r", "p").index, ip(world.address("p", "r")), 520, update);
  world.pass(1);
  expect(via()).toBe("b");
});

test("a neighbor that cannot hear us is not used, though its updates arrive", () => {
  const { world, via } = diamond();
  const p = world.nodes.get("p");
  p.dropsBfd = () => true;
  world.pass(0.4);
  const before = world.changes("r").length;
  world.pass(300);
  expect([
    via(),
    world
      .changes("r")
      .slice(before)
      .filter(({ via }) => via.includes("p")),
  ]).toEqual(["b", []]);
  p.dropsBfd = undefined;
  world.pass(1.5);
  expect(via()).toBe("p");
});

describe("a neighbor's routes are still used", () => {
  test("if it never speaks BFD, and its session is removed when they time out", () => {
    const { world, session, via } = diamond({ p: false });
    // Validation would route around the silent neighbor before its routes time out.
    world.reconfigure("r", { validation: { mode: "off" } });
    world.setLoss("r", "p", 100);
    world.pass(140);
    expect([via(), session("r", "p")]).toMatchObject(["p", { state: "down", failures: 0 }]);
    world.pass(50);
    expect([via(), session("r", "p"), world.router("r").bfd.all().length]).toEqual(["b", undefined, 1]);
  });

  test("if it sends AdminDown, and BFD resumes when it is switched on again", () => {
    const { world, session, set, failures } = diamond();
    const before = world.changes("r").length;
    set("p", false);
    world.pass(1);
    expect(session("r", "p")).toMatchObject({ state: "down", remoteState: "admin-down" });
    world.pass(60);
    expect(session("p", "r")).toBe(null);
    set("p", true);
    world.pass(1);
    expect([session("r", "p").state, failures(), world.changes("r").length]).toEqual(["up", [0, 0], before]);
  });

  test("if it comes back from a crash without BFD", () => {
    const { world, via } = diamond();
    world.router("p").abandon();
    world.pass(1);
    world.options.on.p = {};
    world.start("p");
    world.pass(1);
    expect(via()).toBe("b");
    world.pass(2);
    expect(via()).toBe("p");
  });
});

test("a router that stops sends AdminDown", () => {
  const { world, tap, failures, via } = diamond();
  world.stop("p");
  expect([decodeControl(tap.fromP.at(-1)), failures(), via()]).toMatchObject([
    { state: "admin-down", diagnostic: 7 },
    [0, 0],
    "b",
  ]);
});

test("a session is removed an hour after its neighbor dies, and at once when its link goes down", () => {
  const { world } = diamond();
  world.router("p").abandon();
  world.pass(3590);
  world.setLink("r", "b", false);
  expect(world.router("r").bfd.all().length).toBe(1);
  world.pass(20);
  expect([world.router("r").bfd.all(), world.show("r", "neighbors")]).toEqual([[], []]);
});

test("reloads change the timers without a flap, whenever they come", () => {
  const { world, session, set, failures } = diamond();
  const timing = fc.record({ interval: fc.constantFrom(0.05, 0.1, 0.3, 2), multiplier: fc.constantFrom(4, 9) });
  for (const [name, bfd, wait] of fc.sample(fc.tuple(fc.constantFrom("r", "p"), timing, fc.nat(12)), {
    seed: 1,
    numRuns: 300,
  })) {
    set(name, bfd);
    world.pass(2 ** wait / 1000);
  }
  set("r", { interval: 0.2, multiplier: 2 });
  set("p", { interval: 0.05, multiplier: 5 });
  world.pass(10);
  expect([failures(), session("r", "p")]).toMatchObject([[0, 0], { interval: 0.2, detectionTime: 1 }]);
});

test("an announced pause extends the detection time only until the next packet", () => {
  const { world, tap, via } = diamond({ p: true });
  world.router("p").bfd.announcePause(10_000);
  world.pass(0.002);
  tap.drops = true;
  world.pass(9.9);
  tap.drops = false;
  world.pass(0.1);
  expect(via()).toBe("p");
  tap.drops = true;
  world.pass(0.31);
  expect(via()).toBe("b");
});

test("unread packets postpone a timeout, by one second at most", () => {
  const { world, tap, inject, via } = diamond();
  world.router("r").ports.bfdTransport.isBacklogged = () => true;
  tap.drops = true;
  world.pass(1.1);
  inject(tap.fromP.at(-1));
  world.pass(1.29);
  expect(via()).toBe("p");
  world.pass(0.02);
  expect(via()).toBe("b");
});

test("a packet with a low TTL, a wrong link or session, damage or unexpected authentication is counted and ignored", () => {
  const { world, tap, inject, session, via } = diamond();
  const down = { ...decodeControl(tap.fromP.at(-1)), state: "down" };
  const { ignored } = world.router("r").bfd;
  ignored["no-session"] = 0;
  inject(encodeControl(down), 254);
  inject(encodeControl(down), 255, "b");
  inject(encodeControl({ ...down, yourDiscriminator: 5 }));
  inject(encodeControl(down).subarray(0, 20));
  inject(encodeControl(down, { type: "keyed-sha1", key: { id: 1, secret: Buffer.from("x") }, sequence: 1 }));
  world.pass(0.1);
  expect([ignored, session("r", "p").badPackets, via()]).toEqual([
    { ttl: 1, "no-session": 2, malformed: 1, authentication: 1 },
    3,
    "p",
  ]);
  inject(encodeControl(down));
  expect(session("r", "p").failures).toBe(1);
});

test("no packet crashes a router, or leaves its session stuck", () => {
  const { world, tap, inject, session, via } = diamond();
  const changes = fc.array(fc.tuple(fc.nat(23), fc.nat(255)), { maxLength: 4 });
  for (const [edits, wait] of fc.sample(fc.tuple(changes, fc.nat(30)), { seed: 2, numRuns: 4000 })) {
    const bytes = Buffer.from(tap.fromP.at(-1));
    for (const [at, value] of edits) bytes[at] = value;
    inject(bytes);
    world.pass(wait / 1000);
  }
  world.pass(10);
  expect([session("r", "p"), via()]).toMatchObject([{ state: "up", detectionTime: 0.3 }, "p"]);
});

describe.each(["keyed-sha1", "meticulous-keyed-sha1"])("under %s", (type) => {
  const ours = keyed(type, [1, "sesame"]);

  test("a recorded Down cannot be replayed, and a router that restarts is heard again", () => {
    const { world, tap, inject, session, failures, via } = diamond({ r: ours });
    inject(tap.fromP.find((bytes) => decodeControl(bytes).state === "down"));
    inject(tap.fromP.at(-1));
    expect([failures(), session("r", "p").badPackets]).toEqual([[0, 0], type === "keyed-sha1" ? 1 : 2]);
    world.router("p").abandon();
    world.start("p");
    world.pass(3);
    expect([session("r", "p").state, via()]).toEqual(["up", "p"]);
  });

  test.each([
    ["not authenticated", true],
    ["the key does not match", keyed(type, [1, "other"])],
    ["bfd.auth has no key with this id", keyed(type, [2, "sesame"])],
    ["its authentication is", keyed(type === "keyed-sha1" ? "meticulous-keyed-sha1" : "keyed-sha1", [1, "sesame"])],
  ])("no session comes up, and the log gives the reason: %s", (reason, p) => {
    const { world, session, via } = diamond({ r: ours, p });
    expect([session("r", "p").state, via()]).toEqual(["down", "p"]);
    expect(world.logs.find((line) => line.node === "r" && line.message === "BFD packet ignored").reason).toContain(
      reason,
    );
  });

  test("a key is changed in three reloads without a flap", () => {
    const { world, set, session, failures } = diamond({ r: ours });
    const old = [1, "sesame"];
    const next = [2, "next"];
    for (const keys of [[old, next], [next, old], [next]]) {
      for (const name of ["r", "p"]) {
        set(name, keyed(type, ...keys));
        world.pass(2);
      }
    }
    expect([failures(), session("r", "p")]).toMatchObject([[0, 0], { state: "up", badPackets: 0 }]);
  });
});

test("a neighbor beyond the session limit still routes, and gets the next session that becomes free", () => {
  const world = new VirtualWorld({
    routers: { r: { interfaces: { x: { bfd: true } } }, x: { stopped: true } },
    links: [{ between: "r x", prefix: "10.8.0.0/16" }],
    settings: { validation: "off", limits: { "neighbors-per-interface": 4096 } },
  });
  const router = world.router("r");
  const hear = (n, routes) =>
    router.receiveRip(world.simPort("r", "x").index, ip("10.8.1.0") + n, 520, viewOf(packets(routes)[0]));
  for (let n = 0; n < MAX_SESSIONS; n++) hear(n, { "172.21.0.0/24": 16 });
  world.pass(10);
  hear(MAX_SESSIONS, { [LAN]: 1 });
  const last = () => world.show("r", "neighbors").at(-1);
  expect([router.bfd.all().length, last()]).toMatchObject([MAX_SESSIONS, { routes: 1, bfd: null }]);
  world.pass(15);
  hear(MAX_SESSIONS, { [LAN]: 1 });
  world.pass(16);
  expect([router.bfd.all().length, last()]).toMatchObject([1, { routes: 1, bfd: { state: "down" } }]);
});
