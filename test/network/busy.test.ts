/** Tests the daemon on a host that is busy, or that it shares with other programs. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { KernelWorld, need } from "../support/kernel-world.js";
import { many } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

const NET = "172.30.0.0/24";

/** Builds x ─ r ─ y, and waits until r has x's route. */
async function line(context, settings = {}, interfaces = {}) {
  const world = await KernelWorld.build(context, {
    settings: QUICK,
    routers: { r: { settings: { validation: "off", ...settings }, interfaces } },
    hosts: "x y",
    links: ["x r", "r y"],
  });
  const x = world.script("x", "r");
  const y = world.script("y", "r");
  const { expect } = context;
  const routes = (via, prefix = NET) => world.until(15, async () => expect(await world.via("r", prefix)).toEqual(via));
  const expectAdvertised = (prefix, metric) => world.until(15, () => expect(y.table()[prefix]).toBe(metric));
  const expectLogged = (text) => world.until(15, () => expect(world.log("r")).toMatch(text));
  x.insist({ [NET]: 1 });
  await expectAdvertised(NET, 2);
  const home = world.lab.home(world.node("r"));
  const pid = await world.lab.pidOf(world.node("r"), "riptp");
  return { world, x, y, expect, routes, expectAdvertised, expectLogged, home, pid };
}

describe.concurrent("on a busy host, the daemon", () => {
  test("reinstalls the routes that the kernel removed with an unnumbered link's address", async (context) => {
    const { world, routes } = await line(context, {}, { x: { neighbors: ["10.0.1.1"] } });
    await world.ip("r", "address flush dev to-x");
    await world.until(15, async () =>
      context.expect(await world.exec("r", "ip", "route", "show", NET)).toContain("onlink"),
    );
    await world.ip("r", "address add 10.255.0.1/32 dev to-x", "address del 10.255.0.1/32 dev to-x");
    await routes(["x"]);
  });

  test("treats a subnet as connected only while the kernel has a route to it", async (context) => {
    const { world, x, routes, expectAdvertised } = await line(context);
    x.insist({ [NET]: 1, "172.25.0.0/24": 3 });
    await world.ip("r", "address add 172.25.0.9/24 dev to-y noprefixroute", "address add 172.26.0.1/32 dev lo");
    await expectAdvertised("172.26.0.1/32", 1);
    await routes(["x"], "172.25.0.0/24");
    await world.ip("r", "route add 172.25.0.0/24 dev to-y proto kernel metric 100");
    await expectAdvertised("172.25.0.0/24", 1);
    await world.ip("r", "route del 172.25.0.0/24 dev to-y");
    await expectAdvertised("172.25.0.0/24", 4);
    await world.stop("r");
    await world.start("r");
    await routes(["x"], "172.25.0.0/24");
  });

  test("reads kernel routes that it had ignored, when explain or a reload needs them", async (context) => {
    const { world, expect, expectAdvertised, home } = await line(context);
    const others = Object.keys(many(3000, 1, "30.0.0.0")).map((prefix) => `route add ${prefix} via 10.0.1.1 proto bgp`);
    await world.ip("r", ...others, "route add blackhole 172.30.0.0/25 proto bgp");
    const explained = await world.riptp("r", "explain", "172.30.0.9", "--socket", join(home, "riptp.sock"));
    expect(explained.stdout).toContain("a kernel route to 172.30.0.0/25 that riptp did not install");
    await world.reconfigure("r", { "originate-default": { "when-route": "30.0.7.0/24" } });
    await expectAdvertised("0.0.0.0/0", 1);
    await world.reconfigure("r", { redistribute: { kernel: true } });
    await expectAdvertised("30.11.183.0/24", 1);
  });

  test("notices when a route that it mirrors is replaced by one that it does not mirror", async (context) => {
    const { world, expectAdvertised } = await line(context, { redistribute: { static: true } });
    await world.ip("r", "route add 172.25.0.0/24 via 10.0.1.1");
    await expectAdvertised("172.25.0.0/24", 1);
    await world.ip("r", "route replace 172.25.0.0/24 via 10.0.1.1 proto bgp");
    await expectAdvertised("172.25.0.0/24", 16);
  });

  test("survives running out of file descriptors, and then catches up", async (context) => {
    const { world, routes, expectLogged, pid, expect } = await line(context);
    await world.exec("r", "prlimit", "--pid", pid, "--nofile=3:");
    await world.ip("r", "link set to-x down", "link set to-x up");
    await expectLogged("cannot read the kernel's state");
    await world.reconfigure("r", {});
    expect(world.log("r")).toContain("reload refused");
    await world.exec("r", "prlimit", "--pid", pid, "--nofile=1024:");
    await routes(["x"]);
  });

  test("refuses to start if another daemon uses the same routes or nexthop IDs, and names that daemon", async (context) => {
    const { world, expect, home, pid } = await line(context);
    const second = (kernel) => {
      const settings = { interfaces: ["to-x"], kernel, "control-socket": "second.sock", "state-dir": "second" };
      writeFileSync(join(home, "second.yaml"), JSON.stringify(settings));
      return world.riptp("r", "run", "--config", join(home, "second.yaml"));
    };
    const first = `: process ${pid} (riptp run --config ${home}/riptp.yaml`;
    const refusal = (text) => ({ status: 75, stderr: expect.stringContaining(text) });
    expect(await second({})).toMatchObject(refusal(`another daemon has table 254 at priority 120${first}`));
    expect(await second({ table: 253, priority: 377 })).toMatchObject(
      refusal(`has the nexthop ids that table 253 and priority 377 give${first}`),
    );
    expect(await second({ priority: 121 })).toMatchObject(refusal("to-x: UDP port 520 is taken"));
    expect(await world.via("r", NET)).toEqual(["x"]);
  });

  test("keeps routing while the host lacks metrics.address, and serves the metrics once the address is added", async (context) => {
    const { world, expect, expectLogged } = await line(context, { metrics: { address: "192.0.2.1" } });
    await expectLogged("metrics.address is not on this host");
    await world.ip("r", "address add 192.0.2.1/32 dev lo");
    await expectLogged("the metrics are served");
    expect(await world.metrics("r", "192.0.2.1")).toContain("riptp_routes");
  });

  test("sends RIP, BFD and peer messages at high priority, and directly even if a route to the neighbor's address points elsewhere", async (context) => {
    need(context, "nft");
    const world = await KernelWorld.build(context, {
      settings: { ...QUICK, validation: "off" },
      peers: true,
      routers: { r: { interfaces: { x: { mode: "unicast", neighbors: ["10.0.1.1"] } } }, x: {} },
      links: [{ between: "x r", bfd: true }],
    });
    await world.ip("r", "route add 10.0.1.1/32 via 10.0.1.99");
    const rules = [520, 3784, 5520].map(
      (port) => `udp dport ${port} meta priority 0:7 rt ip nexthop 10.0.1.1 counter; udp dport ${port} counter accept;`,
    );
    await world.nft(
      "r",
      `table ip count { chain out { type filter hook postrouting priority 0; ${rules.join(" ")} }; }`,
    );
    await world.until(15, async () => {
      const counts = [...(await world.exec("r", "nft", "list", "table", "count")).matchAll(/packets (\d+)/g)].map(
        ([, n]) => Number(n),
      );
      const [rip, , bfd, , peers] = counts;
      context.expect(Math.min(rip, bfd, peers)).toBeGreaterThan(0);
      context.expect(counts).toEqual([rip, rip, bfd, bfd, peers, peers]);
    });
  });
});
