/** Runs real FRR, and then riptp with the imported settings, in the same node between the same scripted neighbors. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "vitest";
import { formatAddress } from "../../src/wire/address.js";
import { layoutOf, viewOf } from "../../src/wire/rip.js";
import { riptp } from "../support/files.js";
import { KernelWorld } from "../support/kernel-world.js";
import { entry, signed } from "../support/packets.js";

/** r is 10.0.1.1 towards a, 10.0.2.1 towards b and 10.0.3.1 towards c. m and n share its LAN. */
const LAB = {
  routers: { r: { type: "frr", stopped: true } },
  hosts: "a b c m n s",
  links: ["r a", "r b", "r c"],
  lans: { lan: { members: "r m n", prefix: "192.168.9.0/24" }, side: { members: "r s", prefix: "198.51.100.0/24" } },
};
const CLAIMS = {
  a: {
    ...{ "172.16.0.0/22": 1, "172.16.1.0/24": 2, "172.16.2.0/24": 1, "172.16.3.0/24": 1, "172.16.4.128/25": 1 },
    ...{ "172.17.0.0/24": 3, "172.18.0.0/15": 1, "172.20.0.0/24": 14, "172.21.0.0/24": 1 },
  },
  b: { "172.16.1.0/24": 5, "172.17.1.0/24": 1, "172.17.2.0/24": 3, "172.21.0.0/24": 2 },
  c: {},
  m: { "172.22.0.0/24": 1 },
  n: { "172.23.0.0/24": 1 },
};
/**
 * These prefixes identify periodic updates: every configuration advertises one to c, and no triggered update contains
 * one.
 */
const PERIODIC_MARKERS = ["10.0.1.0/24", "2001:db8:0:1::/64"];

function describeEntries({ version, bytes, byPrefix, routes, source }) {
  if (source.includes(":")) return Object.entries(routes);
  const { auth } = layoutOf(viewOf(bytes));
  const form = `v${version}${auth === "none" ? "" : auth === "text" ? " text" : ` key ${bytes[10]}`}`;
  return Object.entries(byPrefix).map(([prefix, { metric, tag, nextHop }]) => [
    `${form} ${prefix}`,
    `${metric}${tag ? ` tag ${tag}` : ""}${nextHop && metric < 16 ? ` via ${formatAddress(nextHop)}` : ""}`,
  ]);
}

/**
 * Returns the kernel's routes, and what each neighbor receives in one full periodic update after the router has
 * converged.
 */
async function observeRouter(world, scripts, expect) {
  const began = world.now();
  const rounds = () =>
    scripts.c
      .responses()
      .filter(
        ({ time, version, routes }) =>
          time > began && version !== 1 && PERIODIC_MARKERS.some((prefix) => prefix in routes),
      )
      .map(({ time }) => time)
      .filter((time, at, all) => at === 0 || time > all[at - 1] + 1.5);
  await world.until(30, () => expect(rounds().length).toBeGreaterThanOrEqual(3));
  const heard = Object.entries(scripts).map(([name, script]) => {
    const ours = ({ time, source }) => time > rounds()[1] - 1 && source === world.address("r", name);
    return [name, Object.fromEntries(script.responses().filter(ours).flatMap(describeEntries))];
  });
  const routes = [...(await world.table("r"))].map(([prefix, all]) => [
    prefix,
    all.map((gateway) => world.nameOf(gateway)).sort(),
  ]);
  return { routes: Object.fromEntries(routes), ...Object.fromEntries(heard) };
}

async function runFrrThenRiptp(
  context,
  name,
  { lab = LAB, claims = CLAIMS, keys = {}, kernel = [], statics = [], daemons = [] } = {},
) {
  const { expect } = context;
  const file = `test/support/frr/${name}.conf`;
  const world = await KernelWorld.build(context, lab);
  const r = world.node("r");
  const home = world.lab.home(world.node("r"));
  await world.ip(
    "r",
    ...kernel.map((prefix) => `route add ${prefix} via ${formatAddress(world.port("s", "r").addresses[0])}`),
  );
  const scripts = Object.fromEntries(Object.keys(claims).map((neighbor) => [neighbor, world.script(neighbor, "r")]));
  let sequence = 0;
  world.every(0.5, () => {
    for (const [neighbor, script] of Object.entries(scripts)) {
      const entries = () => Object.entries(claims[neighbor]).map(([prefix, metric]) => entry(prefix, metric));
      if (keys[neighbor]) script.send(signed(entries(), keys[neighbor], ++sequence));
      else script.claim(claims[neighbor]);
    }
  });

  // FRR loads the file through vtysh, as its service does.
  writeFileSync(join(home, lab.families ? "ripngd.conf" : "ripd.conf"), "log stdout\n");
  await world.start("r");
  const staticd = ["staticd", "-u", "root", "-g", "root", "-P", "0", "-f", "/dev/null", "--vty_socket", home];
  await world.lab.launch(r, "staticd", [...staticd, "-i", join(home, "staticd.lock"), "-z", join(home, "zebra.api")]);
  await world.until(10, () => expect(existsSync(join(home, "staticd.vty"))).toBe(true));
  await world.exec("r", "vtysh", "--vty_socket", home, "--config_dir", home, "-f", resolve(file));
  // A starting zebra deletes the routes of FRR's own protocols, so they are added afterwards.
  const daemonRoutes = daemons.map((route) => `route replace blackhole ${route}`);
  if (daemons.length > 0) await world.ip("r", ...daemonRoutes);
  const theirs = await observeRouter(world, scripts, expect);
  await world.lab.end(r, "staticd");
  await world.stop("r");
  await world.ip("r", "route flush proto rip", "route flush proto 196", ...statics, ...daemonRoutes);
  await world.exec("r", "ip", "-6", "route", "flush", "proto", "190");

  const { stdout, stderr } = riptp("import", "frr", file);
  expect(stderr).not.toContain("not carried over");
  writeFileSync(join(home, "riptp.yaml"), `${stdout}control-socket: riptp.sock\nstate-dir: state\n`);
  expect(riptp("check", "--strict", join(home, "riptp.yaml"))).toMatchObject({ status: 0, stderr: "" });
  await world.lab.launch(r, "riptp", [...world.lab.backend.riptp, "run", "--config", join(home, "riptp.yaml")]);
  return { ours: await observeRouter(world, scripts, expect), theirs, settings: stdout };
}

test.concurrent("access lists and prefix lists, in and out", async (context) => {
  const { ours, theirs } = await runFrrThenRiptp(context, "filters");
  context.expect(ours).toEqual(theirs);
  context.expect(ours.b).toEqual({ "v2 172.16.1.0/24": "3", "v2 172.22.0.0/24": "2", "v2 172.23.0.0/24": "2" });
  context.expect(ours.routes).toMatchObject({ "172.18.0.0/15": ["a"], "172.21.0.0/24": ["b"] });
});

test.concurrent("offsets, a route map and each kind of split horizon", async (context) => {
  const { ours, theirs } = await runFrrThenRiptp(context, "offsets");
  // FRR poisons a link's own network, which riptp omits. FRR also sends a next hop that is not on the link.
  const side = "v2 198.51.100.0/24";
  const { "v2 10.0.2.0/24": own, ...b } = theirs.b;
  const onLinkOnly = (name) => [name, { ...theirs[name], [side]: theirs[name][side].replace(" via 10.0.2.77", "") }];
  context.expect([own, ours]).toEqual(["16", { ...theirs, b, ...Object.fromEntries([..."acmn"].map(onLinkOnly)) }]);
  context.expect(ours).toMatchObject({
    b: { [side]: "7 via 10.0.2.77", "v2 172.17.1.0/24": "16" },
    c: { [side]: "5", "v2 172.16.2.0/24": "8", "v2 172.17.1.0/24": "3" },
    m: { "v2 172.23.0.0/24": "3 via 192.168.9.3" },
  });
});

test.concurrent("a key chain, a password and a digest", async (context) => {
  const md5 = (id, secret) => ({ id, type: "md5", secret });
  const keys = {
    a: md5(2, "sesame"),
    b: { id: 1, type: "text", secret: "0123" },
    m: md5(1, "sesame"),
    n: md5(1, "wrong"),
  };
  const { ours, theirs } = await runFrrThenRiptp(context, "keys", { keys });
  context.expect(ours).toEqual(theirs);
  context.expect(ours.a).toMatchObject({ "v2 key 2 172.17.1.0/24": "2", "v2 key 2 172.22.0.0/24": "2" });
  context.expect([ours.b["v2 text 172.16.2.0/24"], ours.routes["172.23.0.0/24"]]).toEqual(["2", undefined]);
});

test.concurrent("redistribution with filters, a default route from the kernel, and equal paths", async (context) => {
  const kernel = ["172.25.1.0/24", "172.26.1.0/24", "172.27.1.0/24", "0.0.0.0/0"];
  kernel.push("172.27.2.0/24 proto dhcp", "172.27.3.0/24 proto static", "172.27.4.0/24 proto bird");
  const daemons = ["172.27.5.0/24 proto 186", "172.27.6.0/24 proto 188", "172.27.7.0/24 proto 196"];
  const claims = { ...CLAIMS, b: { ...CLAIMS.b, "172.21.0.0/24": 1 } };
  const { ours, theirs } = await runFrrThenRiptp(context, "redistribution", { kernel, claims, daemons });
  context.expect(ours).toEqual(theirs);
  context.expect(ours.c).toMatchObject({ "v2 0.0.0.0/0": "3", "v2 172.25.1.0/24": "7 tag 9", "v2 172.28.0.0/16": "1" });
  context.expect([2, 3, 4, 5, 6, 7].filter((n) => ours.c[`v2 172.27.${n}.0/24`])).toEqual([2, 3, 4]);
  context.expect([ours.c["v2 172.26.1.0/24"], ours.routes["172.21.0.0/24"]]).toEqual([undefined, ["a", "b"]]);
});

test.concurrent("a passive interface receives updates and sends them to a named neighbor, as the manual says", async (context) => {
  const { expect } = context;
  const { ours, theirs, settings } = await runFrrThenRiptp(context, "passive", {
    statics: ["route add blackhole 172.24.0.0/16"],
  });
  // In version 1, riptp summarizes the subnets of other networks (RFC 2453 3.7), and FRR omits them.
  const summaryMetrics = { 16: "2", 17: "4", 20: "15", 21: "2", 22: "2", 23: "2" };
  const summaries = Object.entries(summaryMetrics).map(([network, metric]) => [`v1 172.${network}.0.0`, metric]);
  expect(ours).toEqual({ ...theirs, c: { ...theirs.c, ...Object.fromEntries(summaries) } });
  expect([ours.a, ours.n, ours.routes["172.17.1.0/24"]]).toEqual([{}, {}, undefined]);
  expect(ours.routes).toMatchObject({ "172.16.2.0/24": ["a"], "172.23.0.0/24": ["n"] });
  expect(ours.m).toMatchObject({ "v2 0.0.0.0/0": "1", "v2 172.24.0.0/16": "4", "v2 172.16.2.0/24": "2" });
  const row = readFileSync("docs/running/migrating.md", "utf8").match(/^.*`passive-interface lan0`.*$/m)[0];
  expect([row, settings]).toEqual([expect.stringContaining("`mode: listen`"), expect.stringContaining("mode: listen")]);
});

test.concurrent("RIPng with lists, an offset, a passive interface and routes of its own", async (context) => {
  const lab = { ...LAB, families: "ipv6", lans: { lan: { members: "r m n" }, side: { members: "r s" } } };
  const claims = {
    a: { "2001:db8:a:1::/64": 1, "2001:db8:a:bad::/64": 1, "2001:db8:a:2::/80": 1, "2001:db8:c::/48": 3 },
    b: { "2001:db8:b::/56": 2, "2001:db8:a:bad::/64": 5 },
    c: {},
    m: { "2001:db8:d::/48": 1 },
  };
  const { ours, theirs } = await runFrrThenRiptp(context, "ripng", { lab, claims, kernel: ["2001:db8:f::/48"] });
  context.expect(ours).toEqual(theirs);
  context.expect(ours.c).toMatchObject({ "::/0": 1, "2001:db8:a:1::/64": 6, "2001:db8:f::/48": 3 });
  context.expect([ours.m, ours.routes["2001:db8:a:bad::/64"]]).toEqual([{}, ["b"]]);
});
