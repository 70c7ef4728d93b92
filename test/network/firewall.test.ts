/** Tests the shipped firewall, deploy/riptp.nft, on every router of a lab. */
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "vitest";
import { play } from "../../src/lab/play/timeline.js";
import { KernelWorld } from "../support/kernel-world.js";

const FIREWALL = readFileSync("deploy/riptp.nft", "utf8");
const SEND_UDP = resolve("test/support/send-udp.js");
/** A closed port refuses the connection if packets pass both ways. */
const CONNECT = `require("net").connect({ host: process.argv[1], port: process.argv[2] })
  .on("error", ({ code }) => console.log(code))`;

const ROUTERS = ["alice", "h1", "server", "m1", "mallory"];
/** In a ring of five, the answer to a probe that goes the long way round returns the short way. */
const RING = ROUTERS.map((name, at) => [name, ROUTERS[(at + 1) % ROUTERS.length]]);
const OWNED = "172.20.9.0/24";
const LIES = ["172.21.0.0/24", "2001:db8:21::/64"];
const NOTHING = { input: 0, forward: 0, output: 0 };

const LAB = {
  families: ["ipv4", "ipv6"],
  peers: true,
  settings: { timers: { update: 3, timeout: 30, garbage: 12, "triggered-min": 0.2, "triggered-max": 1 } },
  routers: {
    ...Object.fromEntries(ROUTERS.map((name) => [name, { stopped: true }])),
    server: { stopped: true, networks: LIES, owns: [OWNED] },
  },
  hosts: ["pc", "www", "admin"],
  links: RING.map((between) => ({ between, bfd: true })),
  interfaces: { "to-*": { bfd: { interval: 0.3, multiplier: 10 } } },
  lans: {
    office: { members: "alice pc", prefix: ["172.20.8.0/24", "2001:db8:20:8::/64"] },
    farm: { members: "server www", prefix: [OWNED, "2001:db8:20:9::/64"] },
    oob: { members: "alice admin", prefix: ["172.22.0.0/24", "2001:db8:22::/64"] },
  },
  timeline: [
    ...ROUTERS.map((start) => ({ start })),
    { expect: { converged: true, within: 60 } },
    ...LIES.map((to) => ({ expect: { router: "alice", to, via: "h1", trust: "verified", within: 60 } })),
    { misbehave: { router: "mallory", claims: LIES.map((prefix) => ({ prefix, metric: 1 })) } },
    ...LIES.flatMap((to) => [
      { expect: { router: "alice", to, finding: { against: "mallory", claimed: 1, measured: 3 }, within: 60 } },
      { expect: { router: "alice", to, via: "h1", avoids: "mallory" } },
    ]),
    { behave: "mallory" },
  ],
};

/** Loads the file unchanged, and adds the lab's interfaces and networks to its sets. */
function loadFirewall(world, router) {
  const setOf = (name) => (name.startsWith("to-") ? "rip_links" : name === "oob" ? "management" : "lans");
  const elements = [
    ...world.node(router).ports.map((port) => `${setOf(port.interface)} { "${port.interface}" }`),
    "users_ipv4 { 172.20.0.0/16 }",
    "users_ipv6 { 2001:db8:20::/48 }",
  ];
  return world.nft(router, [FIREWALL, ...elements.map((each) => `add element inet router ${each}`)].join("\n"));
}

/** Returns how many packets each chain of the router has dropped. */
async function dropsOf(world, router) {
  const listing = await world.exec(router, "nft", "list", "counters");
  const counters = [...listing.matchAll(/dropped_(\w+) {\s*packets (\d+)/g)];
  return Object.fromEntries(counters.map(([, chain, packets]) => [chain, Number(packets)]));
}

test.concurrent("the example firewall passes all that riptp needs, and drops the rest", async (context) => {
  const { expect } = context;
  const world = await KernelWorld.build(context, LAB);
  for (const router of ROUTERS) await loadFirewall(world, router);

  const judgements = await play(world.lab, world.plan.steps);
  expect(judgements.map(({ passed, detail }) => passed || detail)).toEqual(Array(7).fill(true));
  for (const router of ROUTERS) {
    await world.until(30, async () => {
      const learned = (await world.show(router, "routes")).filter(({ origin }) => origin === "rip");
      expect(learned.length).toBeGreaterThan(10);
      expect(learned.filter(({ trust }) => trust !== "verified")).toEqual([]);
      expect((await world.show(router, "neighbors")).map(({ bfd }) => bfd?.state)).toEqual(Array(4).fill("up"));
      const peers = (await world.show(router, "peers")).map(({ state }) => state);
      expect(peers.sort()).toEqual(["distant", "distant", "neighbor", "neighbor", "self"]);
    });
  }
  const socket = join(world.lab.home(world.node("alice")), "riptp.sock");
  await world.until(10, async () =>
    expect((await world.riptp("alice", "explain", OWNED, "--socket", socket)).stdout).toContain("signed by server"),
  );

  const connect = async (from, address, port) =>
    (await world.exec(from, "timeout", "20", process.execPath, "-e", CONNECT, address, String(port))).trim();
  for (const www of ["172.20.9.2", "2001:db8:20:9::2"]) expect(await connect("pc", www, 9)).toBe("ECONNREFUSED");
  for (const alice of ["172.22.0.1", "2001:db8:22::1"]) expect(await connect("admin", alice, 22)).toBe("ECONNREFUSED");
  // Challenges seldom use UDP, so the test sends such an answer itself, through routers that have seen no challenge.
  const answerTo = (port, text) => `10.255.0.3,${port},64,33434,${text.padEnd(114, ".")}`;
  await world.exec("pc", process.execPath, SEND_UDP, answerTo(40000, "rpt1"));
  for (const router of ROUTERS) expect([router, await dropsOf(world, router)]).toEqual([router, NOTHING]);

  const forbidden = [
    // The routing protocols are allowed only on RIP links, and BFD only with a TTL of 255.
    ["pc", "input", "172.20.8.1,520,1,520"],
    ["pc", "input", "172.20.8.1,5520,1,5520"],
    ["h1", "output", "10.255.0.1,3784,254"],
    // No rule opens this port, and these networks are not the users'.
    ["pc", "input", "2001:db8:20:8::1,7"],
    ["pc", "forward", "172.21.0.1,7"],
    ["pc", "forward", "2001:db8:21::1,7"],
    ["alice", "output", "172.20.8.2,7"],
    ["alice", "output", "2001:db8:20:8::2,7"],
    // A probe may not come from the management network, and a challenge's ports alone do not make an answer.
    ["admin", "forward", "172.20.9.2,33434,64,40000"],
    ["pc", "forward", answerTo(40001, "data")],
  ];
  for (const [from, chain, datagram] of forbidden) {
    const router = chain === "output" ? from : "alice";
    const before = await dropsOf(world, router);
    const sending = world.exec(from, process.execPath, SEND_UDP, datagram);
    await (chain === "output" ? expect(sending).rejects.toThrow("EPERM") : sending);
    await world.until(2, async () =>
      expect([datagram, await dropsOf(world, router)]).toEqual([datagram, { ...before, [chain]: before[chain] + 1 }]),
    );
  }
});
