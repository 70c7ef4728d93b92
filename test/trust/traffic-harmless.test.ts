/** Honest networks in which validation could do harm, and faults that could turn its own rules against it. */
import { describe, expect, test } from "vitest";
import { seededRandom } from "../../src/runtime/random.js";
import { diamond, HOME, line, Office } from "../support/office.js";

const LAN = "172.20.0.0/24";
const HALF = "172.20.0.0/25";
const SERVER = "172.20.0.77";
const ENFORCE = { validation: { mode: "enforce" } };

describe.each(["ipv4", "ipv6"])("in %s", (family) => {
  function refusedHalf() {
    const office = line(family);
    office.lan({ d: "172.20.0.1" });
    office.run("x r h g d");
    office.pass(75);
    office.announce("x", HALF);
    office.pass(30);
    expect(office.via(HALF)).toBe("");
    return office;
  }

  test("a refused more-specific route stays out after a restart, although it is heard before its covering route", () => {
    const office = refusedHalf();
    office.restart("r", () => office.setLink("r", "h", false));
    office.clock.after(20_000, () => office.setLink("r", "h", true));
    expect(office.watch(150, () => office.via(HALF))).toEqual([""]);
  });

  test("it is used if the covering route does not return", () => {
    const office = refusedHalf();
    office.restart("r", () => office.setLink("r", "h", false));
    expect(office.timeUntil(() => office.via(HALF) === "x")).toBeCloseTo(45, 0);
  });

  test.each([1, 2, 3])("one that has spread while its covering route was gone is refused again (seed %i)", (seed) => {
    const office = line(family, seed);
    office.chain("d e f");
    office.lan({ f: "172.20.0.1" });
    office.run("x r h g d e f");
    office.pass(75);
    office.setLink("e", "f", false);
    office.pass(30);
    office.announce("x", HALF);
    office.pass(60);
    expect(office.via(HALF, "e")).toBe("d");
    office.setLink("e", "f", true);
    office.pass(90);
    expect(office.watch(100, () => office.reaches("172.20.0.1"))).toEqual([true]);
  });

  describe.each([
    ["sends no", true],
    ["sends", false],
  ])("beside a duplicate subnet at a worse metric, a LAN whose gateway %s 'host unreachable'", (_, isLikeIos) => {
    function withDuplicate(hosts, inUse, duplicates = []) {
      const office = new Office(family);
      office.lan({ r: HOME });
      office.chain("r h d");
      office.chain("r a b x");
      office.lan({ d: "172.20.0.100" }, hosts);
      office.node("d").isLikeIos = isLikeIos;
      office.run("r h d a b x");
      office.use(...inUse);
      office.pass(75);
      office.lan({ x: "172.20.0.1" }, duplicates);
      office.pass(90);
      return office;
    }

    test.each([
      ["no traffic", ["172.20.0.2"], [], []],
      ["traffic to a server", ["172.20.0.2", SERVER], [SERVER], []],
      ["traffic to that PC alone", ["172.20.0.2"], ["172.20.0.2"], []],
      ["traffic to both, and a twin of the PC", ["172.20.0.50", SERVER], ["172.20.0.50", SERVER], ["172.20.0.50"]],
    ])("keeps its route when a PC is switched off, with %s", (_, hosts, inUse, duplicates) => {
      const office = withDuplicate(hosts, inUse, duplicates);
      office.setPower(hosts[0], false);
      expect(office.watch(400, () => office.via(LAN))).toEqual(["h"]);
      expect(office.alerts()).toEqual([]);
    });
  });

  test("a redistributed path that grows by two hops keeps its traffic, also after a restart and a flap", () => {
    const office = new Office(family);
    office.lan({ r: HOME });
    for (const names of ["r p d", "r b d", "p u v d"]) office.chain(names);
    office.lan({ d: "172.20.0.1" });
    for (const [name, next, back] of [
      ["u", "v", "p"],
      ["v", "d", "u"],
    ]) {
      office.route(name, LAN, next);
      office.route(name, "0.0.0.0/0", back);
    }
    office.route("d", "0.0.0.0/0", "p");
    office.announce("p", LAN, { via: "d" });
    office.announce("b", LAN, { via: "d", metric: 2 });
    office.run("r");
    office.use("172.20.0.1");
    office.pass(75);
    office.route("p", LAN, "u");
    expect(office.watch(400, () => office.via(LAN))).toEqual(["p"]);
    office.restart();
    office.pass(60);
    office.setLink("r", "p", false);
    office.pass(60);
    office.setLink("r", "p", true);
    office.pass(15);
    expect(office.watch(200, () => office.via(LAN))).toEqual(["p"]);
    expect(office.alerts()).toEqual([]);
  });

  test.each([
    ["guessed", ["172.20.0.1", "172.20.0.2"], false],
    ["learned", ["172.20.0.51", "172.20.0.52"], true],
  ])("a LAN keeps both its routers while the PCs at %s addresses come and go", (_, pcs, areInUse) => {
    const office = new Office(family);
    const random = seededRandom(1, 1);
    office.lan({ r: HOME });
    for (const name of ["p", "b"]) {
      office.chain(`r ${name}`);
      office.node(name).isLikeIos = true;
    }
    office.lan({ p: "172.20.0.100", b: "172.20.0.101" }, [SERVER, ...pcs]);
    office.run("r p b", { timers: { update: 2, timeout: 12, garbage: 8 } });
    office.use(...(areInUse ? pcs : []));
    office.pass(20);
    const toggle = (pc, isOn) => {
      office.setPower(pc, isOn);
      office.clock.after(1000 + random() * 4000, () => toggle(pc, !isOn));
    };
    for (const pc of pcs) toggle(pc, true);
    expect(office.watch(1200, () => office.via(LAN))).toEqual(["b+p"]);
  });

  test.each([5, 6])(
    "in an unnumbered ring of %i with strict reverse-path filters, a repaired link is used",
    (count) => {
      const office = new Office(family);
      const names = Array.from({ length: count }, (_, index) => `n${index}`);
      for (const [index, name] of names.entries()) {
        office.lan({ [name]: `172.20.${index}.1` });
        office.node(name).filtersReversePath = true;
      }
      office.chain([...names, "n0"].join(" "), { isUnnumbered: true });
      office.run(names.join(" "), ENFORCE);
      office.pass(120);
      const routes = () => names.flatMap((name) => names.map((_, index) => office.via(`172.20.${index}.0/24`, name)));
      const before = routes();
      office.setLink("n0", "n1", false);
      office.pass(120);
      office.setLink("n0", "n1", true);
      office.pass(30);
      expect(office.watch(300, () => routes().join())).toEqual([before.join()]);
      expect(names.flatMap((name) => office.alerts(name))).toEqual([]);
    },
  );

  test("a black hole on a repaired unnumbered link loses its traffic when its trial is over", () => {
    const office = new Office(family);
    for (const [index, name] of ["d", "p", "a", "b"].entries()) office.lan({ [name]: `172.20.${index}.1` });
    office.lan({ r: HOME });
    for (const names of ["r p d", "r a b d"]) office.chain(names, { isUnnumbered: true });
    office.run("r p a b d");
    office.pass(75);
    office.setLink("r", "p", false);
    office.pass(60);
    office.dropTrafficTo("p", LAN);
    office.setLink("r", "p", true);
    office.pass(5);
    expect(office.timeUntil(() => office.reaches("172.20.0.1"))).toBeLessThan(50);
  });

  test.each([1, 29.5])("a metric of 1 from second %d of a first use, for a moment, is not remembered", (start) => {
    const office = line(family);
    office.run("x r h g d");
    office.pass(75);
    office.announce("x", LAN, { metric: 9 });
    office.pass(start);
    office.announce("x", LAN, { metric: 1 });
    office.pass(6);
    office.announce("x", LAN, { metric: 9 });
    office.lan({ d: "172.20.0.1" });
    office.pass(120);
    office.announce("x", LAN, { metric: 1 });
    expect(office.watch(100, () => office.via(LAN))).toEqual(["h"]);
  });

  test("a path that has always filtered probes to hosts returns after a host was learned through the backup", () => {
    const office = diamond(family);
    office.filter("p", ({ kind, destination }) => kind !== "traffic" && destination === office.address(SERVER));
    office.lan({ d: "172.20.0.1" }, [SERVER]);
    office.run("r p a b d");
    office.use(SERVER);
    office.pass(75);
    office.setLink("r", "p", false);
    office.pass(200);
    expect(office.learned(LAN)).toEqual([77]);
    office.setLink("r", "p", true);
    office.pass(15);
    expect(office.watch(700, () => office.via(LAN))).toEqual(["p"]);
  });
});
