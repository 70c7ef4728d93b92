import { join } from "node:path";
import { test } from "vitest";
import { parse } from "yaml";
import { KernelWorld } from "../support/kernel-world.js";
import { LoneDaemon } from "../support/lone-daemon.js";
import { judged, LAN, QUICK, routes, twoPaths, verified } from "../support/validation-stories.js";

const socketOf = (world, name) => ["--socket", join(world.lab.home(world.node(name)), "riptp.sock")];

test.concurrent("an operator finds a route, asks why, and runs the command that explain prints", async (context) => {
  const { expect } = context;
  const { world, x } = await twoPaths((...given) => KernelWorld.build(context, ...given));
  const ask = async (...argv) => (await world.riptp("r", ...argv, ...socketOf(world, "r"))).stdout;
  const found = async (place) => JSON.parse(await ask("show", "routes", place, "--json")).map(({ prefix }) => prefix);
  await world.route("x", "172.16.0.0/12", "blackhole");
  await verified(world, expect);
  x.insist({ [LAN]: 1, "172.16.0.0/12": 1 });
  await judged(world, expect, { verdict: "silent", state: "refused" });
  await routes(world, expect, ["x"], "172.16.0.0/12");

  const places = ["172.20.0.9", "172.21.0.9", "9.9.9.9", "172.0.0.0/8", "172.20.0.0/25"];
  expect(await Promise.all(places.map(found))).toEqual([[LAN], ["172.16.0.0/12"], [], ["172.16.0.0/12", LAN], []]);
  expect(await ask("show")).toMatch(
    /Neighbors +2\n.*verified.*\nProtection +\d+ protected.*\nDoubted claims +1 rejected/,
  );

  await world.ip("r", "route add blackhole 172.20.0.8/30", `route add blackhole ${LAN} metric 500`);
  await world.until(5, async () =>
    expect(await ask("explain", "172.20.0.9")).toContain("route to 172.20.0.8/30 that riptp did not install"),
  );
  const why = await ask("explain", "172.20.0.1");
  expect(why).not.toContain("did not install");
  await world.riptp("r", .../^ +riptp (trust .*)$/m.exec(why)[1].split(" "));
  await routes(world, expect, ["x"]);
});

test.concurrent("startup and reload log warnings, and `show settings` shows the settings in effect", async (context) => {
  const { expect } = context;
  const keyed = { name: "eth0", auth: { type: "md5", keys: [{ secret: "sesame" }] } };
  const prepare = "echo 0 >/proc/sys/net/ipv4/ip_forward";
  const settings = { interfaces: ["eth*", keyed], originate: [LAN] };
  const daemon = await new LoneDaemon(context, { settings, prepare }).running();
  await daemon.eventually(() => daemon.read("log")).toMatch(/riptp.yaml:1: .*eth0 is never used.*started/s);
  await daemon.eventually(() => daemon.read("log")).toContain("forwarding is off");
  expect(daemon.read("log")).not.toContain("packet sent");

  daemon.write({ interfaces: ["10.0.0.0/8", keyed], "log-level": "debug", kernel: { table: 7 }, "max-paths": 2 });
  daemon.signal("SIGHUP");
  await daemon.eventually(() => daemon.read("log")).toMatch(/the options of eth0 are not used.*"debug".*packet sent/s);
  const { stdout } = await daemon.riptp("show", "settings");
  expect(parse(stdout)).toMatchObject({ "log-level": "debug", "max-paths": 2, kernel: { table: 254 } });
  expect([stdout.includes("(hidden)"), (stdout + daemon.read("log")).includes("sesame")]).toEqual([true, false]);
});

test.concurrent("TTL security works with BIRD, and rejects a neighbor that does not use it", async (context) => {
  const { expect } = context;
  const lab = {
    settings: QUICK,
    routers: { r: {}, b: { type: "bird", stopped: true } },
    hosts: "x",
    links: ["r b", "r x"],
  };
  const secure = { "ttl-security": true };
  const world = await KernelWorld.build(context, lab, { on: { r: { "to-b": secure, "to-x": secure } } });
  const config = join(world.lab.home(world.node("b")), "bird.conf");
  await world.exec("b", "sed", "-i", "s/metric 1;/metric 1; ttl security on;/", config);
  expect(await world.exec("b", "cat", config)).toContain("ttl security on");
  await world.start("b");
  world.script("x", "r").insist({ [LAN]: 1 });
  await routes(world, expect, ["b"], "10.255.0.2/32");
  await world.until(15, async () => expect(await world.via("b", "10.255.0.1/32")).toEqual(["r"]));
  await world.until(15, () => expect(world.log("r")).toMatch(/"to-x".*needs a TTL of 255/));
  expect(await world.via("r", LAN)).toEqual([]);
});
