/** Tests hosts whose routing, firewall or neighbors could keep a probe from leaving through its intended next hop. */
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { many, many6 } from "../support/packets.js";
import { accuses, QUICK, verified } from "../support/validation-stories.js";

const FAMILIES = {
  ipv4: { lan: "172.20.0.0/24", far: "172.16.0.0/12", near: "10.0.0.0/8", many },
  ipv6: { lan: "2001:db8:f::/64", far: "2001:db8:f::/48", near: "2001:db8::/32", many: many6 },
};
const MARKING = `table inet marks { chain out { type route hook output priority -150;
  udp dport { 520, 521 } accept; icmpv6 type 130-143 accept; meta mark set 0x100; }; }`;
const STATEFUL = `table inet wall { chain in { type filter hook input priority 0;
  ct state established,related accept; udp dport { 520, 521 } accept; icmpv6 type 130-143 accept; drop; }; }`;

describe.concurrent.for(Object.keys(FAMILIES))("in %s,", (families) => {
  const { lan, far, near, many } = FAMILIES[families];

  /** Builds one Ethernet segment with r, the honest router h, and the scripted neighbor x, which drops everything. */
  async function segment(context) {
    const world = await KernelWorld.build(context, {
      families,
      settings: QUICK,
      routers: { r: { stopped: true }, h: "bird", d: "bird" },
      hosts: "x",
      links: ["h d"],
      lans: { shared: { members: ["r", "h", "x"] }, lan: { members: ["d"], prefix: lan } },
    });
    await world.route("x", far, "blackhole");
    // h shares the segment, and would otherwise believe x too, and send half of its traffic there.
    const fromX = `${families === "ipv6" ? "ip6" : "ip"} saddr ${world.address("x", "r")} udp dport { 520, 521 } drop`;
    await world.nft("h", `table inet honest { chain in { type filter hook input priority 0; ${fromX}; }; }`);
    const port = world.port("r", "x").interface;
    const probe = (name, wrap = []) => {
      const via = world.address(name, "r") + (families === "ipv6" ? `%${port}` : "");
      return world.exec("r", ...wrap, ...world.lab.backend.riptp, "probe", lan, "--via", via, "--metric", "2");
    };
    return { world, port, probe, x: world.script("x", "r"), expect: context.expect };
  }

  test("probes use their intended next hop although the host marks its outgoing packets", async (context) => {
    const { world, probe, x, expect } = await segment(context);
    await world.nft("r", `${MARKING}\n${STATEFUL}`);
    await world.start("r");
    await verified(world, expect, lan);
    x.insist({ [lan]: 1 });
    await accuses(world, expect, "x", { kind: "silent-way", prefix: lan });
    expect(world.everVia("r", lan)).toEqual(["h"]);
    expect([await probe("x"), await probe("h")]).toEqual([
      expect.stringMatching(/Silent/),
      expect.stringMatching(/Proven/),
    ]);
  });

  test("a firewall that blocks our probes is reported as a problem, and counts against no route", async (context) => {
    const { world, port, expect } = await segment(context);
    await world.start("r");
    await verified(world, expect, lan);
    await world.nft(
      "r",
      `table inet wall { chain out { type filter hook output priority 0; ${families === "ipv4" ? "ip" : "ip6"} daddr ${far} drop; }; }`,
    );
    await world.until(30, async () =>
      expect(await world.show("r", "problems")).toMatchObject([{ kind: "cannot-probe", interface: port }]),
    );
    expect(await world.routeOf("r", lan)).toMatchObject({ trust: "verified" });
    await world.nft("r", "delete table inet wall");
    await world.until(30, async () => expect(await world.show("r", "problems")).toEqual([]));
  });

  test("`riptp probe` resolves its next hop without CAP_NET_ADMIN, and reports when that fails", async (context) => {
    const { world, port, probe, expect } = await segment(context);
    await world.start("r");
    await verified(world, expect, lan);
    await world.ip("x", `address flush dev ${world.port("x", "r").interface}`);
    await world.ip("r", `neighbor flush dev ${port}`);
    const unprivileged = ["setpriv", "--bounding-set", "-net_admin"];
    expect(await probe("h", unprivileged)).toContain("Proven");
    expect(await probe("x", unprivileged)).toMatch(
      /not sent, because .* does not answer.*\nSilent: no probe can be sent/,
    );
  });

  test("a dead neighbor with many routes loses them, and no check of the backup is silent", async (context) => {
    const { expect } = context;
    const world = await KernelWorld.build(context, {
      families,
      settings: { timers: { ...QUICK.timers, timeout: 600 }, validation: { "first-use": "trust" } },
      routers: { r: { stopped: true } },
      hosts: "a b",
      links: ["r a", "r b"],
    });
    for (const host of ["a", "b"]) {
      await world.ip(host, `route add local ${far} dev lo`);
      await world.route(host, near, "r");
    }
    const a = world.script("a", "r");
    const b = world.script("b", "r");
    a.insist(many(500, 1));
    b.insist(many(500, 3));
    await world.start("r");
    const count = async (wanted) => (await world.show("r", "routes")).filter(wanted).length;
    await world.until(30, async () => expect(await count(({ trust }) => trust === "verified")).toBe(500));
    const silentChecks = async () => (await world.show("r", "neighbors")).map(({ record }) => record.silent);
    expect(await silentChecks()).toEqual([0, 0]);
    a.fallSilent();
    await world.ip("a", `route replace blackhole ${far} table local`, "address flush dev to-r");
    await world.ip("r", "neighbor flush dev to-a");
    await world.until(60, async () =>
      expect(await count(({ nextHops }) => nextHops[0]?.interface === "to-b")).toBe(500),
    );
    const { record } = (await world.show("r", "neighbors")).find((neighbor) => neighbor.interface === "to-b");
    expect(record.silent).toBe(0);
  });
});

test.concurrent.for(["/128", "/64 noprefixroute"])(
  "probes leave a link whose link-local address is %s",
  async (form, context) => {
    const { lan } = FAMILIES.ipv6;
    const world = await KernelWorld.build(context, {
      families: "ipv6",
      settings: QUICK,
      routers: { r: { stopped: true }, d: "bird" },
      links: ["r d"],
      lans: { lan: { members: ["d"], prefix: lan } },
    });
    const own = world.address("r", "d");
    await world.ip("r", "address flush dev to-d scope link", `address add ${own}${form} dev to-d nodad`);
    await world.start("r");
    await verified(world, context.expect, lan);
    context.expect(world.log("r")).toContain("probes bypass the kernel's routing");
  },
);
