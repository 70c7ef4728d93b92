/** Tests the metrics that name a neighbor or a peer. */
import { expect, test } from "vitest";
import { snapshot } from "../../src/daemon/metrics.js";
import { LoneRouter } from "../support/lone-router.js";
import { VirtualWorld } from "../support/virtual-world.js";

async function samplesOf(router, name) {
  const text = await (await snapshot({ routers: () => [router], problems: () => [] })).metrics();
  return text.split("\n").flatMap((line) => (line.startsWith(`riptp_${name}`) ? line.slice(6 + name.length) : []));
}

const claim = (neighbor, severity = "alert") => ({
  ...{ kind: "silent-way", severity, neighbor, interface: "eth0", prefix: "172.20.0.0/24", claimed: 1 },
  ...{ command: null, traceCommand: "" },
});
const loneRouter = () => new LoneRouter({ interfaces: ["eth0"] }, { eth0: ["10.0.0.1/24"] }).router;

test("open alerts and broken paths are counted by neighbor, and the released totals have no label", async () => {
  const router = loneRouter();
  const { findings } = router;
  findings.begin(claim("10.0.0.2"));
  findings.begin({ ...claim("10.0.0.2"), prefix: "172.21.0.0/24" });
  findings.end(findings.begin(claim("10.0.0.3")));
  findings.begin({ ...claim("10.0.0.4", "notice"), kind: "unreachable", address: "172.20.0.1", otherRoutes: 0 });
  findings.begin({ kind: "inconsistent-state", severity: "alert", neighbor: null, prefix: "10.9.0.0/24", entries: [] });
  expect(await samplesOf(router, "neighbor_open_findings")).toEqual([
    '{neighbor="10.0.0.2",interface="eth0"} 2',
    '{neighbor="",interface=""} 1',
  ]);
  expect(await samplesOf(router, "neighbor_open_unreachable_notices")).toEqual([
    '{neighbor="10.0.0.4",interface="eth0"} 1',
    '{neighbor="",interface=""} 0',
  ]);
  expect(await samplesOf(router, "open_findings")).toEqual([" 3"]);
});

test("the first 64 neighbors with an alert are named, and the alerts of the others are counted together", async () => {
  const router = loneRouter();
  for (let host = 2; host < 202; host++) router.findings.begin(claim(`10.0.0.${host}`));
  router.findings.begin({ ...claim("10.0.0.2"), prefix: "172.21.0.0/24" });
  const samples = await samplesOf(router, "neighbor_open_findings");
  expect([samples.length, samples[0], samples.at(-1)]).toEqual([
    65,
    '{neighbor="10.0.0.2",interface="eth0"} 2',
    '{neighbor="",interface=""} 136',
  ]);
});

test("a peer that stays unreachable is named", async () => {
  const world = new VirtualWorld({ topology: { line: 3 }, peers: true });
  world.pass(30);
  expect(await samplesOf(world.router("r1"), "peer_unreachable")).toEqual([]);
  world.router("r3").abandon();
  world.pass(30);
  expect(await samplesOf(world.router("r1"), "peer_unreachable")).toEqual(['{peer="r3"} 1']);
});
