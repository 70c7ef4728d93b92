/** Tests the daemon on a real kernel, from startup to shutdown. */
import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { controlSocket } from "../../src/lab/backends/speakers.js";
import { KernelWorld } from "../support/kernel-world.js";
import { many } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

const NET = "172.30.0.0/24";

/** Builds x ─ r ─ y, and waits until r has x's route. */
async function line(context, settings = {}) {
  const world = await KernelWorld.build(context, {
    settings: QUICK,
    routers: { r: { settings } },
    hosts: "x y",
    links: ["x r", "r y"],
  });
  const x = world.script("x", "r");
  const y = world.script("y", "r");
  const { expect } = context;
  const routes = (via, prefix = NET) => world.until(15, async () => expect(await world.via("r", prefix)).toEqual(via));
  const expectAdvertised = (prefix, metric) => world.until(15, () => expect(y.table()[prefix]).toBe(metric));
  // Without this route, x would send the probes back to r, and its claim would be refuted.
  await world.route("x", "172.16.0.0/12", "blackhole");
  x.insist({ [NET]: 1 });
  await expectAdvertised(NET, 2);
  return { world, x, y, expect, routes, expectAdvertised, home: world.lab.home(world.node("r")) };
}

const expectQueuedPacket = (world, expect) =>
  world.until(5, async () => expect(await world.exec("r", "ss", "-Huln", "sport = 520")).toMatch(/^UNCONN +[1-9]/m));

describe.concurrent("the daemon", () => {
  test("installs routes with its protocol and priority, logs JSON, and withdraws everything on SIGTERM", async (context) => {
    const { world, expect, expectAdvertised, home } = await line(context);
    expect(await world.exec("r", "ip", "-N", "route", "show", NET)).toMatch(
      /via 10.0.1.1 dev to-x proto 189 metric 120/,
    );
    expect(statSync(controlSocket(home)).mode & 0o777).toBe(0o600);
    await world.stop("r");
    await expectAdvertised(NET, 16);
    expect(await world.exec("r", "ip", "route", "show", "proto", "189")).toBe("");
    expect(
      world
        .log("r")
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).msg)
        .at(-1),
    ).toBe("stopped: routes withdrawn");
  });

  test("uses the table and priority that it is given", async (context) => {
    const { world, expect } = await line(context, { kernel: { table: 1000, priority: 7 } });
    expect(await world.exec("r", "ip", "route", "show", "table", "1000")).toMatch(/172.30.0.0\/24 .* metric 7/);
    expect(await world.via("r", NET)).toEqual([]);
  });

  test("reinstalls a route that someone deletes, and never touches another program's route", async (context) => {
    const { world, x, expect, routes, expectAdvertised } = await line(context);
    await world.ip("r", `route del ${NET}`);
    await routes(["x"]);
    await world.ip(
      "r",
      `route replace ${NET} via 10.0.2.2 metric 120`,
      "route add 172.31.0.0/24 via 10.0.2.2 proto 189 metric 20",
    );
    for (const metric of [16, 3]) {
      x.insist({ [NET]: metric });
      await expectAdvertised(NET, Math.min(16, metric + 1));
      expect(await world.via("r", NET)).toEqual(["y"]);
    }
    await world.ip("r", `route del ${NET}`);
    await routes(["x"]);
    await world.stop("r");
    expect(await world.via("r", "172.31.0.0/24")).toEqual(["y"]);
  });

  test.for([0, 30_000])(
    "leaves alone a route at its priority that was added during a pause, after %i other changes",
    async (count, context) => {
      const { world, x, expect, routes, expectAdvertised } = await line(context);
      const added = "172.31.0.0/24";
      const marker = "172.31.1.0/24";
      const noise = Object.keys(many(count, 1, "100.0.0.0")).map((prefix) => `route add blackhole ${prefix} table 9`);
      await world.lab.kill(world.node("r"), "riptp", "STOP");
      x.insist({ [NET]: 1, [added]: 1, [marker]: 1 });
      await expectQueuedPacket(world, expect);
      await world.ip(
        "r",
        ...noise,
        `route add ${added} via 10.0.2.2 metric 120`,
        `route append ${NET} via 10.0.2.2 metric 120`,
      );
      await world.lab.kill(world.node("r"), "riptp", "CONT");
      await routes(["x"], marker);
      await expectAdvertised(added, 2);
      const others = async () =>
        (await world.exec("r", "ip", "route", "show", "root", "172.30.0.0/15")).trim().split("\n");
      await world.until(5, async () => expect(await others()).toHaveLength(3));
      expect([await world.via("r", added), await world.via("r", NET)]).toEqual([["y"], ["y"]]);
    },
  );

  test("keeps the routes whose refresh was queued during a pause longer than the timeout", async (context) => {
    const { world, x, expect, routes } = await line(context, { timers: { timeout: 4 } });
    const table = many(2000, 1);
    x.insist({ ...table, [NET]: 1 });
    await routes(["x"], Object.keys(table).at(-1));
    await world.lab.kill(world.node("r"), "riptp", "STOP");
    const pausedAt = world.now();
    await world.until(10, () => expect(world.now()).toBeGreaterThan(pausedAt + 5));
    await world.lab.kill(world.node("r"), "riptp", "CONT");
    x.insist({ ...table, [NET]: 1, "172.31.0.0/24": 1 });
    await routes(["x"], "172.31.0.0/24");
    expect(world.changes("r").filter(({ via }) => via.length === 0)).toEqual([]);
    expect(world.log("r")).not.toContain("neighbor lost");
  });

  test("takes over a killed daemon's routes without a gap, and removes those that are not confirmed", async (context) => {
    const { world, x, expect, routes } = await line(context);
    x.insist({ [NET]: 1, "172.31.0.0/24": 1 });
    await routes(["x"], "172.31.0.0/24");
    await world.stop("r", "KILL");
    x.insist({ [NET]: 1 });
    await world.start("r");
    await routes([], "172.31.0.0/24");
    expect(world.changes("r").filter((change) => change.prefix === NET)).toEqual([{ prefix: NET, via: ["x"] }]);
  });

  test("keeps a killed daemon's route if the update that confirms it was queued during a pause", async (context) => {
    const { world, x, expect, routes } = await line(context, { timers: { update: 4 } });
    x.fallSilent();
    await world.stop("r", "KILL");
    await world.start("r");
    await world.lab.kill(world.node("r"), "riptp", "STOP");
    const pausedAt = world.now();
    x.insist({ ...many(2000, 1), [NET]: 1 });
    await world.until(15, () => expect(world.now()).toBeGreaterThan(pausedAt + 8));
    await world.lab.kill(world.node("r"), "riptp", "CONT");
    await routes(["x"], "172.21.0.0/24");
    await world.until(15, async () => expect(await world.routeOf("r", NET)).toBeDefined());
    expect(world.changes("r").filter(({ via }) => via.length === 0)).toEqual([]);
  });

  test("follows links that flap, and interfaces and addresses that are added and removed", async (context) => {
    const { world, y, expect, routes, expectAdvertised } = await line(context);
    await world.reconfigure("r", { interfaces: ["to-*", { name: "new*", passive: true }] });
    await world.ip("r", "link set to-x down", "link set to-x up");
    await routes(["x"]);
    await world.ip(
      "r",
      "link add new0 type veth peer name far0",
      "address add 172.25.0.1/24 dev new0",
      "link set new0 up",
      "link set far0 up",
    );
    await expectAdvertised("172.25.0.0/24", 1);
    await world.ip("r", "link del new0");
    await expectAdvertised("172.25.0.0/24", 16);
    // A second subnet on an interface gets its own updates, sent from our address in that subnet.
    await world.ip("y", "address add 10.8.0.2/24 dev to-r");
    await world.ip("r", "address add 10.8.0.1/24 dev to-y");
    await world.until(15, () =>
      expect(y.responses().findLast((response) => response.source === "10.8.0.1").routes[NET]).toBe(2),
    );
    await world.ip("r", "address flush dev to-x");
    await expectAdvertised(NET, 16);
  });

  test("redistributes connected, static and kernel routes, and notices when the kernel removes them without an event", async (context) => {
    const { world, expectAdvertised } = await line(context, {
      redistribute: { connected: { metric: 3 }, static: { metric: 4 }, kernel: { metric: 5 } },
    });
    await world.ip(
      "r",
      "link add up0 type veth peer name far0",
      "address add 172.25.0.1/24 dev up0",
      "link set up0 up",
      "link set far0 up",
    );
    await world.ip("r", "route add 172.26.0.0/24 via 172.25.0.2", "route add 172.27.0.0/24 via 172.25.0.2 proto bird");
    for (const n of [0, 1, 2]) await expectAdvertised(`172.${25 + n}.0.0/24`, 3 + n);
    await world.ip("r", "link set up0 down");
    for (const n of [0, 1, 2]) await expectAdvertised(`172.${25 + n}.0.0/24`, 16);
  });

  test("rereads the kernel's state after a netlink overrun", async (context) => {
    const { world, expect, routes, expectAdvertised } = await line(context);
    await world.lab.kill(world.node("r"), "riptp", "STOP");
    const noise = Object.keys(many(30_000, 1, "100.0.0.0")).map((prefix) => `route add blackhole ${prefix} table 9`);
    await world.ip("r", ...noise, `route del ${NET}`, "address add 172.25.0.1/32 dev lo");
    await world.lab.kill(world.node("r"), "riptp", "CONT");
    await routes(["x"]);
    await expectAdvertised("172.25.0.1/32", 1);
    expect(world.log("r")).toContain("netlink overrun");
  });

  test("reloads on SIGHUP without dropping a route, and keeps its settings if the new ones are invalid", async (context) => {
    const { world, expect, expectAdvertised } = await line(context);
    await world.reconfigure("r", { export: [{ "add-metric": 4 }] });
    await expectAdvertised(NET, 6);
    await world.reconfigure("r", { export: [{ "add-metrik": 1 }] });
    expect(world.log("r")).toMatch(/riptp.yaml:\d+: export\[0\].add-metrik.*reload refused/);
    await world.addNetworks("r", ["172.25.0.0/24"]);
    await expectAdvertised("172.25.0.0/24", 5);
    expect(world.changes("r").filter((change) => change.prefix === NET)).toHaveLength(1);
  });

  test("says what is wrong when it cannot run", async (context) => {
    const { world, expect, home } = await line(context);
    const paths = ["--socket", join(home, "second.sock"), "--state-dir", join(home, "second")];
    writeFileSync(join(home, "second.yaml"), "interfaces: [to-x]\nsummaries: [10.0.0.0/16]\nkernel: {priority: 9}\n");
    expect((await world.riptp("r", "run", "--config", join(home, "second.yaml"), ...paths)).status).toBe(75);
    expect(await world.via("r", NET)).toEqual(["x"]);
    expect(await world.exec("r", "ip", "route", "show", "10.0.0.0/16")).toBe("");
    const unprivileged = world.exec(
      "r",
      "setpriv",
      "--bounding-set=-all",
      "--inh-caps=-all",
      ...world.lab.backend.riptp,
      "run",
      "lo",
      ...paths,
    );
    await expect(unprivileged).rejects.toThrow(/CAP_NET_ADMIN.*CAP_NET_RAW.*sudo/s);
    writeFileSync(join(home, "liar.yaml"), "interfaces: [lo]\nmisbehave: {attract-all: true}\n");
    expect((await world.riptp("r", "run", "--config", join(home, "liar.yaml"), ...paths)).stderr).toContain(
      "--allow-misbehavior",
    );
  });

  test("prints its tables, and serves metrics on loopback", async (context) => {
    const { world, expect, home } = await line(context, { metrics: {} });
    const show = async (what) => (await world.riptp("r", "show", what, "--socket", controlSocket(home))).stdout;
    expect(await show("routes")).toMatch(/^Network +Next hop.*\n(.*\n)*172.30.0.0\/24 +10.0.1.1 +to-x +2 +unverified/);
    expect(await show("neighbors")).toMatch(/BadPackets +BadRoutes.*\n10.0.1.1 +to-x/);
    expect(await show("interfaces")).toMatch(/to-y +up +10.0.2.1\/24/);
    const get = (host) =>
      world.exec(
        "r",
        process.execPath,
        "-e",
        `fetch("http://${host}:9520/metrics").then((r) => r.text()).then(console.log)`,
      );
    expect(await get("127.0.0.1")).toMatch(
      /riptp_routes 4\n.*riptp_probes_total \d+.*riptp_verdicts_total.*riptp_held_claims 0/s,
    );
    await expect(get("10.0.1.2")).rejects.toThrow("ECONNREFUSED");
  });

  test("keeps an honest route through a flood of junk, and logs little of it", async (context) => {
    const { world, expect } = await line(context, { timers: { timeout: 4 } });
    const flood = `const s = require("dgram").createSocket("udp4"), junk = require("crypto").randomBytes(504), end = Date.now() + 8000;
      const burst = () => Date.now() < end ? s.send(junk, 520, "10.0.1.2", () => setImmediate(burst)) : process.exit();
      for (let n = 0; n < 20; n++) burst();`;
    await world.exec("x", "nice", process.execPath, "-e", flood);
    expect((await world.show("r", "neighbors"))[0].badPackets).toBeGreaterThan(1000);
    expect(world.changes("r").filter((change) => change.prefix === NET)).toHaveLength(1);
    expect(world.log("r").split("packet ignored").length).toBeLessThan(20);
  });
});
