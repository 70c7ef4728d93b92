import { expect, test } from "vitest";
import { probeViews } from "../../src/router/probe-views.js";
import { Findings } from "../../src/runtime/findings.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { PendingFindings } from "../../src/trust/report/pending-findings.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

async function settled(setting) {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given), setting);
  world.pass(20);
  return { world, x, router: world.router("r") };
}

test("a default route without a probe address is used, gets a notice, and is never probed", async () => {
  const { world, x, router } = await settled();
  world.reconfigure("r", { validation: { "first-use": "doubt" } });
  x.insist({ "0.0.0.0/0": 1 });
  world.pass(20);
  expect(world.via("r", "0.0.0.0/0")).toEqual(["x"]);
  expect(world.show("r", "findings")).toMatchObject([{ kind: "unproven-claim", prefix: "0.0.0.0/0", lastHop: null }]);
  expect(probeViews(router).filter(({ prefix }) => prefix === "0.0.0.0/0")).toEqual([]);
});

test("a reload that names a probe address gives the default route no second first use", async () => {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given), {
    r: { validation: { "first-use": "trust" } },
  });
  world.addHost("d", "198.51.100.1/32");
  world.reconfigure("d", { originate: ["0.0.0.0/0"], export: [{ prefixes: "198.51.100.1/32", action: "deny" }] });
  world.route("x", "0.0.0.0/0", "blackhole");
  world.pass(20);
  world.reconfigure("r", { validation: { "probe-addresses": [{ prefix: "0.0.0.0/0", address: "198.51.100.1" }] } });
  world.pass(1);
  x.insist({ "0.0.0.0/0": 1 });
  world.pass(30);
  expect(world.via("r", "0.0.0.0/0")).toEqual(["h1"]);
});

test.each([
  ["the neighbor stops announcing the claim", (_world, x) => x.insist({ "172.21.0.0/24": 16 })],
  ["the mode changes", (world) => world.reconfigure("r", { validation: { mode: "off" } })],
])("an alert of the strict mode ends when %s", async (_, change) => {
  const { world, x } = await settled({ r: { validation: { mode: "strict" } } });
  const openAlerts = () => world.show("r", "findings").filter(({ ended }) => !ended);
  x.insist({ [LAN]: 1 });
  world.pass(15);
  expect(openAlerts()).toMatchObject([{ kind: "false-distance", prefix: LAN }]);
  change(world, x);
  world.pass(35);
  expect(openAlerts()).toEqual([]);
});

test("the time in which a held claim is withdrawn does not count toward its notice", () => {
  const clock = new VirtualClock();
  const findings = new Findings(clock, { info() {} });
  const pending = new PendingFindings(clock, { longestTimers: { update: 2000 } }, findings, true, () => {});
  const neighbor = { id: "n", address: 1, uniqueName: "n", link: { interface: { host: { name: "eth0" } } } };
  const prefix = { address: 0, length: 8 };
  const held = {
    violation: { kind: "unproven-claim" },
    claimed: 2,
    severity: "notice",
    differsFromRip: true,
    evidence: () => [],
  };
  const hold = () => pending.update(neighbor, prefix, held);
  hold();
  clock.advance(3000);
  pending.pause(neighbor, prefix);
  clock.advance(3000);
  expect([hold(), findings.all()]).toEqual([8800, []]);
  clock.advance(2800);
  hold();
  expect(findings.all()).toMatchObject([{ kind: "unproven-claim", severity: "notice" }]);
});
