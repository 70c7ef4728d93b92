/** Tests which of the kernel's routes are announced, and the preferred source address of our routes. */
import { join } from "node:path";
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { many, many6 } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

async function buildPair(context, settings, families = ["ipv4", "ipv6"]) {
  const lab = { families, routers: ["r"], hosts: "x", links: ["x r"] };
  const world = await KernelWorld.build(context, { ...lab, settings: { ...QUICK, validation: "off", ...settings } });
  return { world, x: world.script("x", "r") };
}

describe.concurrent("redistribution by protocol", () => {
  test("redistributes the named protocols, lets rules match them, and treats all others as `kernel`", async (context) => {
    const redistribute = { ospf: { metric: 3 }, bgp: true };
    const { world, x } = await buildPair(context, { redistribute, export: [{ origins: "bgp", "add-metric": 6 }] });
    const [ospf, bgp, babel, both] = [1, 2, 3, 4].map((n) => `2001:db8:f:${n}::/64`);
    const route = (prefix, protocol) => `route add ${prefix} via fe80::9 dev to-x proto ${protocol}`;
    await world.ip("r", route(babel, "babel"), route(ospf, "ospf"), route(bgp, "bgp"));
    await world.ip("r", route(both, "ospf metric 20"), route(both, "bgp metric 10"));
    const expectAdvertised = (routes) => world.until(15, () => context.expect(x.table()).toMatchObject(routes));
    await expectAdvertised({ [ospf]: 3, [bgp]: 7, [both]: 7 });
    context.expect(x.table()[babel]).toBeUndefined();
    context.expect((await world.show("r", "routes")).find(({ prefix }) => prefix === ospf).origin).toBe("ospf");
    await world.reconfigure("r", { redistribute: { ospf: false, bgp: true, kernel: { metric: 5 } } });
    await expectAdvertised({ [ospf]: 5, [bgp]: 7, [babel]: 5 });
    await world.reconfigure("r", { redistribute: { ospf: true, bgp: false, kernel: false } });
    await expectAdvertised({ [ospf]: 1, [bgp]: 16, [babel]: 16, [both]: 1 });
  });
});

test.concurrent.for([
  ["192.0.2.1", "-4", many],
  ["2001:db8:5::1", "-6", many6],
])("routes have the source address %s while the host has that address", async ([source, flag, table], context) => {
  const world = await KernelWorld.build(context, {
    ...{ families: flag === "-4" ? "ipv4" : "ipv6", routers: ["r"], hosts: "x", links: ["x r"] },
    settings: { ...QUICK, validation: "off", kernel: { source } },
  });
  world.script("x", "r").insist(table(600, 1));
  const expectSource = (prefsrc) =>
    world.until(15, async () => {
      const routes = JSON.parse(await world.exec("r", "ip", "-j", flag, "route", "show", "proto", "rip"));
      context.expect(routes.map((route) => route.prefsrc)).toEqual(Array(600).fill(prefsrc));
    });
  const change = (verb) => `address ${verb} ${source}/${flag === "-4" ? 32 : 128} dev lo`;
  await expectSource(undefined);
  context.expect(world.log("r")).toContain("kernel.source is no address");
  await world.ip("r", change("add"));
  await expectSource(source);
  await world.ip("r", change("delete"), change("add"));
  await expectSource(source);
  await world.ip("r", change("delete"));
  await expectSource(undefined);
});

describe.concurrent("on a home router", () => {
  const UPLINK = ["link add wan type veth peer far", "link set wan up", "link set far up"];

  test.for([
    ["ipv4", "172.20.0.1/16", "172.20.0.0/16", "172.20.0.0/24"],
    ["ipv6", "2001:db8:a:10::1/60", "2001:db8:a:10::/60", "2001:db8:a:10::/64"],
  ])(
    "an %s address without a route announces the narrower route onto its link",
    async ([families, address, subnet, part], context) => {
      const interfaces = [
        { name: "to-x", families },
        { name: "wan", families, passive: true },
      ];
      const { world, x } = await buildPair(context, {}, families);
      await world.reconfigure("r", { interfaces });
      const expectAdvertised = (...prefixes) =>
        world.until(15, () => {
          const reachable = Object.entries(x.table()).flatMap(([prefix, metric]) => (metric < 16 ? prefix : []));
          context.expect(reachable.filter((prefix) => /^(172|2001:db8:a)/.test(prefix))).toEqual(prefixes);
        });
      await world.ip("r", ...UPLINK, `route add ${part} dev wan`, `address add ${address} dev wan noprefixroute`);
      await expectAdvertised(part);
      await world.ip("r", `route replace unreachable ${part}`);
      await expectAdvertised();
      await world.ip("r", `route replace ${part} dev wan`);
      await expectAdvertised(part);
      await world.ip("r", `route add ${subnet} dev wan`);
      await expectAdvertised(subnet);
      await world.ip("r", `route del ${subnet} dev wan`);
      await expectAdvertised(part);
      await world.ip("r", `route del ${part} dev wan`);
      await expectAdvertised();
    },
  );

  test("when-route counts a default route from a prefix, and explain says when there is none", async (context) => {
    const { world, x } = await buildPair(context, { "originate-default": { "when-route": "::/0" } });
    const expectDefault = (metric) => world.until(15, () => context.expect(x.table()["::/0"]).toBe(metric));
    const socket = join(world.lab.home(world.node("r")), "riptp.sock");
    const explain = async () => (await world.riptp("r", "explain", "::/0", "--json", "--socket", socket)).stdout;
    const uplink = "::/0 from 2001:db8::/56 via fe80::9 dev wan metric 512";
    await world.ip("r", ...UPLINK, "route add unreachable ::/0 from 2001:db8:1::/56 metric 1", `route add ${uplink}`);
    await expectDefault(1);
    context.expect(await explain()).not.toMatch("when-route");
    await world.ip("r", "link set far down");
    await expectDefault(16);
    context.expect(await explain()).toMatch("no usable route to ::/0, which when-route asks for");
    await world.ip("r", "link set far up");
    await expectDefault(1);
    await world.ip("r", `route del ${uplink}`);
    await expectDefault(16);
  });

  test("a route is withdrawn when it expires, and follows a lifetime that changes without an event", async (context) => {
    const interfaces = ["to-x", "wan"].map((name) => ({ name, families: "ipv6", passive: name === "wan" }));
    const settings = { redistribute: { static: true }, "originate-default": { "when-route": "::/0" } };
    const { world, x } = await buildPair(context, settings);
    await world.reconfigure("r", { interfaces });
    const routes = {
      "::/0": "from 2001:db8::/56 via fe80::9 dev wan",
      "2001:db8:f::/64": "via fe80::9 dev wan",
      "2001:db8:a::/64": "dev wan proto ra",
    };
    // Appending a route that exists fails, but silently gives it the new lifetime, as a router advertisement does.
    const expireIn = (seconds) =>
      world.exec(
        "r",
        "sh",
        "-c",
        Object.entries(routes)
          .map(([prefix, rest]) => `ip route append ${prefix} ${rest} expires ${seconds} || true`)
          .join("\n"),
      );
    const expectMetric = (metric) =>
      world.until(5, () =>
        context.expect(Object.keys(routes).map((prefix) => x.table()[prefix])).toEqual([metric, metric, metric]),
      );
    // The kernel's own report of an expiry must not come in time to help. Only root may change that interval.
    if (process.getuid() === 0) await world.exec("r", "sh", "-c", "echo 600 >/proc/sys/net/ipv6/route/gc_interval");
    await world.ip("r", ...UPLINK, "address add 2001:db8:a::1/60 dev wan noprefixroute nodad");
    for (const [seconds, metric] of [
      [600, 1],
      [1, 16],
      [600, 1],
    ]) {
      await expireIn(seconds);
      await expectMetric(metric);
    }
  });
});
