/** Scenarios for `enforce` with its default of trust on first use, beside plain RIP routers that filter no routes. */
import { many } from "./packets.js";
import { accuses, judged, LAN, QUICK, routes, twoPaths, verified } from "./validation-stories.js";

const DEFAULTS = { validation: { "first-use": "trust" }, audit: { "equal-costs": false } };
const CLIENT = "172.20.0.77/32";

/**
 *   t ─ r ─ p ───── d ─ lan      p is the primary path, and b the backup. t only listens.
 *       └── b ─ c ──┘
 */
async function diamond(build, prepare = (_) => {}) {
  const world = await build({
    settings: QUICK,
    routers: { r: { settings: DEFAULTS, stopped: true }, p: "bird", b: "bird", c: "bird", d: "bird" },
    hosts: "t",
    links: ["r p", "p d", "r b", "b c", "c d", "t r"],
    lans: { lan: { members: ["d"], prefix: LAN } },
  });
  await prepare(world);
  await world.until(30, async () => {
    if ((await world.via("b", LAN)).length === 0) throw new Error("b has no route");
  });
  const t = world.script("t", "r");
  await world.start("r");
  return { world, t };
}

/** Restarts r, which ends the first update period of its first run, in which it trusts every claim. */
async function restart(world) {
  await world.stop("r");
  await world.start("r");
}

/** Builds `twoPaths`, and returns once the LAN is protected and r's first use is over. */
async function protectedLan(build, expect, setup) {
  const built = await twoPaths(build, { r: DEFAULTS, ...setup });
  await verified(built.world, expect);
  await restart(built.world);
  await verified(built.world, expect);
  return built;
}

const alerts = async (world) => (await world.show("r", "findings")).filter(({ severity }) => severity === "alert");
const expectAdvertised = (world, expect, t, metric, prefix = LAN) =>
  world.until(30, () => expect(t.table()[prefix]).toBe(metric));

const expectNotice = (world, expect, finding, seconds = 30) =>
  world.until(seconds, async () =>
    expect(await world.show("r", "findings")).toMatchObject([{ severity: "notice", ...finding }]),
  );

async function countChecks(world, name) {
  const { record } = (await world.show("r", "neighbors")).find(({ address }) => world.nameOf(address) === name);
  return record.proven + record.close + record.refuted + record.silent;
}

/** Expects no route change and no alert while r makes this many more checks of p's paths. */
async function expectStableRoutes(world, expect, checks) {
  const changes = world.changes("r").length;
  const before = await countChecks(world, "p");
  await world.until(90, async () => expect(await countChecks(world, "p")).toBeGreaterThanOrEqual(before + checks));
  expect([world.changes("r").slice(changes), await alerts(world)]).toEqual([[], []]);
}

const expectVerifiedVia = (world, expect, name, count, seconds = 30) =>
  world.until(seconds, async () => {
    const matches = ({ prefix, nextHops, trust }) =>
      /^172\.2[1-9]/.test(prefix) &&
      trust === "verified" &&
      nextHops.every((hop) => world.nameOf(hop.address) === name);
    expect((await world.show("r", "routes")).filter(matches)).toHaveLength(count);
  });

function impaired(impair) {
  return async (build, expect) => {
    const { world } = await diamond(build, (world) => world.addNetworks("d", Object.keys(many(200, 1))));
    await expectVerifiedVia(world, expect, "p", 200);
    await impair(world);
    await expectStableRoutes(world, expect, 30);
  };
}

/** Returns a scenario in which x announces a host route inside r's or h's LAN, for a client `hops` behind x. */
function client({ isOurs, hops, isSilent }) {
  return async (build, expect) => {
    const path = ["r", "x", ...["y", "z"].slice(0, hops)];
    const world = await build({
      settings: QUICK,
      routers: { r: { settings: DEFAULTS }, h: "bird" },
      hosts: path.slice(1),
      links: ["r h", ...path.slice(1).map((name, n) => [path[n], name])],
      lans: { lan: { members: [isOurs ? "r" : "h"], prefix: LAN } },
    });
    for (let n = 1; n < path.length; n++) {
      await world.route(path[n], "10.0.0.0/8", path[n - 1]);
      if (path[n + 1]) await world.route(path[n], CLIENT, path[n + 1]);
    }
    await world.addHost(path.at(-1), CLIENT);
    if (isSilent) await world.firewall(path.at(-1));
    await verified(world, expect, isOurs ? "10.255.0.2/32" : LAN);
    await restart(world);
    await verified(world, expect, isOurs ? "10.255.0.2/32" : LAN);
    world.script("x", "r").insist({ [CLIENT]: 1 });
    await routes(world, expect, ["x"], CLIENT, isSilent ? 10 : 3);
    if (hops > 1 && !isSilent) await expectNotice(world, expect, { prefix: CLIENT });
    expect([await world.routeOf("r", CLIENT), await alerts(world)]).toMatchObject([{ metric: 2 }, []]);
  };
}

export const HONEST = {
  "a VPN client with an address from our own LAN": client({ isOurs: true, hops: 1 }),
  "a VPN client that answers nothing": client({ isOurs: true, hops: 1, isSilent: true }),
  "a host that has left a verified LAN, and is farther away than its metric": client({ hops: 2 }),
  "a silent host that has left a verified LAN": client({ hops: 2, isSilent: true }),

  "a redistributed route, which causes a notice": async (build, expect) => {
    const { world, x } = await twoPaths(build, { r: DEFAULTS, late: true });
    const listener = world.script("h1", "r");
    x.insist({ [LAN]: 1 });
    await expectNotice(world, expect, { kind: "false-distance", claimed: 1, measured: 5 });
    expect([listener.table()[LAN], await world.via("r", LAN)]).toEqual([2, ["x"]]);
  },

  "a primary that drops UDP": async (build, expect) => {
    const { world, t } = await diamond(build, (world) => world.dropUdp("p"));
    await world.until(30, async () =>
      expect(await world.claimOf("r", LAN, "p")).toMatchObject({ state: "in-use", verdict: "proven" }),
    );
    await expectAdvertised(world, expect, t, 3);
  },

  "a primary that has never let a probe through, over a failure and a restart": async (build, expect) => {
    const { world, t } = await diamond(build, (world) => world.firewall("p"));
    await expectNotice(world, expect, { kind: "silent-way", prefix: LAN }, 90);
    await world.setLink("r", "p", false);
    await verified(world, expect);
    await world.setLink("r", "p", true);
    await routes(world, expect, ["p"], LAN, 5);
    await restart(world);
    await routes(world, expect, ["p"], LAN, 5);
    await expectAdvertised(world, expect, t, 3);
    expect(await alerts(world)).toEqual([]);
  },

  "a network that stops answering and starts again": async (build, expect) => {
    const { world } = await diamond(build);
    await routes(world, expect, ["p"]);
    await verified(world, expect);
    const changes = world.changes("r").length;
    await world.firewall("d");
    await world.until(90, async () => expect(await world.claimOf("r", LAN, "p")).toMatchObject({ verdict: "silent" }));
    await world.openFirewall("d");
    await world.until(90, async () => expect(await world.routeOf("r", LAN)).toMatchObject({ trust: "verified" }));
    const moves = world.changes("r").slice(changes);
    expect([moves.filter(({ prefix }) => prefix === LAN), await alerts(world)]).toEqual([[], []]);
  },

  "a link that returns with 200 better routes": async (build, expect) => {
    const { world } = await diamond(build, async (world) => {
      await world.addNetworks("d", Object.keys(many(200, 1)));
      await world.setLink("r", "p", false);
    });
    await expectVerifiedVia(world, expect, "b", 200);
    await restart(world);
    await expectVerifiedVia(world, expect, "b", 200);
    await world.setLink("r", "p", true);
    await expectVerifiedVia(world, expect, "p", 200, 3);
  },

  "a primary that begins to lose packets": impaired((world) => world.setLoss("p", "d", 5)),
  "a primary that begins to police ICMP": impaired((world) => world.policeIcmp("p", 3)),
};

async function blackHole(build, expect, setup) {
  const { world, x } = await protectedLan(build, expect, setup);
  await setup?.prepare?.(world);
  await world.route("x", "172.16.0.0/12", "blackhole");
  x.insist({ [LAN]: 1 });
  await judged(world, expect, { verdict: "silent", state: "refused" });
  expect(world.everVia("r", LAN)).toEqual(["h1"]);
  return world;
}

export const REMEMBERED = {
  "a black hole loses again when the honest link returns": async (build, expect) => {
    const world = await blackHole(build, expect);
    await world.setLink("r", "h1", false);
    await routes(world, expect, ["x"]);
    await world.until(30, async () => expect(await world.routeOf("r", LAN)).toMatchObject({ metric: 5 }));
    await world.setLink("r", "h1", true);
    await routes(world, expect, ["h1"]);
  },

  "a black hole that is heard first after a restart loses again": async (build, expect) => {
    const world = await blackHole(build, expect);
    await world.setLink("r", "h1", false);
    await restart(world);
    await routes(world, expect, ["x"]);
    await world.setLink("r", "h1", true);
    await routes(world, expect, ["h1"]);
  },

  "a black hole is refused where the far router answers as Cisco IOS does": async (build, expect) => {
    await blackHole(build, expect, { prepare: (world) => world.answerLikeIos("d", "h2") });
  },

  "a black hole is refused where the network ignores ping": async (build, expect) => {
    await blackHole(build, expect, { prepare: (world) => world.ignorePing("d") });
  },

  "a black hole is refused where a Cisco router ignores ping": async (build, expect) => {
    const prepare = async (world) => {
      await world.ignorePing("d");
      await world.answerLikeIos("d", "h2");
    };
    await blackHole(build, expect, { prepare });
  },

  "a silent path that the operator trusts is used, and stays so after a restart": async (build, expect) => {
    const world = await blackHole(build, expect);
    expect(await world.trust("r", "x", LAN)).toMatchObject({ claims: 1, refuted: 0 });
    await routes(world, expect, ["x"]);
    await restart(world);
    await judged(world, expect, { verdict: "silent", state: "in-use" });
  },

  "lies that were there at first use lose to the true routes after distrust, under one alert": async (
    build,
    expect,
  ) => {
    const { world, x } = await twoPaths(build, { r: DEFAULTS, late: true });
    await world.addNetworks("d", Object.keys(many(100, 1)));
    x.insist(many(100, 2));
    await routes(world, expect, ["x"], "172.21.99.0/24");
    await world.start("h1");
    await world.until(30, async () => expect(await world.claimOf("r", "172.21.99.0/24", "h1")).toBeDefined());
    await world.distrust("r", "x");
    await expectVerifiedVia(world, expect, "h1", 100);
    await world.until(30, async () => expect((await alerts(world)).at(10)).toMatchObject({ kind: "many-claims" }));
  },

  "the only path is not believed when its metric is lowered": async (build, expect) => {
    const { world, x } = await twoPaths(build, { r: DEFAULTS, late: true });
    x.insist({ [LAN]: 5 });
    await verified(world, expect);
    // A clean stop withdraws every route, so the listener comes after it.
    await world.stop("r");
    const listener = world.script("h1", "r");
    await world.start("r");
    await verified(world, expect);
    x.insist({ [LAN]: 1 });
    await accuses(world, expect, "x", { claimed: 1, measured: 5 });
    expect(new Set(listener.responses().flatMap(({ routes }) => routes[LAN] ?? []))).toEqual(new Set([6]));
  },
};
