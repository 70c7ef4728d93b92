/** Compares what the daemon redistributes with a fresh dump of the kernel's table, after random changes with `ip`. */
import { describe, test } from "vitest";
import { tryRun } from "../../src/lab/backends/commands.js";
import { seededRandom } from "../../src/runtime/random.js";
import { KernelWorld } from "../support/kernel-world.js";
import { QUICK } from "../support/validation-stories.js";

const PREFIXES = [0, 1, 2, 3, 4].map((n) => `172.26.${n}.0/24`);
const UPLINKS = [0, 1, 2];
const SETTINGS = {
  redistribute: { static: true, kernel: true },
  "originate-default": { "when-route": PREFIXES[0] },
  validation: { mode: "off" },
};
const ROUNDS = Number(process.env.MIRROR_ROUNDS ?? 25);

const uplink = (n) => [
  `link add up${n} type veth peer name far${n}`,
  `address add 172.25.${n}.1/24 dev up${n}`,
  `link set up${n} up`,
  `link set far${n} up`,
];

function randomChange(random) {
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const n = pick(UPLINKS);
  const id = pick([1, 2]);
  const prefix = pick(PREFIXES);
  const via = (link = pick(UPLINKS)) => `via 172.25.${link}.${pick([2, 3])} dev up${link}`;
  const common = `${prefix} metric ${pick([0, 0, 10, 120])} proto ${pick(["static", "static", "bird"])}`;
  const route = () =>
    pick([
      `${common} ${via()}`,
      `${common} ${via()}`,
      `${common} ${via()} src 172.25.${n}.1`,
      `${common} nexthop ${via()} nexthop ${via()}`,
      `${common} nhid ${pick([1, 2, 3])}`,
      `${pick(["throw", "blackhole", "unreachable"])} ${common}`,
    ]);
  const routeChange = () => [`route ${pick(["add", "append", "append", "prepend", "replace", "change"])} ${route()}`];
  return pick([
    ...Array.from({ length: 6 }, routeChange),
    [`route del ${prefix}`],
    [`route del ${prefix}`],
    [`route del ${common}`],
    [`link set ${pick(["up", "far", "far"])}${n} down`],
    [`link del up${n}`],
    [`address flush dev up${n}`],
    uplink(n),
    uplink(n),
    uplink(n),
    [`nexthop replace id ${id} ${pick([via(), via(), "blackhole"])}`, "nexthop replace id 3 group 1/2"],
    [`nexthop replace id ${id} ${via()}`],
    [`nexthop del id ${id}`],
  ]);
}

/** Returns the origin of each route that the daemon should originate, given the output of `ip -j route`. */
function expected(dump) {
  const origins = {};
  for (const prefix of PREFIXES) {
    const routes = dump.filter(({ dst, protocol }) => dst === prefix && protocol !== "rip");
    const hasCarrier = (route) => (route.nexthops ?? [route]).some(({ flags }) => !/dead|linkdown/.test(flags.join()));
    const usableRoutes = (isBlocking) =>
      routes.filter(
        (route) =>
          hasCarrier(route) && !routes.some((other) => isBlocking(other) && (other.metric ?? 0) <= (route.metric ?? 0)),
      );
    const protocols = usableRoutes(({ type }) => type === "throw").map(({ protocol }) => protocol);
    if (protocols.length > 0) origins[prefix] = protocols.includes("static") ? "static" : "kernel";
    if (prefix === PREFIXES[0] && usableRoutes(({ type }) => type !== undefined).length > 0)
      origins["0.0.0.0/0"] = "default";
  }
  return origins;
}

describe.concurrent("the mirror of other programs' routes", () => {
  async function build(context) {
    const world = await KernelWorld.build(context, {
      settings: QUICK,
      routers: { r: { settings: SETTINGS } },
      hosts: "x",
      links: ["x r"],
    });
    await world.ip("r", ...UPLINKS.flatMap(uplink));
    const dump = async () => JSON.parse(await world.exec("r", "ip", "-j", "route"));
    const origins = async () =>
      Object.fromEntries(
        (await world.show("r", "routes")).flatMap(({ prefix, origin }) =>
          /static|kernel|default/.test(origin) ? [[prefix, origin]] : [],
        ),
      );
    return { world, dump, origins };
  }

  test.for([1, 2, 3, 4])("agrees with the kernel after random changes (seed %i)", async (seed, context) => {
    const { world, dump, origins } = await build(context);
    const random = seededRandom(seed + Number(process.env.MIRROR_SEED ?? 0));
    // Routes of our own compete for the same prefixes.
    world.script("x", "r").insist(Object.fromEntries(PREFIXES.map((prefix) => [prefix, 1])));
    const seen = new Set();
    for (let round = 0; round < ROUNDS; round++) {
      const changes = Array.from({ length: 1 + Math.floor(random() * 12) }, () => randomChange(random)).flat();
      // Many of the commands fail, such as the removal of something that does not exist.
      await tryRun(
        world.lab.backend.command(world.node("r"), ["ip", "-force", "-batch", "-"]),
        `${changes.join("\n")}\n`,
      );
      await world.until(5, async () => {
        const routes = await dump();
        const wanted = expected(routes);
        context.expect(await origins(), `${changes.join("\n")}\n${JSON.stringify(routes)}`).toEqual(wanted);
        // Our route is installed wherever nothing is redistributed and no other route has our priority.
        const isFree = (prefix) =>
          !wanted[prefix] &&
          !routes.some(({ dst, metric, protocol }) => dst === prefix && metric === 120 && protocol !== "rip");
        const ours = routes.filter(({ protocol }) => protocol === "rip").map(({ dst }) => dst);
        context.expect(ours).toEqual(PREFIXES.filter(isFree));
        seen.add(JSON.stringify(wanted));
      });
    }
    context.expect(seen.size).toBeGreaterThan(8);
  });

  test("follows each kind of change for which the kernel sends an incomplete event or none", async (context) => {
    const { world, origins } = await build(context);
    const [, prefix, marker] = PREFIXES;
    const steps = [
      ["static", `route add ${prefix} via 172.25.0.2`, `route append ${prefix} via 172.25.1.2`],
      ["static", `route del ${prefix} via 172.25.0.2`],
      [undefined, "link set far1 down"],
      ["static", "link set far1 up"],
      [undefined, `route replace throw ${prefix}`],
      ["static", "nexthop add id 7 via 172.25.0.2 dev up0", `route replace ${prefix} nhid 7`],
      [undefined, "nexthop del id 7"],
      [
        "kernel",
        `route add ${prefix} via 172.25.2.4 proto bird metric 9`,
        `route add ${prefix} via 172.25.1.2 metric 8`,
        "link set far1 down",
      ],
      ["static", `route add ${prefix} nexthop via 172.25.0.2 nexthop via 172.25.1.2`],
      ["static", `route append ${prefix} via 172.25.2.2 proto bird`],
      ["kernel", `route replace ${prefix} via 172.25.2.3 proto bird`],
    ];
    for (const [index, [origin, ...changes]] of steps.entries()) {
      // The marker shows that the daemon has read the changes.
      await world.ip("r", ...changes, `route replace blackhole ${marker} proto ${index % 2 ? "bird" : "static"}`);
      const wanted = { ...(origin && { [prefix]: origin }), [marker]: index % 2 ? "kernel" : "static" };
      await world.until(5, async () => context.expect(await origins(), changes.join()).toEqual(wanted));
    }
  });
});
