/** Tests the kernel nexthop objects that the daemon creates for a neighbor with many routes. */
import { describe, test } from "vitest";
import { routeChanges } from "../../src/lab/play/kernel-routes.js";
import { KernelWorld } from "../support/kernel-world.js";
import { many } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

const COUNT = 400;
const LAST = Object.keys(many(COUNT, 1)).at(-1);
/** The first nexthop ID that the daemon uses for the main table at priority 120. */
const FIRST_ID = 0x40000000 + 2 ** 14 * (254 * 257 + 120);

/** Builds x ─ r ─ y, and waits until r has x's routes. `prepare` runs before r starts. */
async function line(context, prepare = () => {}) {
  const world = await KernelWorld.build(context, {
    settings: QUICK,
    routers: { r: { stopped: true, settings: { validation: { "first-use": "trust" } } } },
    hosts: "x y",
    links: ["x r", "r y"],
  });
  const { expect } = context;
  const json = async (...argv) => JSON.parse((await world.exec("r", "ip", "-j", ...argv)) || "[]");
  const objects = async () => (await json("nexthop")).map(({ id, gateway }) => ({ id, gateway }));
  const routes = () => json("route", "show", "proto", "rip");
  /** Waits until all routes are installed, and the last one uses a nexthop object with this gateway. */
  const expectGateway = (gateway) =>
    world.until(15, async () => {
      const all = await routes();
      const id = all.find(({ dst }) => dst === LAST)?.nhid;
      expect(all).toHaveLength(COUNT);
      expect(await objects()).toContainEqual({ id, gateway });
    });
  for (const host of ["x", "y"]) await world.route(host, "172.16.0.0/12", "blackhole");
  await prepare(world);
  const x = world.script("x", "r");
  const y = world.script("y", "r");
  x.insist(many(COUNT, 1));
  // The routes of an earlier run are kept for only two update periods, so x must be sending before r starts.
  await world.until(15, async () => expect(await world.exec("x", "ss", "-Huln", "sport = 520")).not.toBe(""));
  await world.start("r");
  await expectGateway("10.0.1.1");
  return { world, expect, x, y, objects, routes, expectGateway };
}

const removals = (world) => routeChanges(world.lab, world.node("r")).filter(({ removed }) => removed);

describe.concurrent("nexthop objects", () => {
  test("are removed at shutdown, while those of other programs stay even if they use our IDs or our protocol", async (context) => {
    const foreign = [7, FIRST_ID].map((id) => ({ id, gateway: "10.0.2.2" }));
    const { world, expect, objects, routes } = await line(context, (world) =>
      world.ip(
        "r",
        "nexthop add id 7 via 10.0.2.2 dev to-y proto 189",
        `nexthop add id ${FIRST_ID} via 10.0.2.2 dev to-y`,
      ),
    );
    expect(await objects()).toEqual([...foreign, { id: FIRST_ID + 1, gateway: "10.0.1.1" }]);
    await world.stop("r");
    expect([await objects(), await routes()]).toEqual([foreign, []]);
  });

  test("are restored with their routes when someone removes or replaces them", async (context) => {
    const { world, expect, objects, expectGateway } = await line(context);
    await world.ip("r", "nexthop flush");
    await expectGateway("10.0.1.1");
    await world.ip("r", "nexthop flush");
    await expectGateway("10.0.1.1");
    expect(world.log("r").match(/removed a nexthop object.*ManageForeignNextHops=no/g)).toHaveLength(1);
    const [{ id }] = await objects();
    await world.ip("r", `nexthop replace id ${id} via 10.0.2.2 dev to-y`);
    await expectGateway("10.0.1.1");
    await world.stop("r");
    expect(await objects()).toEqual([{ id, gateway: "10.0.2.2" }]);
  });

  test("follow the loss and return of carrier, even while the daemon is paused", async (context) => {
    const { world, y, expectGateway } = await line(context);
    y.insist(many(COUNT, 3));
    await world.ip("x", "link set to-r down");
    await expectGateway("10.0.2.2");
    await world.ip("x", "link set to-r up");
    await expectGateway("10.0.1.1");
    await world.lab.kill(world.node("r"), "riptp", "STOP");
    await world.ip("x", "link set to-r down");
    await world.until(5, async () => context.expect(await world.via("r", LAST)).toEqual([]));
    await world.ip("x", "link set to-r up");
    await world.lab.kill(world.node("r"), "riptp", "CONT");
    await expectGateway("10.0.1.1");
  });

  test.for([0, 1])("that a killed daemon left are taken over without a gap (compat mode %i)", async (mode, context) => {
    const { world, expect, objects, expectGateway } = await line(context, (world) =>
      world.exec("r", "sh", "-c", `echo ${mode} >/proc/sys/net/ipv4/nexthop_compat_mode`),
    );
    await world.stop("r", "KILL");
    await world.start("r");
    await world.until(30, async () => expect(await objects()).toEqual([{ id: FIRST_ID + 1, gateway: "10.0.1.1" }]));
    await expectGateway("10.0.1.1");
    expect(removals(world)).toEqual([]);
  });

  test("replace routes with a plain gateway, such as the first release installed, without a gap", async (context) => {
    const leftoverRoutes = Object.keys(many(COUNT, 1)).map(
      (prefix) => `route add ${prefix} via 10.0.1.1 proto 189 metric 120`,
    );
    const { world, expect } = await line(context, (world) => world.ip("r", ...leftoverRoutes));
    expect(removals(world)).toEqual([]);
  });

  test("that a killed daemon left are removed, and none is created, with kernel.nexthop-objects: false", async (context) => {
    const { world, expect, objects, routes } = await line(context);
    await world.stop("r", "KILL");
    await world.reconfigure("r", { kernel: { "nexthop-objects": false } });
    await world.start("r");
    await world.until(30, async () => expect(await objects()).toEqual([]));
    expect([(await routes()).length, removals(world)]).toEqual([COUNT, []]);
  });

  test("are not used if the kernel refuses them", async (context) => {
    const world = await KernelWorld.build(context, { settings: QUICK, routers: "r", hosts: "x", links: ["x r"] });
    const taken = Array.from({ length: 20 }, (_, n) => `nexthop add id ${FIRST_ID + n} blackhole`);
    await world.ip("r", ...taken);
    await world.route("x", "172.16.0.0/12", "blackhole");
    world.script("x", "r").insist(many(COUNT, 1));
    await world.until(15, async () => context.expect(await world.via("r", LAST)).toEqual(["x"]));
    context.expect(await world.exec("r", "ip", "route")).not.toMatch("nhid");
  });
});
