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

  test("so it does if the host in use ignores probes, and only its gateway answers", () => {
    const office = diamond(family);
    office.filter(SERVER, ({ kind }) => kind !== "traffic");
    withServer(office);
    office.dropTrafficTo("p", LAN);
    expect(office.timeUntil(() => office.reaches(SERVER))).toBeLessThan(15);
  });

  test.each([
    ["one", "172.20.13.0/24"],
    ["all", "172.20.0.0/16"],
  ])("so it does if it drops %s of twenty LANs in use", (_, dropped) => {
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
