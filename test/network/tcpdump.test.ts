import { join } from "node:path";
import { test } from "vitest";
import { run } from "../../src/lab/backends/commands.js";
import { AUTH_TYPES } from "../../src/wire/auth.js";
import { KernelWorld, need } from "../support/kernel-world.js";
import { entry, many, packet } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

test("tcpdump decodes every kind of packet that we send, without complaint", async (context) => {
  need(context, "tcpdump");
  const { expect } = context;
  const kinds = {
    plain: {},
    old: { send: "v1" },
    loud: { mode: "broadcast" },
    ...Object.fromEntries(AUTH_TYPES.map((type) => [type, { auth: { type, keys: [{ secret: "sesame" }] } }])),
  };
  const world = await KernelWorld.build(
    context,
    {
      settings: QUICK,
      routers: { r: { stopped: true } },
      hosts: Object.keys(kinds),
      links: Object.keys(kinds).map((name) => ["r", name]),
    },
    { on: { r: Object.fromEntries(Object.entries(kinds).map(([name, options]) => [`to-${name}`, options])) } },
  );
  const file = join(world.lab.home(world.node("r")), "sent.pcap");
  await world.lab.capture(world.node("r"), "tcpdump", ["-i", "any", "-Q", "out"], file, "udp");
  await world.start("r");
  const plain = world.script("plain", "r");
  plain.insist(many(30, 1), {}, { tag: 7 });
  world.every(1, () => plain.send(packet([entry("172.21.0.0/24", 0)], { command: "request" })));
  const decoded = () => run(["tcpdump", "-nvv", "-r", file]);
  const expected = [
    /RIPv1, Request/,
    /RIPv1, Response/,
    /RIPv2, Request/,
    /routes: 25/,
    /Simple Text Authentication/,
    /tag 0x0007/,
    /> 10.0.1.2.520/,
    /\.33\d\d\d: \[udp sum ok\]/,
  ];
  await world.until(15, async () => {
    const text = await decoded();
    for (const pattern of [...expected, ...[16, 20, 32, 48, 64].map((size) => RegExp(`Auth Data Len ${size}`))])
      expect(text).toMatch(pattern);
  });
  // The checksums of RIP packets are offloaded to the interface, so they are wrong in a capture. The pattern matches
  // "bad" only as a word, because a hexadecimal digest can contain it.
  expect((await decoded()).replace(/520: \[bad udp cksum.*?\]/g, "")).not.toMatch(
    /invalid|\[\||\bbad |unknown|not valid|MBZ [^0]|truncated/i,
  );
});
