import { describe, expect, test } from "vitest";
import { seededRandom } from "../../src/runtime/random.js";
import { offset } from "../../src/wire/address.js";
import { diamond, HOME, line } from "../support/office.js";

const LAN = "172.20.0.0/24";
const SERVER = "172.20.0.77";

describe.each(["ipv4", "ipv6"])("in %s", (family) => {
  function running(hosts = [SERVER], validation = {}) {
    const office = line(family);
    office.lan({ d: "172.20.0.1" }, hosts);
    office.run("x h g d");
    office.run("r", { validation });
    office.pass(40);
    return office;
  }
  const probesTo = (office, address) =>
    office.probes.filter(({ destination }) => destination === office.address(address));

  test("an address in use is learned if it answers, whether it is the destination or the source", () => {
    const office = running([SERVER, "172.20.0.78", "172.20.0.79"]);
    office.use(SERVER, "172.20.0.99");
    office.router().receiveSample(office.address("172.20.0.78"), office.address(HOME));
    office.pass(10);
    expect(office.learned(LAN).sort()).toEqual([77, 78]);
  });

  test("a host that ignores ping is learned by UDP", () => {
    const office = running();
    office.filter(SERVER, ({ kind }) => kind === "echo");
    office.use(SERVER);
    expect(office.timeUntil(() => office.learned(LAN).length > 0)).toBeLessThan(60);
  });

  test("an address that answers only through a spare is not learned", () => {
    const office = diamond(family);
    office.lan({ d: "172.20.0.1" }, [SERVER]);
    office.filter("p", ({ destination }) => destination === office.address(SERVER));
    office.run("r p a b d");
    office.pass(40);
    office.use(SERVER);
    office.pass(100);
    expect([office.learned(LAN), office.via(LAN)]).toEqual([[], "p"]);
  });

  test("an address that is seen once costs one probe, and one that stays silent ever fewer", () => {
    const office = running();
    office.router().receiveSample(office.address(HOME), office.address("172.20.0.98"));
    office.use("172.20.0.99");
    office.pass(3600);
    expect([probesTo(office, "172.20.0.98").length, probesTo(office, "172.20.0.99").length]).toEqual([1, 11]);
  });

  test("a subnet keeps four addresses, and one that has gone idle makes room", () => {
    const hosts = [71, 72, 73, 74, 75].map((host) => `172.20.0.${host}`);
    const office = running(hosts);
    office.use(...hosts.slice(0, 4));
    office.pass(10);
    office.use(hosts[4]);
    office.pass(400);
    expect([office.learned(LAN), probesTo(office, hosts[4])]).toEqual([[71, 72, 73, 74], []]);
    office.flows.splice(1, 1);
    office.network.forwardingChanged();
    office.pass(320);
    expect(office.learned(LAN)).toEqual([71, 73, 74, 75]);
  });

  test("a flood of forged addresses causes few probes, and does not keep a real one from being learned", () => {
    const office = line(family);
    office.lan({ d: "172.20.0.100" }, [SERVER]);
    office.announce("d", "172.20.0.0/16");
    office.run("d", { hidesLans: true, interfaces: [{ name: "to-*", families: family }] });
    office.run("x r h g");
    office.pass(100);
    const random = seededRandom(1, 1);
    const first = offset(office.address("172.20.1.0"), 0);
    const before = office.probes.length;
    office.clock.after(10_000, () => office.use(SERVER));
    for (let step = 0; step < 10_000; step++, office.pass(0.004))
      office
        .router()
        .receiveSample(offset(first, Math.floor(random() * 2 ** (family === "ipv4" ? 15 : 30))), office.address(HOME));
    expect(office.learned("172.20.0.0/16")).toEqual([77]);
    expect(office.probes.length - before).toBeLessThan(40 * 4 + 60);
  });

  test("learned addresses survive a restart without traffic, and expire after a day", () => {
    const office = running();
    office.run("x r h g d", { timers: { update: 600, timeout: 3600, garbage: 2400 } });
    office.use(SERVER);
    office.pass(10);
    office.traffic.stop();
    office.restart();
    office.pass(23 * 3600);
    expect(office.learned(LAN)).toEqual([77]);
    office.pass(3700);
    expect(office.learned(LAN)).toEqual([]);
  });

  test("switching learning off forgets the addresses, and no host is probed any more", () => {
    const office = running();
    office.use(SERVER);
    office.pass(20);
    office.run("r", { validation: { "learn-addresses": false } });
    office.pass(5);
    office.probes.length = 0;
    office.pass(600);
    expect(probesTo(office, SERVER)).toEqual([]);
    office.traffic.stop();
    office.restart("r", () => office.settings.set("r", { validation: {} }));
    office.pass(5);
    expect(office.learned(LAN)).toEqual([]);
  });

  test.each([
    [true, false],
    ["everywhere", true],
  ])("with learn-addresses: %s, a stranger's address under a default route is probed: %s", (learns, isProbed) => {
    const office = line(family);
    const stranger = family === "ipv4" ? "93.184.216.34" : "2606:2800:220::34";
    office.node("d").loopbacks.push(office.address(stranger));
    office.announce("d", "0.0.0.0/0");
    office.run("x h g");
    office.run("r", { validation: { "learn-addresses": learns } });
    office.use(stranger);
    office.pass(100);
    expect([probesTo(office, stranger).length > 0, office.learned("0.0.0.0/0").length > 0]).toEqual([
      isProbed,
      isProbed,
    ]);
  });

  test("a default route is not probed once a more-specific route has taken its only address", () => {
    const office = diamond(family);
    office.lan({ d: "172.20.0.1" }, [SERVER]);
    office.run("d", { hidesLans: true });
    office.announce("d", "0.0.0.0/0");
    office.run("r p a b");
    office.use(SERVER);
    office.pass(75);
    office.announce("p", LAN, { via: "d" });
    office.pass(10);
    office.probes.length = 0;
    office.router().validator.recheck(undefined);
    office.pass(100);
    expect(new Set(probesTo(office, SERVER).map(({ through }) => through))).toEqual(new Set(["p"]));
  });

  test("a subnet in use gets one spot check in four seconds, and none once its traffic stops", () => {
    const office = running();
    office.use(SERVER);
    office.pass(60);
    const probesIn = (seconds) => {
      office.probes.length = 0;
      office.pass(seconds);
      return probesTo(office, SERVER).length;
    };
    const withTraffic = probesIn(400);
    office.traffic.stop();
    const without = probesIn(400);
    expect(without).toBeLessThan(15);
    expect(withTraffic).toBeGreaterThanOrEqual(95);
    expect(withTraffic).toBeLessThan(115);
  });

  test("the operator's probe address is checked before a learned one", () => {
    const office = line(family);
    office.lan({ d: "172.20.0.1" }, [SERVER, "172.20.0.9"]);
    office.run("x h g d");
    office.run("r", {
      validation: { "probe-addresses": [{ prefix: office.text(LAN), address: office.text("172.20.0.9") }] },
    });
    office.use(SERVER);
    office.pass(60);
    office.traffic.stop();
    office.probes.length = 0;
    office.lan({ x: "172.20.0.1" }, ["172.20.0.9"]);
    office.pass(30);
    const throughX = office.probes.filter(({ through }) => through === "x");
    expect([throughX[0].destination, office.via(LAN)]).toEqual([office.address("172.20.0.9"), "h"]);
  });
});
