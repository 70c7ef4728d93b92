import { describe, expect, test } from "vitest";
import { diamond, HOME, line, Office } from "../support/office.js";

const LAN = "172.20.0.0/24";
const SERVER = "172.20.0.77";
const SETTLING_SECONDS = 75;

describe.each(["ipv4", "ipv6"])("in %s", (family) => {
  /** d announces only `covering`, and has a server in 172.20.5.0/24. */
  function under(covering) {
    const office = line(family);
    office.lan({ d: "172.20.5.100" }, ["172.20.5.77"]);
    office.run("d", { hidesLans: true });
    office.announce("d", covering);
    office.run("x r h g");
    office.use("172.20.5.77");
    office.pass(SETTLING_SECONDS);
    return office;
  }

  function withServer(office, hosts = [SERVER], gateway = "172.20.0.1") {
    office.lan({ d: gateway }, hosts);
    office.run([...office.nodes.values()].flatMap(({ name, isHost }) => (isHost ? [] : name)).join(" "));
    office.use(...hosts);
    office.pass(SETTLING_SECONDS);
    return office;
  }

  test.each(["172.20.0.0/16", "0.0.0.0/0"])("a null route for a subnet in use under %s gets no traffic", (covering) => {
    const office = under(covering);
    office.announce("x", "172.20.5.0/24");
    expect(office.watch(150, () => office.reaches("172.20.5.77"))).toEqual([true]);
    expect(office.alerts()).toMatchObject([{ kind: "silent-way", prefix: office.text("172.20.5.0/24") }]);
  });

  test("a silent half of a LAN in use stays out, although its neighbor loses probes and so gets more checks", () => {
    const office = line(family);
    office.lan({ x: "172.21.0.1" });
    withServer(office);
    office.use("172.21.0.1");
    let probes = 0;
    const isLost = (kind) => kind !== "traffic" && ++probes % 3 > 0;
    office.filter("x", ({ destination, kind }) => destination !== office.address("172.21.0.1") || isLost(kind));
    office.pass(SETTLING_SECONDS);
    office.announce("x", "172.20.0.0/25");
    expect(office.watch(150, () => office.via("172.20.0.0/25"))).toEqual([""]);
  });

  test("the half of our own LAN that has our address stays out, although no host there answers", () => {
    const office = line(family);
    office.lan({ r: "172.20.0.100" });
    office.run("x r h g d");
    office.pass(SETTLING_SECONDS);
    office.announce("x", "172.20.0.0/25");
    expect(office.watch(150, () => office.via("172.20.0.0/25"))).toEqual([""]);
  });

  test("a host that announces a default route gets no traffic", () => {
    const office = under("0.0.0.0/0");
    office.announce("x", "0.0.0.0/0", { via: "r" });
    expect(office.watch(150, () => office.via("0.0.0.0/0"))).toEqual(["h"]);
  });

  test("a new network under a default route is used at once if no traffic has gone to it", () => {
    const office = under("0.0.0.0/0");
    office.announce("x", "172.21.0.0/24");
    expect(office.timeUntil(() => office.via("172.21.0.0/24") === "x")).toBeLessThan(1);
  });

  test.each([
    ["only its gateway", [SERVER], []],
    ["one of the two hosts in use", [SERVER, "172.20.0.78"], [SERVER]],
    ["the other of them", [SERVER, "172.20.0.78"], ["172.20.0.78"]],
  ])("a duplicate subnet that has %s gets no traffic", (_, hosts, duplicates) => {
    const office = withServer(line(family), hosts);
    office.lan({ x: "172.20.0.1" }, duplicates);
    expect(office.watch(150, () => office.via(LAN))).toEqual(["h"]);
    expect(office.alerts()).toHaveLength(1);
  });

  test("a duplicate subnet that got in while the server was off loses the traffic when the server returns", () => {
    const office = withServer(line(family));
    office.setPower(SERVER, false);
    office.pass(60);
    office.lan({ x: "172.20.0.1" });
    office.pass(20);
    expect(office.via(LAN)).toBe("x");
    office.setPower(SERVER, true);
    // h now routes through r, so only a neighbor with a shorter path of its own would offer a spare.
    office.chain("r d");
    expect(office.timeUntil(() => office.reaches(SERVER))).toBeLessThan(60);
  });

  test("`riptp trust` accepts a path that does not reach a learned address, for good", () => {
    const office = withServer(line(family));
    office.lan({ x: "172.20.0.1" });
    office.pass(20);
    const { speaker, validator } = office.router();
    const { address, length } = office.prefix(LAN);
    validator.setTrust(speaker.rib.claims.of(speaker.rib.routes.find(address, length)), true);
    office.chain("r d");
    office.pass(1);
    expect(office.watch(300, () => office.via(LAN).includes("x"))).toEqual([true]);
  });

  test.each([[[SERVER]], [["172.20.0.1", SERVER]]])(
    "a router in the wrong VLAN loses the traffic to %j, also after a restart",
    (addresses) => {
      const office = new Office(family);
      office.lan({ r: HOME });
      office.chain("r p");
      office.chain("r a b");
      const [, port] = office.lan({ b: "172.20.0.2", p: "172.20.0.1" }, [SERVER]);
      office.run("r p a b");
      office.use(...addresses);
      office.pass(SETTLING_SECONDS);
      port.isIsolated = true;
      office.network.forwardingChanged();
      expect(office.timeUntil(() => office.reaches(SERVER))).toBeLessThan(15);
      expect(office.watch(200, () => office.via(LAN))).toEqual(["a"]);
      office.restart();
      office.pass(15);
      expect(office.watch(100, () => office.via(LAN))).toEqual(["a"]);
      port.isIsolated = false;
      expect(office.timeUntil(() => office.via(LAN) === "p")).toBeLessThan(70);
    },
  );

  test("a null route gets no traffic from a LAN whose gateway ignores probes", () => {
    const office = line(family);
    office.lan({ d: "172.20.0.1" }, [SERVER])[0].ignoresProbes = true;
    office.run("x r h g d");
    office.use(SERVER);
    office.pass(SETTLING_SECONDS);
    office.announce("x", LAN);
    expect(office.watch(100, () => office.via(LAN))).toEqual(["h"]);
  });

  test.each([1, 2, 3, 4])("a next hop that begins to drop loses the traffic within 15 s (seed %i)", (seed) => {
    const office = withServer(diamond(family, seed));
    office.pass(seed);
    office.dropTrafficTo("p", LAN);
    expect(office.timeUntil(() => office.reaches(SERVER))).toBeLessThan(15);
  });

  test.each([1, 2, 3, 4, 5, 6])(
    "one that drops in both directions loses it within 20 s at both ends (seed %i)",
    (seed) => {
      const office = diamond(family, seed);
      office.lan({ d: "172.20.0.1" });
      office.run("d", { validation: { mode: "enforce" } });
      office.run("r p a b");
      office.use("172.20.0.1");
      office.flows.push({
        sender: office.node("d"),
        source: office.address("172.20.0.1"),
        destination: office.address(HOME),
      });
      office.pass(SETTLING_SECONDS + seed);
      office.filter("p", ({ destination }) => !office.node("p").owns(destination));
      expect(office.timeUntil(() => office.via(LAN) === "a" && office.via("172.30.0.0/24", "d") === "b")).toBeLessThan(
        20,
      );
    },
  );

  test("a half from the covering route's own next hop is not passed on when that neighbor drops", () => {
    const office = diamond(family);
    office.lan({ d: "172.20.0.1" }, [SERVER]);
    office.run("r p a b d");
    office.use(SERVER);
    office.pass(SETTLING_SECONDS);
    office.run("p", { export: [{ interfaces: ["to-d"], prefixes: [office.text("172.20.0.0/25")], action: "deny" }] });
    office.announce("p", "172.20.0.0/25");
    expect(office.timeUntil(() => office.reaches(SERVER) && office.via(LAN) === "a")).toBeLessThan(15);
    expect(office.watch(150, () => office.via("172.20.0.0/25", "a"))).toEqual([""]);
  });

  test.each([
    ["a route that we redistribute", "d"],
    ["a network of our own", "r"],
  ])("a null route for the hosts in use of %s gets no traffic", (_, gateway) => {
    const office = new Office(family);
    office.lan({ r: HOME });
    office.chain("x r d");
    // No guess for the null route's half finds the gateway or the server.
    office.lan({ [gateway]: "172.20.0.1" }, ["172.20.0.200"]);
    office.route("d", "0.0.0.0/0", "r");
    office.run("x r");
    if (gateway === "d") office.announce("r", LAN, { via: "d" });
    office.use("172.20.0.200");
    office.pass(SETTLING_SECONDS);
    office.announce("x", family === "ipv4" ? "172.20.0.192/26" : "2001:db8:ac14::c0/122");
    expect(office.watch(100, () => office.reaches("172.20.0.200"))).toEqual([true]);
  });

  test("a next hop that drops is left as quickly if the host in use ignores probes, and only its gateway answers", () => {
    const office = diamond(family);
    office.filter(SERVER, ({ kind }) => kind !== "traffic");
    withServer(office);
    office.dropTrafficTo("p", LAN);
    expect(office.timeUntil(() => office.reaches(SERVER))).toBeLessThan(15);
  });

  test.each([
    ["one", "172.20.13.0/24"],
    ["all", "172.20.0.0/16"],
  ])("a next hop that drops %s of twenty LANs in use is left as quickly", (_, dropped) => {
    const office = diamond(family);
    const gateways = Array.from({ length: 20 }, (_, index) => `172.20.${index}.1`);
    for (const gateway of gateways) office.lan({ d: gateway });
    office.run("r p a b d");
    office.use(...gateways);
    office.pass(SETTLING_SECONDS);
    office.dropTrafficTo("p", dropped);
    expect(office.timeUntil(() => gateways.every((gateway) => office.reaches(gateway)))).toBeLessThan(15);
  });
});
