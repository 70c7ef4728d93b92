import { expect, test } from "vitest";
import { parseAddress } from "../../src/settings/notation.js";
import { measureTraffic } from "../../src/sim/promises/traffic-saved.js";
import { World } from "../../src/sim/promises/world.js";
import { TRAFFIC_ROUND_MS } from "../../src/sim/user-traffic.js";
import { formatAddress } from "../../src/wire/address.js";

const lan = (n, fields = {}) => ({
  prefix: `172.20.${n}.0/24`,
  gateway: 1,
  exits: [{ router: `r${n}`, depth: 0, metric: 1 }],
  ...fields,
});

/** A ring in which the LANs of r0 and r2 reach each other through r1, and have a longer path through r4 and r3. */
const ring = (fields = {}) => ({
  seed: 1,
  startsCold: true,
  routers: [0, 1, 2, 3, 4].map((n) => ({ name: `r${n}` })),
  links: [0, 1, 2, 3, 4].map((n) => ({ between: [`r${n}`, `r${(n + 1) % 5}`], prefix: `10.0.${n}.0/24` })),
  sites: [lan(0), lan(2, { hosts: [40] })],
  events: [],
  ...fields,
});
const DROP = { kind: "fault", router: "r1", how: "drop", after: 0 };
const [THERE, BACK] = ["172.20.0.1 > 172.20.2.40", "172.20.2.40 > 172.20.0.1"];

/** Lets the ring converge, applies the event, and returns each router's samples in one round. */
function samplesAfter(event) {
  const world = new World(ring());
  world.run(false);
  world.traffic.start();
  world.clock.advance(60_001);
  if (event) world.apply(event);
  if (event?.kind === "link") world.clock.advance(120_000);
  const samples = {};
  for (const [name, { router }] of world.routers)
    router.receiveSample = (...addresses) => {
      samples[name] = [...(samples[name] ?? []), addresses.map(formatAddress).join(" > ")];
    };
  world.clock.advance(TRAFFIC_ROUND_MS);
  return { world, samples };
}

test.each([
  [
    "the routers on a flow's path get its samples",
    undefined,
    { r0: [THERE, BACK], r1: [THERE, BACK], r2: [THERE, BACK] },
  ],
  ["no router behind one that drops a packet gets it", DROP, { r0: [THERE], r1: [THERE, BACK], r2: [BACK] }],
  [
    "a host that is switched off sends nothing, but is still sent to",
    { kind: "hosts", site: "172.20.2.0/24" },
    { r0: [THERE], r1: [THERE], r2: [THERE] },
  ],
  [
    "the samples follow a change of route",
    { kind: "link", link: "10.0.1.0/24" },
    { r0: [THERE, BACK], r2: [THERE, BACK], r3: [THERE, BACK], r4: [THERE, BACK] },
  ],
])("%s", (_, event, expected) => {
  expect(samplesAfter(event).samples).toEqual(expected);
});

test("the traffic records which routers have seen an address", () => {
  const { world } = samplesAfter({ kind: "link", link: "10.0.1.0/24" });
  const [r1, host] = [world.node("r1"), parseAddress("172.20.2.40")];
  expect([world.traffic.wasSampled(r1, host), world.traffic.isSampled(r1, host)]).toEqual([true, false]);
});

test("a pair of LANs is saved only if the routers at both ends avoid the faulty one", () => {
  const cut = ["172.20.0.0/24 and 172.20.2.0/24"];
  expect(measureTraffic(ring({ events: [DROP] }))).toMatchObject({
    cut,
    deployments: { all: { stillCut: [], newlyCut: [] }, one: { stillCut: cut } },
  });
});

test("a pair of LANs without a path around the faulty router is not counted", () => {
  expect(measureTraffic(ring({ links: ring().links.slice(0, 4), events: [DROP] }))).toEqual({ cut: [] });
});
