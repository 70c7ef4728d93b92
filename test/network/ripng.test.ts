import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { ask } from "../../src/daemon/control/client.js";
import { tryRun } from "../../src/lab/backends/commands.js";
import { fileWith, RIPTP, scratch } from "../support/files.js";
import { IPV6_STORIES, LAN6, twoPaths6 } from "../support/ipv6-stories.js";
import { KernelWorld, need } from "../support/kernel-world.js";
import { failuresOf, labCommand } from "../support/labs.js";
import { many6 } from "../support/packets.js";
import { QUICK, verified } from "../support/validation-stories.js";

const BIRD = `router id 10.255.0.1; protocol device { }
  protocol static { ipv6; route 2001:db8:0:1::/64 blackhole { rip_metric = 3; rip_tag = 7; }; route ::/0 blackhole; }
  protocol rip ng { ipv6 { export all; }; interface "to-x" { update time 1; }; }\n`;

test.concurrent("decode reads the RIPng that BIRD sends", async (context) => {
  need(context, "tcpdump");
  const world = await KernelWorld.build(context, {
    routers: { b: { type: "bird", config: BIRD, stopped: true } },
    hosts: "x",
    links: ["b x"],
  });
  const file = join(world.lab.home(world.node("x")), "ripng.pcap");
  await world.exec("b", "sh", "-c", "echo 0 >/proc/sys/net/ipv6/conf/to-x/disable_ipv6");
  await world.ip("b", "address flush dev to-x scope link", "address add fe80::b/64 dev to-x nodad");
  await world.lab.capture(world.node("x"), "capture", ["-i", "to-b"], file, "udp port 521");
  await world.start("b");
  const sent = { protocol: "ripng", source: "fe80::b", destination: "ff02::9", hopLimit: 255, authentic: null };
  const routes = [
    { prefix: "2001:db8:0:1::/64", metric: 3, tag: 7, nextHop: "::" },
    { prefix: "::/0", metric: 1, tag: 0, nextHop: "::" },
  ];
  await world.until(15, async () => {
    const { packets } = JSON.parse((await world.riptp("x", "decode", file, "--json")).stdout);
    context
      .expect(packets[0])
      .toMatchObject({ ...sent, command: "request", entries: [{ prefix: "::/0", metric: 16 }] });
    context
      .expect(packets.at(-1))
      .toMatchObject({ ...sent, command: "response", entries: context.expect.arrayContaining(routes) });
  });
});

describe.concurrent("on a real kernel in IPv6,", () => {
  test.for(Object.keys(IPV6_STORIES))("%s", (name, context) =>
    IPV6_STORIES[name]((lab, options) => KernelWorld.build(context, lab, options), context.expect),
  );
});

/** Builds x ─ r ─ y, where x and y are scripted neighbors. */
async function line(context, settings = {}) {
  const world = await KernelWorld.build(context, {
    families: ["ipv4", "ipv6"],
    settings: { ...QUICK, validation: { "first-use": "trust" }, ...settings },
    routers: ["r"],
    hosts: "x y",
    links: ["x r", "r y"],
  });
  for (const host of ["x", "y"]) await world.route(host, "2001:db8:f::/48", "blackhole");
  const listed = async (...filter) => JSON.parse(await world.exec("r", "ip", "-j", "-6", "route", "show", ...filter));
  const expectRouteCount = (count) =>
    world.until(15, async () => context.expect(await listed("proto", "rip")).toHaveLength(count));
  const riptp = (...argv) => world.riptp("r", ...argv, "--socket", join(world.lab.home(world.node("r")), "riptp.sock"));
  const problems = async () => (await world.show("r", "problems")).filter(({ kind }) => kind !== "nothing-heard");
  return {
    world,
    x: world.script("x", "r"),
    y: world.script("y", "r"),
    listed,
    expectRouteCount,
    riptp,
    problems,
    expect: context.expect,
  };
}

describe.concurrent("the IPv6 table", () => {
  test("survives a crash, is removed without events when its link goes down, and is removed at shutdown", async (context) => {
    const { world, x, listed, expectRouteCount, expect } = await line(context);
    x.insist(many6(3000, 1));
    await expectRouteCount(3000);
    expect((await listed("proto", "rip")).at(-1)).toMatchObject({ metric: 1144, nhid: expect.any(Number) });
    await world.stop("r", "KILL");
    await world.start("r");
    await world.until(15, async () => expect((await world.show("r", "routes")).length).toBeGreaterThan(3000));
    expect(world.changes("r").filter(({ prefix, via }) => prefix.includes(":f:") && via.length === 0)).toEqual([]);
    await world.setLink("r", "x", false);
    await expectRouteCount(0);
    await world.setLink("r", "x", true);
    await expectRouteCount(3000);
    expect(world.log("r")).not.toMatch(/overrun|put back/);
    await world.stop("r");
    await expectRouteCount(0);
    expect(await world.exec("r", "ip", "nexthop")).toBe("");
  });

  test("is restored after a removal, and keeps a next hop that an operator has appended to our route", async (context) => {
    const { world, x, y, listed, expectRouteCount, expect } = await line(context);
    const [prefix] = Object.keys(many6(1, 1));
    for (const neighbor of [x, y]) neighbor.insist({ [prefix]: 1 });
    const expectNextHops = (names) => world.until(15, async () => expect(await world.via("r", prefix)).toEqual(names));
    await expectNextHops(["x", "y"]);
    await world.ip("r", `route delete ${prefix} via ${x.address} dev to-x`);
    await expectNextHops(["x", "y"]);
    const operatorRoute = `${prefix} via fe80::99 dev to-y metric 1144`;
    await world.ip("r", `route append ${operatorRoute}`);
    await expectNextHops(["fe80::99"]);
    expect(await listed(prefix)).toMatchObject([{ gateway: "fe80::99" }]);
    await world.ip("r", `route delete ${operatorRoute}`);
    await expectNextHops(["x", "y"]);
    await expectRouteCount(1);
  });

  test("is redistributed correctly while a multipath route changes", async (context) => {
    const settings = { redistribute: { static: true }, "originate-default": { "when-route": ["0.0.0.0/0", "::/0"] } };
    const { world, x, expect } = await line(context, settings);
    const expectAdvertised = (routes) => world.until(15, () => expect(x.table()).toMatchObject(routes));
    const hop = (number) => `${LAN6} via fe80::${number} dev to-y`;
    await world.ip("r", `route add ${hop(8)}`, `route append ${hop(9)}`, "route add ::/0 via fe80::8 dev to-y");
    await world.ip("r", "address add 2001:db8:b::1/64 dev lo");
    await expectAdvertised({ [LAN6]: 1, "::/0": 1, "2001:db8:b::/64": 1 });
    await world.ip("r", `route delete ${hop(8)}`, "route delete ::/0");
    await expectAdvertised({ [LAN6]: 1, "::/0": 16 });
    await world.ip("r", `route delete ${hop(9)}`);
    await expectAdvertised({ [LAN6]: 16 });
  });
});

describe.concurrent("the daemon", () => {
  test("opens no IPv6 socket until a reload enables the family, and closes it when a reload disables it", async (context) => {
    const { world, x, expectRouteCount, expect } = await line(context);
    const both = world.plan.routers.get(world.node("r")).settings.interfaces;
    const plain = both.map(({ families: _, ...entry }) => entry);
    const sockets = () => world.exec("r", "ss", "-6", "-H", "-uwan");
    await world.stop("r");
    await world.reconfigure("r", { interfaces: plain });
    await world.start("r");
    x.insist(many6(3, 1));
    expect(await sockets()).toBe("");
    await world.reconfigure("r", { interfaces: both });
    await expectRouteCount(3);
    expect(await sockets()).toContain(":521");
    await world.reconfigure("r", { interfaces: plain });
    await expectRouteCount(0);
    expect(await sockets()).not.toContain(":521");
  });

  test("runs IPv4 where IPv6 is switched off, and says why", async (context) => {
    const { world, problems, expect } = await line(context, { originate: ["2001:db8:31::/48"] });
    await world.stop("r");
    await world.exec("r", "sh", "-c", "cd /proc/sys/net/ipv6/conf; echo 1 >to-x/disable_ipv6; echo 0 >all/forwarding");
    await world.ip("r", "link set to-y mtu 1279");
    await world.start("r");
    expect(await problems()).toMatchObject([
      { kind: "cannot-speak", family: "ipv6", interface: "to-x", text: expect.stringContaining("disable_ipv6=0") },
      { kind: "cannot-speak", family: "ipv6", interface: "to-y", text: expect.stringContaining("MTU") },
    ]);
    const states = (await world.show("r", "interfaces")).filter(({ name }) => name === "to-x");
    expect(states.map(({ family, state }) => `${family} ${state}`)).toEqual(["ipv4 up", "ipv6 down"]);
    await world.exec("r", "sh", "-c", "echo 0 >/proc/sys/net/ipv6/conf/to-x/disable_ipv6");
    await world.setLink("r", "x", true);
    await world.until(15, async () =>
      expect((await problems()).map(({ kind }) => kind)).toEqual(["cannot-speak", "forwarding-off"]),
    );
  });

  test("keeps a quarantine and its memory across a restart, and labels IPv6's metrics", async (context) => {
    const { world, x, expectRouteCount, riptp, expect } = await line(context, { metrics: {} });
    x.insist(many6(3, 1));
    await expectRouteCount(3);
    expect(await world.metrics("r")).toMatch(/^riptp_routes 3\nriptp_routes{family="ipv6"} 6$/m);
    expect((await riptp("show", "routes", "2001:db8:f:2::9")).stdout).toMatch(/2001:db8:f:2::\/64 +fe80::1:1 +to-x +2/);
    expect((await riptp("explain", "2001:DB8:F:2::9")).stdout).toContain("goes to fe80::1:1 on to-x");
    expect((await riptp("quarantine", x.address)).status).toBe(0);
    await expectRouteCount(0);
    await world.stop("r");
    await world.start("r");
    expect(await world.show("r", "quarantine")).toMatchObject([{ target: "fe80::1:1%to-x" }]);
    expect(world.log("r").match(/no memory yet/g)).toHaveLength(2);
    expect((await riptp("release", "fe80::1:1%to-x")).status).toBe(0);
    await expectRouteCount(3);
  });

  test("asks which neighbor is meant when two have the same link-local address", async (context) => {
    const world = await KernelWorld.build(context, {
      ...{ families: "ipv6", settings: QUICK, links: ["a r", "b r"] },
      routers: { r: {}, a: { stopped: true }, b: { stopped: true } },
    });
    for (const name of ["a", "b"]) {
      await world.ip(name, "address flush dev to-r scope link", "address add fe80::1/64 dev to-r nodad");
      await world.start(name);
    }
    await world.until(15, async () => context.expect(await world.show("r", "neighbors")).toHaveLength(2));
    const trust = (name) =>
      world.riptp("r", "trust", name, "--socket", join(world.lab.home(world.node("r")), "riptp.sock"));
    context.expect((await trust("fe80::1")).stderr).toMatch(/name one of fe80::1%to-., fe80::1%to-./);
    context.expect((await trust("fe80::1%to-b")).stdout).toContain("now accepted");
  });
});

test.concurrent("`riptp probe` measures a claim in IPv6", async (context) => {
  const { world, x } = await twoPaths6((lab) => KernelWorld.build(context, lab));
  await verified(world, context.expect, LAN6);
  const probe = async (via, metric) =>
    JSON.parse((await world.riptp("r", "probe", LAN6, "--via", via, "--metric", metric, "--json")).stdout);
  context.expect(await probe(`${x.address}%to-x`, "2")).toMatchObject({ verdict: "refuted", measured: 5 });
  context.expect(await probe(`${world.address("h1", "r")}%to-h1`, "3")).toMatchObject({ verdict: "proven" });
});

test.concurrent("FRR keeps the whole of a large table from one update", async (context) => {
  const world = await KernelWorld.build(context, {
    families: "ipv6",
    settings: { timers: { update: 600, timeout: 3600 }, validation: "off" },
    routers: { r: { settings: { originate: Object.keys(many6(3000, 1)) } }, f: { type: "frr", stopped: true } },
    links: ["r f"],
  });
  await world.start("f");
  await world.until(20, async () => context.expect((await world.table("f")).size).toBeGreaterThan(3000));
});

describe.concurrent("a lab", () => {
  test("of riptp, BIRD and FRR runs in both families", async (context) => {
    need(context, "bird", "ripd");
    context.expect(failuresOf(await labCommand(context)("run", "test/support/dual-stack.yaml", "--json"))).toEqual([]);
  });

  test("in IPv6 has BFD with BIRD, silent links, tampering and quarantines", async (context) => {
    need(context, "bird", "nft");
    const routesVia = (via) => ({ expect: { router: "r", to: LAN6, via, reachable: true } });
    const lab = {
      families: "ipv6",
      settings: { timers: { update: 2, timeout: 600, "triggered-min": 0, "triggered-max": 0.1 }, validation: "off" },
      routers: { r: {}, p: "bird", q: {}, d: { networks: [LAN6] } },
      links: [{ between: "r p", bfd: true }, "p d", { between: "r q", cost: 3 }, "q d"],
      timeline: [
        { expect: { router: "r", "bfd-up": "p", converged: true } },
        { tamper: { router: "p", harm: "drop" } },
        { expect: { router: "r", to: LAN6, reachable: false } },
        { behave: "p" },
        { loss: { link: "r p", percent: 100 } },
        { expect: { router: "r", "bfd-down": "p" } },
        routesVia("q"),
        { loss: { link: "r p", percent: 0 } },
        routesVia("p"),
        { quarantine: "p" },
        routesVia("q"),
        { release: "p" },
        routesVia("p"),
      ],
    };
    const file = fileWith(JSON.stringify(lab), "lab.yaml", scratch(context));
    context.expect(failuresOf(await labCommand(context)("run", file, "--json"))).toEqual([]);
  });

  test("in IPv6 has firewalls that stop both kinds of probe", async (context) => {
    need(context, "nft");
    const firewalled = "2001:db8:b::/64";
    const world = await KernelWorld.build(context, {
      ...{ families: "ipv6", settings: QUICK, links: ["r d"] },
      routers: { r: {}, d: { networks: [LAN6, firewalled], firewall: firewalled } },
    });
    await verified(world, context.expect, LAN6);
    await world.until(30, async () =>
      context.expect((await world.claimOf("r", firewalled, "d")).verdict).toBe("silent"),
    );
  });

  test("in IPv6 has a report, and captures in which decode finds the lie", async (context) => {
    need(context, "tcpdump");
    const out = scratch(context);
    context.expect(failuresOf(await labCommand(context)("run", "liar6", "--out", out, "--json"))).toEqual([]);
    context.expect(readFileSync(join(out, "report.html"), "utf8")).toContain("claimed 1, measured 4");
    const { stdout } = await tryRun([process.execPath, RIPTP, "decode", join(out, "alice_mallory.pcap")]);
    context.expect(stdout).toMatch(/2001:db8:a::\/64 +metric 1\b[\s\S]*2001:db8:a::[\s\S]*time.exceeded/);
  });
});

test.concurrent("the monitor validates RIPng alongside BIRD, and installs no routes", async (context) => {
  const world = await KernelWorld.build(context, {
    families: "ipv6",
    settings: { timers: { update: 2, timeout: 12 }, validation: "off" },
    routers: { r: "bird", a: {}, server: { networks: [LAN6] } },
    links: ["r a", "a server"],
  });
  const socket = join(world.lab.home(world.node("r")), "monitor.sock");
  const command = [...world.lab.backend.riptp, "monitor", "to-a", "--families", "ipv6", "--socket", socket];
  await world.lab.launch(world.node("r"), "monitor", command);
  await world.until(30, async () =>
    context.expect((await ask(socket, "routes")).find(({ prefix }) => prefix === LAN6)?.trust).toBe("verified"),
  );
  context.expect(await world.exec("r", "ip", "-6", "route", "show", "proto", "189")).toBe("");
});
