/** A probe that has not left through its neighbor is no evidence, and one neighbor never delays another's probes. */
import { describe, expect, test } from "vitest";
import { problemsOf } from "../../src/router/problems/problems.js";
import { seededRandom } from "../../src/runtime/random.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { Prober } from "../../src/trust/probe/prober.js";
import { decodeUdpHeaders, encodeIcmpError } from "../../src/wire/ip.js";
import { ip, many, many6 } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

describe("the prober", () => {
  function prober() {
    const [clock, handed, events, unread] = [new VirtualClock(), [], [], []];
    const probeTransport = {
      send: (_gateway, datagram, _index, done) => handed.push({ datagram, done }),
      receiveWaiting: () => unread.splice(0).map((answer) => subject.receive(answer)),
    };
    const limits = { hopDelay: 10, timerFactor: 6, maxRate: 1, maxEchoRate: 250 };
    const subject = new Prober({ clock, random: seededRandom(1), probeTransport }, limits);
    const [gateway, source, address] = ["10.0.0.2", "10.0.0.1", "172.20.0.1"].map(ip);
    subject.send(
      { kind: "udp", gateway, interfaceIndex: 2, source, address, ttl: 2 },
      {
        overdue: () => events.push(`overdue at ${clock.now()}`),
        finished: (answer) => events.push(answer?.kind ?? "none"),
        failed: (cause) => events.push(cause),
      },
    );
    const answerTo = (place) => encodeIcmpError("port-unreachable", address, handed[place].datagram, 1);
    return { subject, clock, handed, events, unread, answerTo };
  }

  test("starts the timer when the probe has left", () => {
    const { clock, handed, events } = prober();
    clock.advance(5000);
    handed[0].done({ kind: "sent" });
    clock.advance(1000);
    expect(events).toEqual(["overdue at 5120"]);
  });

  test("reads the waiting answers before it calls a probe overdue", () => {
    const { clock, handed, events, unread, answerTo } = prober();
    handed[0].done({ kind: "sent" });
    unread.push(answerTo(0));
    clock.advance(5000);
    expect(events).toEqual(["port-unreachable"]);
  });

  test("replaces a misrouted probe, and ignores the answer to it", () => {
    const { subject, clock, handed, events, answerTo } = prober();
    handed[0].done({ kind: "misrouted" });
    subject.receive(answerTo(0));
    clock.advance(1);
    handed[1].done({ kind: "sent" });
    subject.receive(answerTo(0));
    expect(events).toEqual([]);
    subject.receive(answerTo(1));
    expect([events, subject.counters.sent]).toEqual([["port-unreachable"], 1]);
  });

  test.each([
    [{ kind: "unresolved" }, "unresolved"],
    [{ kind: "failed", cause: "no buffer" }, "no buffer"],
  ])("charges nothing for a probe that ends as %o", (departure, event) => {
    const { subject, clock, handed, events } = prober();
    expect(subject.freeAt("udp")).toBe(1001);
    handed[0].done(departure);
    clock.advance(5000);
    expect([events, subject.freeAt("udp"), subject.counters.sent]).toEqual([[event], 0, 0]);
  });
});

describe.each(["ipv4", "ipv6"])("in %s,", (families) => {
  const claims = (count, metric) => (families === "ipv4" ? many : many6)(count, metric);

  /** The scripted a and c are next to d, which has the networks. The plain router b is one hop farther. */
  function network(count, validation = {}) {
    const world = new VirtualWorld({
      families,
      settings: { timers: { update: 30, timeout: 180, garbage: 120 } },
      routers: {
        r: { settings: { validation: { "first-use": "trust", ...validation } } },
        b: "bird",
        e: "bird",
        d: "bird",
      },
      hosts: "a c",
      links: ["r a", "a d", "r c", "c d", "r b", "b e", "e d"],
    });
    const lans = Object.keys(claims(count, 1));
    world.addNetworks("d", lans);
    for (const host of ["a", "c"]) world.route(host, families === "ipv4" ? "172.16.0.0/12" : "2001:db8:f::/48", "d");
    for (const host of ["a", "c"]) world.route(host, families === "ipv4" ? "10.0.0.0/8" : "2001:db8::/32", "r");
    const through = (name) => lans.filter((lan) => world.via("r", lan).includes(name)).length;
    const record = (name) => world.show("r", "neighbors").find((each) => each.interface === `to-${name}`).record;
    const problems = () => [...problemsOf(world.router("r"))].filter(({ kind }) => kind === "cannot-probe");
    return { world, a: world.script("a", "r"), c: world.script("c", "r"), lans, through, record, problems };
  }

  test("the routes leave a neighbor that stops answering ARP, and no check of the backup is silent", () => {
    const { world, a, through, record } = network(100);
    a.claim(claims(100, 2));
    world.pass(40);
    expect(through("a")).toBe(100);
    const [silentBefore, sentBefore] = [record("b").silent, record("a").probes];
    world.nodes.get("a").answersArp = false;
    world.pass(80);
    expect([through("b"), record("b").silent - silentBefore, record("a").probes - sentBefore]).toEqual([100, 0, 0]);
  });

  test("a neighbor that claims verified networks through a dead next hop gets none, and delays no other", () => {
    const { world, a, c, lans, through } = network(100);
    world.pass(70);
    world.nodes.get("a").answersArp = false;
    world.every(10, () => a.claim(claims(100, 1)));
    world.pass(12);
    c.claim({ [lans[0]]: 2 });
    world.pass(0.2);
    expect(world.via("r", lans[0])).toEqual(["c"]);
    world.pass(120);
    expect(world.changes("r").filter(({ via }) => via.includes("a"))).toEqual([]);
    const { state, verdict, evidence } = world.view("r", lans[1]).claims.find((each) => each.interface === "to-a");
    expect([state, verdict, evidence.at(-1).answer, through("b")]).toEqual(["refused", "silent", "unresolved", 99]);
  });

  test("a next hop that resolves again gets its routes back", () => {
    const { world, a, through } = network(5);
    a.insist(claims(5, 2));
    world.pass(40);
    world.nodes.get("a").answersArp = false;
    world.pass(80);
    expect(through("a")).toBe(0);
    world.nodes.get("a").answersArp = true;
    // A failed path is checked once in each update period, and every second time at the address that has answered.
    world.pass(65);
    expect(through("a")).toBe(5);
  });

  test("probes that the host cannot send move no route, and are reported until they leave again", () => {
    const { world, a, through, record, problems } = network(5);
    a.insist(claims(5, 2));
    world.pass(40);
    const before = { ...record("a") };
    const [r, link] = [world.nodes.get("r"), world.simPort("r", "a").index];
    r.failsToSend = (_, index) => (index === link ? "Operation not permitted" : undefined);
    world.pass(200);
    expect([through("a"), record("a"), world.show("r", "findings")]).toEqual([5, before, []]);
    expect(problems()).toMatchObject([{ interface: "to-a", text: expect.stringContaining("output chain") }]);
    r.failsToSend = undefined;
    world.pass(6);
    expect(problems()).toEqual([]);
  });

  test.each(["udp", "echo"])("a host that cannot send %s keeps a black hole out with the other kind", async (kind) => {
    const { world, a, lans, problems } = network(1);
    const kindOf = ({ bytes }) => (decodeUdpHeaders(bytes) ? "udp" : "echo");
    world.nodes.get("r").failsToSend = (probe) => (kindOf(probe) === kind ? "Operation not permitted" : undefined);
    world.pass(70);
    await world.until(200, () => expect(world.view("r", lans[0]).trust).toBe("verified"));
    world.route("a", lans[0], "blackhole");
    a.insist(claims(1, 1));
    const claim = () => world.view("r", lans[0]).claims.find((each) => each.interface === "to-a");
    world.pass(120);
    expect([claim().verdict, world.everVia("r", lans[0]), problems()]).toEqual(["silent", ["b"], []]);
  });

  test("strict mode takes an unresolved next hop for a NACK, and a probe that was not sent for none", () => {
    const { world, a, c, lans } = network(2, { mode: "strict" });
    world.pass(70);
    world.nodes.get("a").answersArp = false;
    a.claim({ [lans[0]]: 2 });
    world.pass(5);
    world.nodes.get("r").failsToSend = () => "No buffer space available";
    c.claim({ [lans[1]]: 2 });
    world.pass(1);
    expect(lans.map((lan) => world.via("r", lan))).toEqual([["b"], ["c"]]);
  });
});
