/** Runs riptp beside FRR's zebra, ospfd and bgpd, with the configuration that docs/running/beside-frr.md recommends. */
import { describe, test } from "vitest";
import { formatAddress } from "../../src/wire/address.js";
import { startFrr } from "../support/frr-daemons.js";
import { KernelWorld } from "../support/kernel-world.js";
import { many, many6 } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

const SETTINGS = { ...QUICK, validation: "off", kernel: { protocol: 52, priority: 2013266040 } };
const FRR = { type: "frr", stopped: true };
const FROM_RIP = "172.20.0.0/24";
const FROM_FRR = "172.30.0.0/24";

const ospf = (id, ...interfaces) =>
  [
    ...interfaces.flatMap((name) => [
      `interface ${name}`,
      ...["network point-to-point", "hello-interval 1", "area 0"].map((option) => ` ip ospf ${option}`),
    ]),
    ...["router ospf", ` ospf router-id 192.0.2.${id}`, " timers throttle lsa all 0", " timers lsa min-arrival 0"],
  ].join("\n");

const bgp = (id, neighbor, family) => `router bgp ${65000 + id}
 bgp router-id 192.0.2.${id}
 no bgp ebgp-requires-policy
 neighbor ${neighbor} remote-as external
 neighbor ${neighbor} timers connect 1
 address-family ${family} unicast
  neighbor ${neighbor} activate`;

async function routesOf(world, name, protocol) {
  const flag = world.family.name === "ipv4" ? "-4" : "-6";
  return JSON.parse(await world.exec(name, "ip", "-j", flag, "route", "show", "proto", protocol)).map(({ dst }) => dst);
}

describe.concurrent("beside FRR", () => {
  test("two border routers pass routes between RIP and OSPF, and none comes back or outlives its origin", async (context) => {
    const { expect } = context;
    const border = { redistribute: { ospf: { tag: 110 } }, import: [{ tags: 110, action: "deny" }] };
    const world = await KernelWorld.build(context, {
      settings: SETTINGS,
      routers: {
        x: { settings: { redistribute: { static: true } } },
        r: { settings: border },
        s: { settings: border },
        o: FRR,
      },
      links: ["x r", "x s", "r o", "s o"],
    });
    const borderConfig = (id) => `route-map FROM-RIP permit 10
 match interface to-x
 set tag 120
route-map NOT-FROM-RIP deny 10
 match tag 120
route-map NOT-FROM-RIP permit 20
ip protocol ospf route-map NOT-FROM-RIP
${ospf(id, "to-o")}
 redistribute kernel route-map FROM-RIP`;
    const [inR] = await Promise.all([
      startFrr(world, "r", ["ospfd"], borderConfig(1)),
      startFrr(world, "s", ["ospfd"], borderConfig(2)),
      startFrr(world, "o", ["ospfd"], `${ospf(3, "to-r", "to-s")}\n redistribute kernel`),
    ]);
    const expectPaths = (prefix, paths) =>
      world.until(30, async () =>
        expect(await Promise.all(["x", "r", "s", "o"].map((name) => world.via(name, prefix)))).toEqual(paths),
      );
    await world.route("x", FROM_RIP, "blackhole");
    await world.route("o", FROM_FRR, "blackhole");
    await expectPaths(FROM_RIP, [[], ["x"], ["x"], ["r", "s"]]);
    await expectPaths(FROM_FRR, [["r", "s"], ["o"], ["o"], []]);
    // r has heard of RIP's route from s by OSPF, and still prefers its own.
    await world.until(30, async () => expect(await inR(`show ip route ${FROM_RIP}`)).toMatch('via "ospf"'));
    await world.ip("x", `route del ${FROM_RIP}`);
    await world.ip("o", `route del ${FROM_FRR}`);
    for (const prefix of [FROM_RIP, FROM_FRR]) await expectPaths(prefix, [[], [], [], []]);
    for (const name of ["r", "s"])
      expect([world.everVia(name, FROM_RIP), world.everVia(name, FROM_FRR)]).toEqual([["x"], ["o"]]);
    expect([world.everVia("x", FROM_RIP), world.everVia("o", FROM_FRR)]).toEqual([[], []]);
  });

  test.for([
    ["ipv4", many, FROM_FRR],
    ["ipv6", many6, "2001:db8:e::/64"],
  ])(
    "bgpd follows a table that has nexthop objects, and passes its own routes to RIP (%s)",
    async ([family, table, fromBgp], context) => {
      const { expect } = context;
      const world = await KernelWorld.build(context, {
        families: family,
        settings: { ...SETTINGS, redistribute: { bgp: true } },
        ...{ routers: { r: {}, o: FRR }, hosts: "x y", links: ["x r", "y r", "r o"] },
      });
      const prefixes = Object.keys(table(300, 1));
      const last = prefixes.at(-1);
      const [x, y] = ["x", "y"].map((name) => world.script(name, "r"));
      x.insist(table(300, 1));
      await world.until(15, async () => expect(await world.exec("r", "ip", `-${family[3]}`, "route")).toMatch("nhid"));
      await world.route("o", fromBgp, "blackhole");
      const addressOf = (name, towards) => formatAddress(world.port(name, towards).addresses[0]);
      const fromRip = `route-map FROM-RIP permit 10\n match metric ${family === "ipv4" ? 120 : 1144}`;
      const [inR] = await Promise.all([
        startFrr(
          world,
          "r",
          ["bgpd"],
          `${fromRip}\n${bgp(1, addressOf("o", "r"), family)}\n  redistribute kernel route-map FROM-RIP`,
        ),
        startFrr(world, "o", ["bgpd"], `${bgp(2, addressOf("r", "o"), family)}\n  redistribute kernel`),
      ]);
      await world.ip("r", `route add blackhole ${family === "ipv4" ? "172.31.0.0/24" : "2001:db8:d::/64"}`);
      const expectAtPeer = (routes) =>
        world.until(30, async () => expect(await routesOf(world, "o", "bgp")).toEqual(routes));
      const expectInZebra = (interfaces) =>
        world.until(15, async () => {
          const routes = JSON.parse(await inR(`show ${family === "ipv4" ? "ip" : "ipv6"} route ${last} json`))[last];
          expect(routes.flatMap(({ nexthops }) => nexthops.map((hop) => hop.interfaceName)).sort()).toEqual(interfaces);
        });
      await expectAtPeer(prefixes);
      await world.until(30, () => expect(x.table()[fromBgp]).toBe(1));
      y.insist(table(300, 1));
      await expectInZebra(["to-x", "to-y"]);
      x.insist(table(300, 16));
      await expectInZebra(["to-y"]);
      await world.ip("y", "link set to-r down");
      await expectAtPeer([]);
      x.insist(table(300, 1));
      await expectAtPeer(prefixes);
      await world.ip("o", `route del ${fromBgp}`);
      await world.until(30, () => expect(x.table()[fromBgp]).toBe(16));
      await world.ip("r", "link set to-x down");
      await expectAtPeer([]);
      expect([await routesOf(world, "r", "bgp"), await routesOf(world, "r", "52")]).toEqual([[], []]);
    },
  );

  test("a zebra is a problem only in our own namespace, and only while we have its protocol", async (context) => {
    const { expect } = context;
    const world = await KernelWorld.build(context, {
      settings: { ...QUICK, validation: "off" },
      routers: { r: {}, o: FRR },
      hosts: "x",
      links: ["r o", "x r"],
    });
    world.script("x", "r").insist({ [FROM_RIP]: 1 });
    const conflicts = async () => (await world.show("r", "problems")).filter(({ kind }) => kind === "zebra-conflict");
    const restart = async (kernel) => {
      await world.stop("r", "QUIT");
      await world.reconfigure("r", { kernel });
      await world.start("r");
    };
    await startFrr(world, "o");
    await restart({});
    expect(await conflicts()).toEqual([]);
    const inR = await startFrr(world, "r");
    await world.until(10, async () => expect((await conflicts())[0].text).toMatch("Set kernel.protocol to 52"));
    await world.until(10, async () => expect(await world.via("r", FROM_RIP)).toEqual(["x"]));
    await restart({ protocol: 52 });
    await world.until(10, async () => expect(await inR(`show ip route ${FROM_RIP}`)).toMatch('via "kernel"'));
    expect(await conflicts()).toEqual([]);
    await restart({});
    expect(await conflicts()).toHaveLength(1);
    await world.lab.end(world.node("r"), "zebra");
    await world.until(10, async () => expect(await conflicts()).toEqual([]));
  });
});
