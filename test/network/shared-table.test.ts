/** Tests other programs changing the kernel's table while the daemon reads it, writes to it, or waits for the CPU. */
import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";
import { tryRun } from "../../src/lab/backends/commands.js";
import { KernelWorld } from "../support/kernel-world.js";

const READER = fileURLToPath(new URL("../support/read-under-churn.js", import.meta.url));
const FAMILIES = {
  ipv4: { flag: "-4", prefix: (n) => `30.${n >> 8}.${n & 255}.0/24`, gateway: "10.0.2.77" },
  ipv6: { flag: "-6", prefix: (n) => `2001:db8:5:${(n + 1).toString(16)}::/64`, gateway: "fe80::77" },
};
const PRIORITY = 500;
const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);

/** Builds x ─ r ─ y, where x and y are scripted neighbors. */
async function line(context, family, settings = {}) {
  const world = await KernelWorld.build(context, {
    families: [family],
    settings: {
      validation: "off",
      timers: { update: 30, timeout: 180, garbage: 120 },
      ...settings,
      kernel: { priority: PRIORITY, "ipv6-priority": PRIORITY, ...settings.kernel },
    },
    routers: { r: {} },
    hosts: "x y",
    links: ["x r", "r y"],
  });
  const { flag, prefix } = FAMILIES[family];
  const listed = async (protocol) =>
    JSON.parse(await world.exec("r", "ip", "-j", flag, "route", "show", "proto", protocol));
  const expectInstalled = (protocol, numbers) =>
    world.until(15, async () =>
      context.expect((await listed(protocol)).map(({ dst }) => dst).sort()).toEqual(numbers.map(prefix).sort()),
    );
  const table = (numbers, metric) => Object.fromEntries(numbers.map((n) => [prefix(n), metric]));
  const signal = (name) => world.lab.kill(world.node("r"), "riptp", name);
  return { world, x: world.script("x", "r"), y: world.script("y", "r"), listed, expectInstalled, table, signal };
}

describe.concurrent.for(["ipv4", "ipv6"])("in %s,", (family) => {
  const { prefix, gateway } = FAMILIES[family];

  test("reading the table finds the routes that a single dump silently skips", async (context) => {
    const world = await KernelWorld.build(context, { routers: { r: { stopped: true } }, hosts: "x", links: ["x r"] });
    const output = await world.exec("x", "unshare", "--net", process.execPath, READER, family);
    const { plain, once, repeated, quiet } = JSON.parse(output);
    // A later kernel may stop skipping routes, and the test would then prove nothing.
    if (plain.missed === 0) context.skip("this kernel's dumps skip no route");
    context.expect(once.isWhole).toBe(false);
    context.expect(repeated).toMatchObject({ missed: 0, isWhole: true });
    context.expect(quiet).toEqual({ missed: 0, isWhole: true, visits: 3000 });
  });

  test.for([
    ["1,000 routes", 1000, true],
    ["1,000 routes, without nexthop objects", 1000, false],
    ["so many routes that events are lost", 20_000, true],
  ])("an operator adds %s at our priority during a pause, and all stay", async ([, count, objects], context) => {
    const { world, x, y, listed, expectInstalled, table, signal } = await line(context, family, {
      kernel: { "nexthop-objects": objects },
    });
    // After the pause the daemon has to add some routes, to move some to y, and to remove some.
    const added = range(0, 20);
    const moved = range(20, 40);
    const removed = range(40, 60);
    const untouched = range(60, 400);
    x.insist(table([...moved, ...removed, ...untouched], 3));
    await expectInstalled("rip", [...moved, ...removed, ...untouched]);
    await signal("STOP");
    x.insist({ ...table([...added, ...moved, ...untouched], 3), ...table(removed, 16) });
    y.insist(table(moved, 1));
    await world.until(5, async () =>
      context.expect(await world.exec("r", "ss", "-Huln", "sport = 520 or sport = 521")).toMatch(/^UNCONN +[1-9]/m),
    );
    const filler = range(1000, 1000 + count);
    const contested = range(0, 60);
    const route = (verb, n) => `route ${verb} ${prefix(n)} via ${gateway} dev to-y metric ${PRIORITY} proto static`;
    await world.ip(
      "r",
      ...[...filler, ...added].map((n) => route("add", n)),
      ...[...moved, ...removed].map((n) => route(n % 2 ? "append" : "replace", n)),
    );
    await signal("CONT");
    await expectInstalled("rip", untouched);
    x.insist(table([...added, ...moved, ...untouched, 400], 3));
    await expectInstalled("rip", [...untouched, 400]);
    await expectInstalled("static", [...contested, ...filler]);
    context.expect(new Set((await listed("static")).map((route) => route.gateway))).toEqual(new Set([gateway]));
    context.expect(world.log("r").includes("netlink overrun")).toBe(count > 1000);
    await world.ip("r", ...contested.map((n) => route("del", n)));
    await expectInstalled("rip", [...added, ...moved, ...untouched, 400]);
  });

  test("an operator's routes that race with a table load all stay, and ours are installed for the other prefixes", async (context) => {
    const { world, x, listed, expectInstalled, table } = await line(context, family);
    const all = range(0, 3000);
    const adding = all.toReversed().map((n) => `route add blackhole ${prefix(n)} metric ${PRIORITY} proto static\n`);
    const command = world.lab.backend.command(world.node("r"), ["ip", "-force", "-batch", "-"]);
    x.insist(table(all, 1));
    const { stderr } = await tryRun(command, adding.join(""));
    // An addition fails where our route came first.
    const ours = [...stderr.matchAll(/Command failed -:(\d+)/g)].map(([, line]) => all.length - Number(line));
    await world.until(15, async () =>
      context.expect((await world.show("r", "routes")).filter(({ origin }) => origin === "rip")).toHaveLength(3000),
    );
    await expectInstalled("rip", ours);
    context.expect(await listed("static")).toHaveLength(all.length - ours.length);
  });
});
