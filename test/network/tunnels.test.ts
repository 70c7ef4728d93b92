/** Tests links whose ends have only a /32 address and no route to each other. */
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { QUICK } from "../support/validation-stories.js";

const ADDRESS = { hub: "10.9.0.1", a: "10.9.0.2", b: "10.9.0.3", far: "10.9.0.4" };

async function unnumbered(context, links, more = {}) {
  const names = [...new Set(links.flatMap((link) => link.split(" ")))];
  const world = await KernelWorld.build(context, { settings: QUICK, routers: names.join(" "), links, ...more });
  for (const name of names) {
    const others = links
      .flatMap((link) => (link.split(" ").includes(name) ? link.split(" ") : []))
      .filter((member) => member !== name);
    await world.ip(
      name,
      ...others.flatMap((other) => [
        `address flush dev to-${other}`,
        `address add ${ADDRESS[name]}/32 dev to-${other}`,
      ]),
    );
    await world.reconfigure(name, {
      interfaces: ["lo", { name: "to-*", neighbors: others.map((other) => ADDRESS[other]) }],
    });
  }
  return world;
}

describe.concurrent("unnumbered tunnels", () => {
  test("carry routes, probes and peer messages from spoke to spoke", async (context) => {
    const { expect } = context;
    const world = await unnumbered(context, ["a hub", "hub b"], { peers: true });
    await world.addNetworks("b", ["172.30.0.0/24"]);
    await world.until(20, async () =>
      expect(await world.routeOf("a", "172.30.0.0/24")).toMatchObject({ metric: 3, trust: "verified" }),
    );
    expect(await world.exec("a", "ip", "route", "show", "172.30.0.0/24")).toMatch(/via 10.9.0.1 dev to-hub .* onlink/);
    await world.until(20, async () =>
      expect((await world.show("hub", "peers")).flatMap(({ addresses }) => addresses)).toEqual(
        expect.arrayContaining([ADDRESS.a, ADDRESS.b]),
      ),
    );
    const byHand = ["probe", "172.30.0.0/24", "--via", ADDRESS.hub, "--metric", "2"];
    expect((await world.riptp("a", ...byHand)).stderr).toContain("--interface");
    expect((await world.riptp("a", ...byHand, "--interface", "to-hub")).stdout).toContain("Proven");
    for (const name of ["a", "hub", "b"])
      expect((await world.show(name, "findings")).filter(({ severity }) => severity === "alert")).toEqual([]);
  });

  test("share traffic between equal-cost routes", async (context) => {
    const world = await unnumbered(context, ["hub a", "hub b", "a far", "b far"]);
    await world.addNetworks("far", ["172.30.0.0/24"]);
    await world.until(20, async () =>
      context
        .expect((await world.exec("hub", "ip", "route", "show", "172.30.0.0/24")).match(/nexthop via .* onlink/g))
        .toHaveLength(2),
    );
  });
});
