/**
 * Tests how a prefix's extra hops are learned. The LAN's router has the first address. While h2 drops the probes to that
 * address, h1's path returns only "host unreachable" for the other addresses.
 */
import { expect, test } from "vitest";
import { judge } from "../../src/sim/promises/oracle.js";
import { LAN6, twoPaths6 } from "../support/ipv6-stories.js";
import { ip } from "../support/packets.js";
import { accuses, judged, LAN, twoPaths, verified } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const build = (lab, options) => new VirtualWorld(lab, options);

function loseFirstAddress(world) {
  world.nodes.get("h2").firewall = ({ destination }) => destination === ip("172.20.0.1");
  world.pass(60);
  expect(world.view("r", LAN)).toMatchObject({ trust: "verified" });
  world.openFirewall("h2");
}

test("host unreachable after the router has answered adds no extra hops, and so hides no lie by one hop", async () => {
  const { world, x } = await twoPaths(build, { detour: "x y z" });
  await verified(world, expect);
  loseFirstAddress(world);
  x.insist({ [LAN]: 3 });
  await accuses(world, expect, "x", { claimed: 3, measured: 4 });
  expect(world.everVia("r", LAN)).toEqual(["h1"]);
});

test("a path that has returned only host unreachable is probed at the address where a lie was measured", async () => {
  const { world, x } = await twoPaths(build);
  loseFirstAddress(world);
  x.insist({ [LAN]: 1 });
  await accuses(world, expect, "x", { claimed: 1, measured: 5 });
});

test.each([
  ["IPv4", twoPaths, { detour: "x y", hosts: ["pc"], lan: { members: ["d", "pc"] } }, LAN, "172.20.0.1"],
  ["IPv6", twoPaths6, { detour: "x y", members: ["pc", "d"] }, LAN6, "2001:db8:a::"],
])(
  "in %s, a lie that a host answered first is measured at the baseline's address",
  async (_, paths, setup, lan, first) => {
    const { world, x } = await paths(build, setup);
    await verified(world, expect, lan);
    world.nodes.get("y").firewall = ({ destination }) => destination === ip(first);
    x.insist({ [lan]: 2 });
    await judged(world, expect, { measured: 3 }, lan);
    world.openFirewall("y");
    await accuses(world, expect, "x", { claimed: 2, measured: 3 });
  },
);

test("a network with two routers goes back to the nearer one after its crash, although the other took over the address", () => {
  const spare = "10.0.2.0/24";
  const story = {
    seed: 1,
    startsCold: false,
    routers: ["r", "via", "near", "far"].map((name) => ({ name })),
    links: [
      { between: ["via", "r"], prefix: "10.0.0.0/24" },
      { between: ["r", "far"], prefix: spare, costs: [3, 3] },
      { between: ["via", "near"], prefix: "10.0.5.0/24" },
    ],
    sites: [
      {
        prefix: "172.21.0.0/24",
        gateway: 1,
        exits: ["near", "far"].map((router) => ({ router, depth: 1, metric: 1 })),
      },
    ],
    events: [
      { kind: "link", link: spare },
      { kind: "link", link: spare },
      { kind: "crash", router: "near", seconds: 240 },
    ],
  };
  expect(judge(story).breaches).toEqual({});
});
