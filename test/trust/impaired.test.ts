import { describe, expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { SLOW_FAILOVER_SEEDS } from "../support/known-failures.js";
import { many } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 1) }, (_, n) => n + 1);
const LANS = Object.keys(many(100, 1));

const IMPAIRMENTS = {
  "loses a fifth of its packets": (world) => world.setLoss("p", "d", 20),
  "polices ICMP to 1 a second": (world) => world.policeIcmp("p", 1),
  "polices ICMP to 10 a second": (world) => world.policeIcmp("p", 10),
  "polices ICMP to 100 a second": (world) => world.policeIcmp("p", 100),
  "takes a second to answer": (world) => (world.simPort("p", "d").subnet.delay = 500),
  "takes three seconds to answer": (world) => (world.simPort("p", "d").subnet.delay = 1500),
  "drops UDP": (world) => world.dropUdp("p"),
  "drops ping": (world) => world.ignorePing("p"),
};

/** r reaches 100 LANs through p, and has a longer path through b. With `behindHosts`, a host answers for each LAN. */
function diamond(seed, behindHosts) {
  const world = new VirtualWorld(
    {
      settings: { timers: { update: 2, timeout: 30, garbage: 8 } },
      routers: {
        r: { settings: { validation: { "first-use": "trust" } }, stopped: true },
        ...Object.fromEntries([..."pbcd"].map((name) => [name, "bird"])),
      },
      hosts: "h",
      links: ["r p", "p d", "r b", "b c", "c d", "d h"],
    },
    { seed },
  );
  if (behindHosts) {
    world.route("h", "172.16.0.0/12", "blackhole");
    for (const lan of LANS) {
      world.addHost("h", lan.replace("0/24", "1/32"));
      world.route("d", lan, "h");
      world.router("d").speaker.rib.originate(...Object.values(parsePrefix(lan)), "static", { metric: 1, tag: 0 });
    }
  } else world.addNetworks("d", LANS);
  const settle = () => world.pass(20);
  const via = () => new Set(LANS.map((lan) => world.via("r", lan).join()));
  const alerts = () => world.show("r", "findings").filter(({ severity }) => severity === "alert");
  return { world, settle, via, alerts };
}

describe.each(Object.keys(IMPAIRMENTS))("a primary that %s", (name) => {
  const cases = SEEDS.flatMap((seed) => [false, true].map((behindHosts) => [seed, behindHosts]));

  test.each(cases)("keeps its routes when that begins (seed %i, hosts %s)", (seed, behindHosts) => {
    const { world, settle, via, alerts } = diamond(seed, behindHosts);
    world.start("r");
    settle();
    IMPAIRMENTS[name](world);
    world.history.length = 0;
    world.pass(100);
    expect([world.changes("r"), via(), alerts()]).toEqual([[], new Set(["p"]), []]);
  });

  test.each(cases)("keeps its routes if it did so from the start (seed %i, hosts %s)", (seed, behindHosts) => {
    const { world, settle, via, alerts } = diamond(seed, behindHosts);
    IMPAIRMENTS[name](world);
    settle();
    world.start("r");
    world.pass(100);
    const movesToBackup = world.changes("r").filter((change, index, all) => {
      const wasPrimary = ({ prefix, via }) => prefix === change.prefix && via.join() === "p";
      return LANS.includes(change.prefix) && change.via.join() === "b" && all.slice(0, index).some(wasPrimary);
    });
    expect([movesToBackup, via(), alerts()]).toEqual([[], new Set(["p"]), []]);
  });

  // Behind a tight policer, a hundred new claims take minutes to verify. The backup carries the traffic meanwhile.
  const isTight = /to 10? a second/.test(name);
  test.each(cases)(
    `causes no alert as a new neighbor${isTight ? "" : ", and wins"} (seed %i, hosts %s)`,
    (seed, behindHosts) => {
      const { world, settle, via, alerts } = diamond(seed, behindHosts);
      IMPAIRMENTS[name](world);
      world.setLink("r", "p", false);
      world.start("r");
      settle();
      world.setLink("r", "p", true);
      world.pass(name === "drops ping" ? 150 : 60);
      expect(alerts()).toEqual([]);
      expect(isTight ? via().has("") : via()).toEqual(isTight ? false : new Set(["p"]));
    },
  );
});

test("an answer whose return link fails does not count as packet loss, which would shield a black hole for 10 s", () => {
  const LAN = "172.20.0.0/24";
  const isSlow = (seed) => {
    const world = new VirtualWorld(
      {
        settings: { timers: { update: 2, timeout: 12, garbage: 8 }, validation: "off" },
        routers: {
          r: { settings: { validation: { mode: "enforce", "first-use": "trust" } } },
          ...Object.fromEntries([..."pxyhgf"].map((name) => [name, {}])),
          d: { networks: [LAN] },
        },
        links: ["r p", "p d", "r x", "x y", "y d", "r h", "h g", "g f", "f d"],
      },
      { seed },
    );
    world.pass(25 + (seed % 5));
    world.nodes.get("x").firewall = ({ destination }) => destination >>> 8 === 0xac1400;
    world.pass(1);
    world.setLink("r", "p", false);
    world.pass(11);
    return world.via("r", LAN).join() !== "h";
  };
  expect(Array.from({ length: 80 }, (_, n) => n + 1).filter(isSlow)).toEqual(SLOW_FAILOVER_SEEDS);
});
