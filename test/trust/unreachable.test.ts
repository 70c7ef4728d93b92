import { describe, expect, test, vi } from "vitest";
import { findingsTable } from "../../src/cli/tables.js";
import { explain } from "../../src/router/explain/explanation.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { contains } from "../../src/wire/address.js";
import { ip, many } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const notices = (world) => world.show("r", "findings").filter(({ kind }) => kind === "unreachable");
const open = (world) => notices(world).filter(({ ended }) => !ended);
/** Each trace has one probe with TTL 1. */
const traces = (world) =>
  world
    .router("r")
    .probeLog.recentProbes()
    .filter(({ subject, probe }) => subject.purpose === "trace" && probe.ttl === 1);

describe.each([
  ["ipv4", "172.20.0.0/24", "172.20.0.2"],
  ["ipv6", "2001:db8:a::/64", "2001:db8:a::2"],
])("in %s", (families, lan, pc) => {
  const isToLan = (datagram) => !datagram.isAnswer && contains(parsePrefix(lan), datagram.destination);
  const about = (world) => open(world).filter(({ prefix }) => prefix === lan);
  const lastHops = (world) => about(world).map(({ lastHop }) => lastHop && world.nameOf(lastHop));
  /** The router drops what it would forward to the LAN, and still answers a probe whose TTL runs out there. */
  const drop = (world, name) => {
    world.nodes.get(name).firewall = (datagram) => isToLan(datagram) && datagram.ttl > 1;
  };
  const switchOff = (world) => {
    world.nodes.get("pc").firewall = () => true;
  };

  /** r - h - g - d - LAN. With `viaHost`, only the PC on the LAN is probed. */
  function line({ viaHost = false, cost = 1, validation = {}, settings = QUICK, prepare = (_world) => {} } = {}) {
    const description = {
      families,
      settings,
      routers: { r: {}, h: "bird", g: "bird", d: "bird" },
      hosts: ["pc"],
      links: ["r h", "h g", "g d"],
      lans: { lan: { members: ["d", "pc"], prefix: lan } },
    };
    const world = new VirtualWorld(description, { on: { h: { "to-g": { cost } } } });
    const named = viaHost ? { "probe-addresses": [{ prefix: lan, address: pc }] } : {};
    world.reconfigure("r", { validation: { ...named, ...validation } });
    prepare(world);
    world.pass(settings === QUICK ? 40 : 200);
    return world;
  }

  describe.each([
    ["its router", {}],
    ["a host", { viaHost: true }],
    ["its router, with link costs", { cost: 5 }],
    ["a host, with link costs", { viaHost: true, cost: 5 }],
    ["its router, by UDP alone", { validation: { "max-echo-rate": 0 } }],
    ["its router, in the mode observe", { validation: { mode: "observe" } }],
  ])("a LAN that answers at %s", (_, setup) => {
    test.each(["h", "g"])("gets a notice when %s drops its traffic, until that is repaired", async (name) => {
      const world = line(setup);
      drop(world, name);
      await world.until(60, () => expect(about(world)).toHaveLength(1));
      expect(lastHops(world)).toEqual([name]);
      expect(world.via("r", lan)).toEqual(["h"]);
      world.pass(60);
      expect(world.show("r", "findings")).toMatchObject([{ kind: "unreachable", severity: "notice", ended: null }]);
      expect(world.show("r", "neighbors")).toMatchObject([{ suspect: false }]);
      world.openFirewall(name);
      await world.until(30, () => expect(open(world)).toEqual([]));
    });
  });

  test("the notice is logged as a warning with its last hop, and suggests a trace and no trust", async () => {
    const world = line({ viaHost: true });
    const warnings = [];
    world.router("r").ports.log.warn = (fields, message) => warnings.push({ message, ...fields });
    drop(world, "g");
    await world.until(60, () => expect(about(world)).toHaveLength(1));
    const lastHop = about(world)[0].lastHop;
    expect(warnings).toMatchObject([{ message: "route unreachable", prefix: lan, lastHop }]);
    const text = findingsTable(about(world));
    expect(text).toContain(`riptp trace ${pc} --via`);
    expect(text).not.toContain("riptp trust");
  });

  test("the notice follows a break that moves, and ends when the route goes", async () => {
    const world = line();
    drop(world, "g");
    await world.until(60, () => expect(lastHops(world)).toEqual(["g"]));
    drop(world, "h");
    await world.until(30, () => expect(lastHops(world)).toEqual(["h"]));
    world.nodes.get("h").firewall = isToLan;
    await world.until(30, () => expect(lastHops(world)).toEqual([null]));
    expect(notices(world)).toHaveLength(1);
    world.setLink("g", "d", false);
    await world.until(5, () => expect(open(world)).toEqual([]));
  });

  test("a forwarding loop gets a notice", async () => {
    const world = line();
    world.route("g", lan, "h");
    await world.until(60, () => expect(about(world)).toHaveLength(1));
    expect(["h", "g"]).toContain(lastHops(world)[0]);
  });

  const silence = (names, isSelected) => (world) => {
    world.nodes.get("h").firewall = (datagram) =>
      datagram.isAnswer && names.some((name) => world.nodes.get(name).owns(datagram.source)) && isSelected(datagram);
  };
  const isUnreachable = ({ bytes }) => (families === "ipv4" ? bytes[20] === 3 : bytes[40] === 1);

  describe.each([1, 5])("with a link cost of %i, a host that is switched off causes no notice", (cost) => {
    test.each([
      ["behind an ordinary gateway", () => {}],
      ["behind a gateway that sends no unreachables", silence(["d"], isUnreachable)],
      ["behind a gateway that sends no ICMP errors", silence(["d"], () => true)],
      ["behind two routers that send no ICMP errors", silence(["g", "d"], () => true)],
    ])("%s", (_, prepare) => {
      const world = line({ viaHost: true, cost, prepare });
      expect(world.view("r", lan).trust).toBe("verified");
      switchOff(world);
      world.pass(200);
      expect(notices(world)).toEqual([]);
    });
  });

  test("a break is noticed although the host was switched off before", async () => {
    const world = line({ viaHost: true, prepare: silence(["d"], isUnreachable) });
    switchOff(world);
    world.pass(40);
    drop(world, "g");
    await world.until(90, () => expect(lastHops(world)).toEqual(["g"]));
    world.openFirewall("g");
    await world.until(30, () => expect(open(world)).toEqual([]));
  });

  test("a path that has never answered causes no notice", () => {
    const world = line({ prepare: (world) => drop(world, "g") });
    world.pass(200);
    expect(notices(world)).toEqual([]);
  });

  test("on default timers, a silence of ten seconds causes no trace, and a lasting one a notice within 25 s", async () => {
    const world = line({ settings: {} });
    const silentChecks = () => world.router("r").tally.silent;
    const breakPath = async () => {
      const before = silentChecks();
      drop(world, "g");
      await world.until(400, () => expect(silentChecks()).toBeGreaterThan(before));
    };
    const surveyed = traces(world).length;
    await breakPath();
    world.pass(10);
    world.openFirewall("g");
    world.pass(100);
    expect([notices(world), traces(world).length]).toEqual([[], surveyed]);
    await breakPath();
    await world.until(25, () => expect(lastHops(world)).toEqual(["g"]));
  });

  /** On default timers, r forwards a packet from its own address to the PC every second. */
  const withTraffic = (prepare = (_world) => {}) =>
    line({
      settings: {},
      prepare: (world) => {
        prepare(world);
        world.every(1, () => world.router("r").receiveSample(world.nodes.get("r").loopbacks[0], ip(pc)));
      },
    });

  test("with traffic, the notice comes within 30 s of the break, and ends within 40 s of the repair", async () => {
    const world = withTraffic();
    drop(world, "g");
    expect(await world.holdsWithin(30, () => about(world).length > 0)).toBe(true);
    expect(lastHops(world)).toEqual(["g"]);
    expect(explain(world.router("r"), parsePrefix(lan)).prefixes[0].why.join()).toContain("is broken");
    world.pass(300);
    world.openFirewall("g");
    expect(await world.holdsWithin(40, () => about(world).length === 0)).toBe(true);
  });

  test("with traffic, a host that is switched off behind a gateway that answers nothing causes no notice", () => {
    const world = withTraffic(silence(["d"], () => true));
    expect(world.router("r").memory.addresses.size).toBe(1);
    switchOff(world);
    world.pass(600);
    expect(notices(world)).toEqual([]);
  });

  test("switching validation off ends the notice and its traces", async () => {
    const world = line();
    drop(world, "g");
    await world.until(60, () => expect(about(world)).toHaveLength(1));
    world.reconfigure("r", { validation: { mode: "off" } });
    const { sent } = world.router("r").prober.counters;
    world.pass(60);
    expect([open(world), world.router("r").prober.counters.sent]).toEqual([[], sent]);
  });
});

test("many routes through one broken router cause a few notices and a few traces", () => {
  const world = new VirtualWorld({
    settings: { timers: { update: 10, timeout: 60 } },
    routers: { r: {}, h: "bird", g: "bird", d: { type: "bird", stopped: true } },
    links: ["r h", "h g", "g d"],
  });
  world.addNetworks("d", Object.keys(many(200, 1)));
  world.start("d");
  world.pass(200);
  const trace = vi.spyOn(world.router("r").probeLog, "onProbe");
  world.nodes.get("g").firewall = (datagram) => !datagram.isAnswer && datagram.ttl > 1;
  world.pass(300);
  expect(notices(world).map(({ lastHop }) => world.nameOf(lastHop))).toEqual(["g", "g", "g", "g"]);
  expect(open(world)[0].otherRoutes).toBeGreaterThan(10);
  // Each trace has one probe with TTL 1. There are four traces for the notices, and at most one more in each period.
  expect(trace.mock.calls.filter(([{ probe }]) => probe.ttl === 1).length).toBeLessThanOrEqual(4 + 30);
});
