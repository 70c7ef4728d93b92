/** Tests redistribution by routing protocol, and the preferred source address of our routes. */
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { many, many6 } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

async function buildPair(context, settings) {
  const lab = { families: ["ipv4", "ipv6"], routers: ["r"], hosts: "x", links: ["x r"] };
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
