import { join } from "node:path";
import { test } from "vitest";
import { KernelWorld, need } from "../support/kernel-world.js";

const BIRD = `router id 10.255.0.1; protocol device { }
  protocol static { ipv6; route 2001:db8:0:1::/64 blackhole { rip_metric = 3; rip_tag = 7; }; route ::/0 blackhole; }
  protocol rip ng { ipv6 { export all; }; interface "to-x" { update time 1; }; }\n`;

test("decode reads the RIPng that BIRD sends", async (context) => {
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
