/** Scenarios that test the promises of `enforce` in IPv6. Each runs on the virtual clock and on a real kernel. */
import { accuses, expectNoNewFinding, judged, QUICK, routes, verified } from "./validation-stories.js";

export const LAN6 = "2001:db8:a::/64";

/** Builds the IPv6 form of `twoPaths`: h1 honestly claims 3, and the true metric of the scripted x is 5. */
export async function twoPaths6(build, { detour = "x y z w", r = {}, members = ["d"], ...options } = {}) {
  const path = ["r", ...detour.split(" "), "d"];
  const world = await build(
    {
      families: "ipv6",
      settings: QUICK,
      routers: { r: { settings: r }, h1: "bird", h2: "bird", d: "bird" },
      hosts: [...path.slice(1, -1), ...members.filter((name) => name !== "d")],
      links: ["r h1", "h1 h2", "h2 d", ...path.slice(1).map((name, n) => [path[n], name])],
      lans: { lan: { members, prefix: LAN6 } },
    },
    options,
  );
  for (let n = 1; n < path.length - 1; n++) {
    await world.route(path[n], "2001:db8:a::/48", path[n + 1]);
    await world.route(path[n], "2001:db8::/32", path[n - 1]);
  }
  return { world, x: world.script("x", "r") };
}

const refuses = (setup, metric, measured) => async (build, expect) => {
  const { world, x } = await twoPaths6(build, setup);
  await verified(world, expect, LAN6);
  x.insist({ [LAN6]: metric });
  const command = `riptp trust ${x.address}%to-x ${LAN6}`;
  await accuses(world, expect, "x", { prefix: LAN6, claimed: metric, measured, interface: "to-x", command });
  expect(world.everVia("r", LAN6)).toEqual(["h1"]);
};

export const IPV6_STORIES = {
  "a lie by many hops is refused": refuses({}, 2, 5),
  "a lie by one hop is refused, though ::1 is a host": refuses({ detour: "x y", members: ["pc", "d"] }, 2, 3),
  "a lie is refused by UDP alone": refuses({ r: { validation: { "max-echo-rate": 0 } } }, 2, 5),

  "a probe that comes back, and that our own route then delivers, proves nothing": async (build, expect) => {
    const { world, x } = await twoPaths6(build);
    const moreSpecific = "2001:db8:a::/80";
    await world.route("x", "2001:db8:a::/48", "r");
    await verified(world, expect, LAN6);
    // The path through x and back through r has five hops, which is well within the claimed metric.
    x.insist({ [moreSpecific]: 9 });
    await judged(world, expect, { verdict: "refuted", state: "refused" }, moreSpecific);
    expect((await world.claimOf("r", moreSpecific, "x")).evidence.map(({ answer }) => answer)).toContain("returned");
    expect(world.everVia("r", moreSpecific)).toEqual([]);
  },

  "a black hole is refused until it is trusted": async (build, expect) => {
    const { world, x } = await twoPaths6(build);
    await world.route("x", "2001:db8:a::/48", "blackhole");
    await verified(world, expect, LAN6);
    x.insist({ [LAN6]: 1 });
    await accuses(world, expect, "x", { kind: "silent-way", prefix: LAN6 });
    expect(world.everVia("r", LAN6)).toEqual(["h1"]);
    await world.trust("r", "x");
    await routes(world, expect, ["x"], LAN6);
  },

  "a true shortcut is taken": async (build, expect) => {
    const { world, x } = await twoPaths6(build, { detour: "x" });
    await verified(world, expect, LAN6);
    x.insist({ [LAN6]: 2 });
    await routes(world, expect, ["x"], LAN6);
    await expectNoNewFinding(world, expect, "x");
  },
};
