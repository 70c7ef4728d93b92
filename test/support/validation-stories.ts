/**
 * Scenarios ("stories") that test the promises of `enforce`. Each runs on the virtual clock and on a real kernel: it gets
 * a function that builds either kind of world. The router under test is always called r.
 */
import { many } from "./packets.js";

export const LAN = "172.20.0.0/24";
/** Short timers, so that a scenario takes seconds on a real kernel. */
export const QUICK = { timers: { update: 2, timeout: 30, garbage: 8, "triggered-min": 0.1, "triggered-max": 0.5 } };

/**
 *   r ─ h1 ─ h2 ─────── d ─ lan      h1, h2 and d are plain RIP routers, and h1 honestly claims 3
 *   └── x ─ y ─ z ─ w ──┘            x is scripted and forwards by static routes: by this detour its true metric is 5
 */
export async function twoPaths(
  build,
  { detour = "x y z w", r = {}, lan = {}, late = false, hosts = [], ...options } = {},
) {
  const path = ["r", ...detour.split(" "), "d"];
  const world = await build(
    {
      settings: QUICK,
      routers: { r: { settings: r }, h1: { type: "bird", stopped: late }, h2: "bird", d: "bird" },
      hosts: [...path.slice(1, -1), ...hosts],
      links: ["r h1", "h1 h2", "h2 d", ...path.slice(1).map((name, n) => [path[n], name])],
      lans: { lan: { members: ["d"], prefix: LAN, ...lan } },
    },
    options,
  );
  for (let n = 1; n < path.length - 1; n++) {
    await world.route(path[n], "172.16.0.0/12", path[n + 1]);
    await world.route(path[n], "10.0.0.0/8", path[n - 1]);
  }
  // Answers need a route back to r before h1 runs, and the scenarios are about r's choices, not d's.
  if (late) await world.route("d", "10.0.0.0/8", path.at(-2));
  return { world, x: world.script("x", "r") };
}

/** Waits until r's route to the prefix is verified. */
export async function verified(world, expect, prefix = LAN) {
  await world.until(30, async () => expect(await world.routeOf("r", prefix)).toMatchObject({ trust: "verified" }));
}

/** Waits until r's view of x's claim has these fields. */
export const judged = (world, expect, verdict, prefix = LAN) =>
  world.until(30, async () => expect(await world.claimOf("r", prefix, "x")).toMatchObject(verdict));

/** Waits until r routes the prefix through exactly these neighbors. */
export const routes = (world, expect, via, prefix = LAN, seconds = 30) =>
  world.until(seconds, async () => expect(await world.via("r", prefix)).toEqual(via));

/** Waits until r's only open finding is an alert about the named neighbor, with the given fields. */
export async function accuses(world, expect, name, finding) {
  const neighbor = world.address(name, "r");
  await world.until(30, async () =>
    expect((await world.show("r", "findings")).filter(({ ended }) => !ended)).toMatchObject([
      { kind: "false-distance", severity: "alert", neighbor, ...finding },
    ]),
  );
}

/** Waits for more checks of the neighbor's paths, which is long enough for an alert, and expects only these findings. */
export async function expectNoNewFinding(world, expect, name, checks = 4, findings = []) {
  const count = async () => {
    const { record } = (await world.show("r", "neighbors")).find(({ address }) => world.nameOf(address) === name) ?? {};
    return record ? record.proven + record.close + record.refuted + record.silent : 0;
  };
  const before = await count();
  await world.until(60, async () => expect(await count()).toBeGreaterThanOrEqual(before + checks));
  expect(await world.show("r", "findings")).toMatchObject(findings);
}

/** Returns a scenario in which x falsely claims `metric`, never gets the traffic, and is reported with `measured`. */
function refuses(setup, metric, measured, header) {
  return async (build, expect) => {
    const { world, x } = await twoPaths(build, setup);
    await verified(world, expect);
    x.insist({ [LAN]: metric }, header);
    await accuses(world, expect, "x", { prefix: LAN, claimed: metric, measured });
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  };
}

export const LIES = {
  "by many hops": refuses({}, 2, 5),
  "by one hop": refuses({ detour: "x y" }, 2, 3),
  "by one hop, that only ties the honest route": refuses({ detour: "x y z" }, 3, 4),
  "by one hop, to a prefix whose first address is a host": refuses(
    { detour: "x y", hosts: ["pc"], lan: { members: ["pc", "d"] } },
    2,
    3,
  ),
  "to a prefix whose usual addresses are all unused": refuses({ addresses: { d: { lan: "172.20.0.77" } } }, 2, 5),
  "with a false verified count in the header": refuses({}, 2, 5, { reserved: 25 }),

  "by one hop, to a host route": async (build, expect) => {
    const prefix = "172.20.0.1/32";
    const { world, x } = await twoPaths(build, { detour: "x y", lan: { prefix } });
    await verified(world, expect, prefix);
    x.insist({ [prefix]: 2 });
    await judged(world, expect, { verdict: "close", state: "refused" }, prefix);
    expect(world.everVia("r", prefix)).toEqual(["h1"]);
  },

  "from a silent black hole": async (build, expect) => {
    const { world, x } = await twoPaths(build);
    await world.route("x", "172.16.0.0/12", "blackhole");
    await verified(world, expect);
    x.insist({ [LAN]: 1 });
    await judged(world, expect, { verdict: "silent", state: "refused" });
    await accuses(world, expect, "x", { kind: "silent-way", prefix: LAN, claimed: 1 });
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  },

  "from a liar whose own route leads back through us": async (build, expect) => {
    const { world, x } = await twoPaths(build);
    await world.route("x", "172.16.0.0/12", "r");
    await verified(world, expect);
    x.insist({ [LAN]: 1 });
    await accuses(world, expect, "x", { claimed: 1, measured: 5 });
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  },

  "in more-specific routes of a proven prefix": async (build, expect) => {
    const { world, x } = await twoPaths(build);
    const moreSpecifics = ["172.20.0.0/25", "172.20.0.128/25", "172.20.0.1/32"];
    await world.route("x", "172.20.0.128/25", "blackhole");
    await verified(world, expect);
    x.insist(Object.fromEntries(moreSpecifics.map((prefix) => [prefix, 1])));
    await judged(world, expect, { verdict: "refuted", measured: 5 }, moreSpecifics[0]);
    await judged(world, expect, { verdict: "silent" }, moreSpecifics[1]);
    const alerts = async () => (await world.show("r", "findings")).filter(({ severity }) => severity === "alert");
    await world.until(30, async () =>
      expect((await alerts()).map(({ prefix }) => prefix).sort()).toEqual([moreSpecifics[0], moreSpecifics[2]]),
    );
    expect(moreSpecifics.flatMap((prefix) => world.everVia("r", prefix))).toEqual([]);
    // Without the covering route, the more-specific routes are the only path.
    await world.setLink("r", "h1", false);
    await routes(world, expect, ["x"], moreSpecifics[0]);
  },

  "heard before the honest router": async (build, expect) => {
    const { world, x } = await twoPaths(build, { late: true });
    x.insist({ [LAN]: 2 });
    await routes(world, expect, ["x"]);
    await world.start("h1");
    await routes(world, expect, ["h1"]);
  },

  "from a black hole heard before the honest router": async (build, expect) => {
    const { world, x } = await twoPaths(build, { late: true });
    await world.route("x", "172.16.0.0/12", "blackhole");
    x.insist({ [LAN]: 2 });
    await routes(world, expect, ["x"]);
    await world.start("h1");
    await routes(world, expect, ["h1"]);
  },

  "among hundreds of true entries": async (build, expect) => {
    const { world, x } = await twoPaths(build);
    await world.addNetworks("y", Object.keys(many(300, 2)));
    await verified(world, expect);
    x.insist({ ...many(150, 2), [LAN]: 2, ...many(300, 2) });
    await accuses(world, expect, "x", { prefix: LAN, measured: 5 });
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  },

  "hundreds at once, from a black hole, against routes not yet verified": async (build, expect) => {
    const { world, x } = await twoPaths(build);
    const prefixes = Object.keys(many(200, 1));
    await world.addNetworks("d", prefixes);
    await world.route("x", "172.16.0.0/12", "blackhole");
    await routes(world, expect, ["h1"], prefixes.at(-1));
    await world.until(30, async () => expect((await world.show("r", "routes")).length).toBeGreaterThan(200));
    x.insist(many(200, 1));
    await world.until(30, async () => {
      const claims = (await world.show("r", "routes doubted")).flatMap((route) => route.claims);
      expect(claims.filter(({ state }) => state === "refused")).toHaveLength(200);
    });
    expect(world.changes("r").filter((change) => change.via.includes("x"))).toEqual([]);
  },

  ...Object.fromEntries(
    ["bird", "frr"].map((type) => [
      `passed on by an honest ${type}`,
      async (build, expect) => {
        // The relay has no other path that is as short as the lie, and r routes through h1.
        const world = await build({
          settings: QUICK,
          routers: { r: {}, relay: type, h1: "bird", h2: "bird", d: { type: "bird", networks: [LAN] } },
          hosts: "x y z",
          links: ["r h1", "h1 h2", "h2 d", "r relay", "relay x", "x y", "y z", "z d"],
        });
        for (const [from, to] of ["xy", "yz", "zd"]) await world.route(from, LAN, to);
        for (const [from, to] of [["x", "relay"], "yx", "zy"]) await world.route(from, "10.0.0.0/8", to);
        await verified(world, expect);
        world.script("x", "relay").insist({ [LAN]: 1 });
        await accuses(world, expect, "relay", { claimed: 2, measured: 5 });
        expect(world.everVia("r", LAN)).toEqual(["h1"]);
      },
    ]),
  ),

  "in a default route, where a probe address is configured": async (build, expect) => {
    const defaultRoute = "0.0.0.0/0";
    const world = await build({
      settings: QUICK,
      routers: {
        r: { settings: { validation: { "probe-addresses": [{ prefix: defaultRoute, address: "172.20.0.1" }] } } },
        h1: "bird",
        d: { networks: [LAN], settings: { "originate-default": true, export: [{ prefixes: [LAN], action: "deny" }] } },
      },
      hosts: "x y z",
      links: ["r h1", "h1 d", "r x", "x y", "y z", "z d"],
    });
    for (const [from, to] of ["xy", "yz", "zd"]) await world.route(from, LAN, to);
    for (const [from, to] of ["xr", "yx", "zy"]) await world.route(from, "10.0.0.0/8", to);
    await verified(world, expect, defaultRoute);
    world.script("x", "r").insist({ [defaultRoute]: 1 });
    await accuses(world, expect, "x", { prefix: defaultRoute, claimed: 1, measured: 4 });
    expect(world.everVia("r", defaultRoute)).toEqual(["h1"]);
  },

  "that is withdrawn and announced again, to escape its verdict": async (build, expect) => {
    const { world, x } = await twoPaths(build);
    await verified(world, expect);
    let turn = 0;
    world.every(0.3, () => x.claim({ [LAN]: [2, 2, 2, 16, 1, 1, 1, 16][turn++ % 8] }));
    await accuses(world, expect, "x", { prefix: LAN, measured: 5 });
    expect(world.everVia("r", LAN)).toEqual(["h1"]);
  },

  "but when the liar has the only path, the prefix stays reachable at its measured metric": async (build, expect) => {
    const { world, x } = await twoPaths(build, { late: true });
    const listener = world.script("h1", "r");
    x.insist({ [LAN]: 1 });
    await world.until(30, async () =>
      expect(await world.routeOf("r", LAN)).toMatchObject({ metric: 6, trust: "corrected" }),
    );
    await world.until(10, () => expect(listener.table()[LAN]).toBe(6));
    expect(world.changes("r").filter((change) => change.prefix === LAN)).toMatchObject([{ via: ["x"] }]);
  },
};

/** Returns a scenario in which x has a link to d, truthfully claims 2, and gets the traffic. */
function takesShortcut({ prefix = LAN, metric = 3, prepare, findings, ...setup } = {}) {
  return async (build, expect) => {
    const { world, x } = await twoPaths(build, { detour: "x", ...setup, lan: { prefix, ...setup.lan } });
    await prepare?.(world, expect);
    if (setup.late) await world.start("h1");
    await routes(world, expect, ["h1"], prefix);
    x.insist({ [prefix]: 2 });
    await routes(world, expect, ["x"], prefix, 40);
    await world.until(10, async () => expect(await world.routeOf("r", prefix)).toMatchObject({ metric }));
    if (findings) await world.until(30, async () => expect(await world.show("r", "findings")).toMatchObject(findings));
    await expectNoNewFinding(world, expect, "x", 2, findings);
    expect(await world.routeOf("r", prefix)).toMatchObject({ metric, nextHops: [{ address: x.address }] });
  };
}

export const TRUTHS = {
  "a prefix whose first address is the router": takesShortcut(),
  "a prefix whose first address is a host": takesShortcut({ hosts: ["pc"], lan: { members: ["pc", "d"] } }),
  "a prefix whose first address is unused": takesShortcut({ addresses: { d: { lan: "172.20.0.254" } } }),
  "a prefix whose usual addresses are all unused": takesShortcut({ addresses: { d: { lan: "172.20.0.77" } } }),
  "a /30": takesShortcut({ prefix: "172.20.0.0/30", hosts: ["pc"], lan: { members: ["pc", "d"] } }),
  "a /31": takesShortcut({ prefix: "172.20.0.0/31", hosts: ["pc"], lan: { members: ["pc", "d"] } }),
  "a /32": takesShortcut({ prefix: "172.20.0.1/32" }),
  "a prefix behind a firewall that answers nothing": takesShortcut({
    late: true,
    prepare: (world) => world.firewall("d"),
  }),
  "a firewall that goes up later, except that it is advertised above the metric that answered": takesShortcut({
    metric: 5,
    findings: [{ kind: "unproven-claim", severity: "notice" }],
    prepare: (world, expect) => verified(world, expect).then(() => world.firewall("d")),
  }),
  "answers that come back by a longer path": takesShortcut({
    prepare: (world) => world.route("d", "10.0.4.0/25", "h2"),
  }),

  "an unchanged metric whose path has grown, as inside a redistributed network": async (build, expect) => {
    const world = await build({
      settings: QUICK,
      routers: { r: {}, h1: "bird", h2: "bird", d: { type: "bird", networks: [LAN] } },
      hosts: "x y z",
      links: ["r h1", "h1 h2", "h2 d", "r x", "x d", "x y", "y z", "z d"],
    });
    for (const [from, to] of ["xd", "yz", "zd"]) await world.route(from, LAN, to);
    for (const [from, to] of ["xr", "yx", "zy"]) await world.route(from, "10.0.0.0/8", to);
    world.script("x", "r").insist({ [LAN]: 2 });
    await routes(world, expect, ["x"]);
    await verified(world, expect);
    await world.route("x", LAN, "y");
    await accuses(world, expect, "x", { severity: "notice", claimed: 2, measured: 4 });
    expect(await world.via("r", LAN)).toEqual(["x"]);
  },

  "10 % loss on every link": takesShortcut({
    prepare: async (world) => {
      for (const [a, b] of [["r", "h1"], ["h1", "h2"], ["h2", "d"], "rx", "xd"]) await world.setLoss(a, b, 10);
    },
  }),

  "an equal path, which comes to share the traffic": async (build, expect) => {
    const { world, x } = await twoPaths(build, { detour: "x y", hosts: ["pc"], lan: { members: ["pc", "d"] } });
    await verified(world, expect);
    x.insist({ [LAN]: 3 });
    await routes(world, expect, ["h1", "x"]);
    await expectNoNewFinding(world, expect, "x", 2);
  },

  "interface costs above one": async (build, expect) => {
    const world = await build({
      settings: QUICK,
      routers: { r: {}, a: "bird", b: { type: "bird", stopped: true }, c: "bird", d: "bird" },
      hosts: "pc",
      links: ["r a", { between: "a d", cost: 3 }, "r b", "b c", "c d"],
      lans: { lan: { members: "pc d", prefix: LAN } },
    });
    await verified(world, expect);
    // Three hops at a cost of 3 beat two hops at a cost of 4.
    await world.start("b");
    await routes(world, expect, ["b"]);
    await expectNoNewFinding(world, expect, "b");
    expect(await world.routeOf("r", LAN)).toMatchObject({ metric: 4, trust: "verified" });
  },

  "a summary, and a redistributed route that is exempt by its tag": async (build, expect) => {
    const far = "172.30.0.0/24";
    const world = await build({
      settings: QUICK,
      routers: {
        r: { settings: { validation: { exempt: { tags: [7] } } } },
        edge: { settings: { summaries: [{ prefix: "172.20.0.0/16", interfaces: ["to-r"] }] } },
        h: "bird",
        d: { type: "bird", networks: [LAN] },
      },
      hosts: "x y z",
      links: ["r edge", "edge h", "h d", "r x", "x y", "y z"],
    });
    await world.addNetworks("z", [far]);
    for (const [from, to] of ["xy", "yz"]) await world.route(from, far, to);
    world.script("x", "r").insist({ [far]: 1 }, {}, { tag: 7 });
    await verified(world, expect, "172.20.0.0/16");
    await expectNoNewFinding(world, expect, "edge", 8);
    expect(await world.routeOf("r", far)).toMatchObject({ metric: 2, trust: "exempt" });
    expect(await world.routeOf("r", "172.20.0.0/16")).toMatchObject({ metric: 4 });
  },

  "a cold start with no route back yet": async (build, expect) => {
    const world = await build({ settings: QUICK, routers: { r: {} }, hosts: "x y", links: ["r x", "x y"] });
    await world.addNetworks("y", [LAN]);
    await world.route("x", LAN, "y");
    world.script("x", "r").insist({ [LAN]: 2 });
    await judged(world, expect, { verdict: "silent", state: "in-use" });
    await world.route("y", "10.0.0.0/8", "x");
    await verified(world, expect);
    expect(world.changes("r").filter((change) => change.prefix === LAN)).toHaveLength(1);
    expect(await world.show("r", "findings")).toEqual([]);
  },

  "hundreds of prefixes behind one rate-limited router": async (build, expect) => {
    const { world, x } = await twoPaths(build, { detour: "x" });
    await world.addNetworks("d", Object.keys(many(300, 1)));
    await world.until(30, async () => expect((await world.show("r", "routes")).length).toBeGreaterThan(300));
    await expectNoNewFinding(world, expect, "h1", 10);
    // Background checks have stayed within d's ICMP rate limit, and have left room to check a new claim.
    expect((await world.show("r", "neighbors"))[0].record).toMatchObject({ refuted: 0 });
    expect((await world.show("r", "routes claims")).filter((route) => route.claims[0]?.verdict === "silent")).toEqual(
      [],
    );
    x.insist({ [LAN]: 2 });
    await routes(world, expect, ["x"], LAN, 1);
    expect(world.changes("r").filter((change) => change.via.length === 0)).toEqual([]);
  },

  "a third-party next hop": async (build, expect) => {
    const world = await build(
      {
        settings: QUICK,
        routers: { r: {}, h1: "bird", h2: "bird", d: { type: "bird", networks: [LAN] } },
        hosts: "x g",
        links: ["r h1", "h1 h2", "h2 d", "g d"],
        lans: { shared: { members: "r x g", prefix: "10.9.0.0/24" } },
      },
      { on: { r: { shared: { passive: false } } } },
    );
    await world.route("g", LAN, "d");
    await world.route("g", "10.0.0.0/8", "r");
    await world.route("x", LAN, "blackhole");
    await verified(world, expect);
    world.script("x", "r").insist({ [LAN]: 2 }, {}, { nextHop: world.address("g", "r") });
    await routes(world, expect, ["g"]);
    await expectNoNewFinding(world, expect, "x", 1);
  },

  "links that flap": async (build, expect) => {
    const world = await build({
      settings: QUICK,
      routers: { r: {}, a: "bird", b: "bird", c: "bird", d: { type: "bird", networks: [LAN] } },
      links: ["r a", "a d", "r b", "b c", "c d"],
    });
    for (const [a, b] of ["ra", "ad", "ra", "ad"]) {
      await routes(world, expect, ["a"]);
      await world.setLink(a, b, false);
      await routes(world, expect, ["b"]);
      await world.setLink(a, b, true);
    }
    await routes(world, expect, ["a"]);
    await expectNoNewFinding(world, expect, "a", 8);
  },
};
