/**
 * Measures whether the daemon's heap stays flat under continuous faults. The router r has three neighbors in both
 * families: `dead` has the best routes and stops answering ARP and ND, `backup` stays healthy, and `flapping` churns
 * its routes and repeatedly loses its link.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../dist/lab/backends/commands.js";
import { gatewayOf, type LabNode } from "../dist/lab/file/topology.js";
import type { Lab } from "../dist/lab/play/lab.js";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { formatAddress, withZone } from "../dist/wire/address.js";
import { type Family, IPV4, IPV6 } from "../dist/wire/family.js";
import type { HeapSample } from "./heap-meter.js";
import { benchPath, importOption, inLab, readMeter, startWith } from "./in-lab.js";
import { reportProgress } from "./progress.js";
import { type Rows, rounded, slopeOf } from "./rows.js";
import type { NeighborSetup } from "./soak-neighbor.js";
import { rangeOf } from "./updates.js";

const ROUTES = 1000;
const TIMERS = { update: 10, timeout: 60, garbage: 20 };
const NEIGHBORS = {
  dead: { routes: ROUTES, metric: 1, churns: false },
  backup: { routes: ROUTES, metric: 3, churns: false },
  flapping: { routes: ROUTES / 10, metric: 2, churns: true },
};
/** Each round has one link flap, and ends with a sample. */
const ROUND_MS = 15_000;
const LINK_DOWN_MS = 2000;
const MIB = 2 ** 20;

const DROP_ALL_INPUT = `add table inet dead
add chain inet dead input { type filter hook prerouting priority 0; policy drop; }
`;

/** Starts a neighbor that answers probes for every prefix that it announces. */
async function startNeighbor(lab: Lab, name: string, table: Pick<NeighborSetup, "routes" | "metric" | "churns">) {
  const node = lab.plan.topology.node(name);
  const addressesIn = (family: Family) =>
    lab.plan.topology.portsBetween([name, "r"]).map((port) => gatewayOf(port, family) ?? 0);
  const routes = [IPV4, IPV6].flatMap((family) => [
    `route add local ${rangeOf(family)} dev lo`,
    `route add default via ${formatAddress(addressesIn(family)[1] ?? 0)} dev to-r`,
  ]);
  await lab.exec(node, ["ip", "-batch", "-"], routes.join("\n"));
  const sourceIn = (family: Family) => withZone(addressesIn(family)[0] ?? 0, "to-r");
  const sources = { ipv4: sourceIn(IPV4), ipv6: sourceIn(IPV6) };
  const setup: NeighborSetup = { ...table, sources, updateSeconds: TIMERS.update };
  await lab.launch(node, "neighbor", [process.execPath, benchPath("soak-neighbor.js"), JSON.stringify(setup)]);
}

async function stopAnswering(lab: Lab, r: LabNode): Promise<void> {
  const dead = lab.plan.topology.node("dead");
  await lab.exec(dead, ["ip", "link", "set", "to-r", "arp", "off"]);
  await lab.exec(dead, ["nft", "-f", "-"], DROP_ALL_INPUT);
  // Flushing saves time: the kernel would notice the dead neighbor by itself within a minute.
  await lab.exec(r, ["ip", "neighbor", "flush", "dev", "to-dead"]);
}

async function routesThroughDead(lab: Lab, r: LabNode): Promise<number> {
  const tables = await Promise.all(["-4", "-6"].map((family) => lab.exec(r, ["ip", family, "route", "show"])));
  return tables.join("").match(/via \S+ dev to-dead/g)?.length ?? 0;
}

/** Throws if the router or a neighbor has exited, because the heap would then stay flat for the wrong reason. */
async function assertAllRunning(lab: Lab, r: LabNode): Promise<void> {
  for (const name of Object.keys(NEIGHBORS)) {
    const node = lab.plan.topology.node(name);
    if (!(await lab.kill(node, "neighbor", "0"))) throw new Error(`${name} has ended: ${lab.log(node, "neighbor")}`);
  }
  const death = await lab.deathOf(r);
  if (death) throw death;
}

export function soak(minutes = 30): Promise<Rows> {
  if (!(minutes >= 1)) throw new Error("the duration of a soak must be a number of minutes, at least 1");
  const names = Object.keys(NEIGHBORS);
  const labFile = {
    settings: { timers: TIMERS, validation: { "first-use": "trust" } },
    families: ["ipv4", "ipv6"],
    routers: Object.fromEntries(["r", ...names].map((name) => [name, { stopped: true }])),
    links: names.map((name) => ({ between: [name, "r"] })),
  };
  return inLab(labFile, async (lab) => {
    const r = lab.plan.topology.node("r");
    await lab.end(r, "routes");
    await startWith(lab, [r], importOption("heap-meter.js"));
    for (const [name, table] of Object.entries(NEIGHBORS)) await startNeighbor(lab, name, table);
    const isVerified = async () => {
      await sleep(1000);
      await assertAllRunning(lab, r);
      const routes = await lab.show(r, "routes");
      const verified = routes.filter(
        ({ trust, nextHops }) => trust === "verified" && nextHops[0]?.interface === "to-dead",
      );
      return verified.length === 2 * ROUTES;
    };
    reportProgress("waiting until all routes are verified");
    if (!(await waitFor(isVerified, 180))) throw new Error("the routes were not all verified in three minutes");
    await stopAnswering(lab, r);

    const flapping = r.ports.filter((port) => port.interface === "to-flapping");
    reportProgress(`sampling the heap for ${minutes} min`);
    const began = performance.now();
    const samples: (HeapSample & { minute: number })[] = [];
    for (let round = 1; round * ROUND_MS <= minutes * 60_000; round++) {
      await setLinkState(lab, flapping, false);
      await sleep(LINK_DOWN_MS);
      await setLinkState(lab, flapping, true);
      await sleep(Math.max(0, began + round * ROUND_MS - performance.now()));
      await assertAllRunning(lab, r);
      const sample: HeapSample = JSON.parse(await readMeter(lab, r, "heap"));
      const minute = (round * ROUND_MS) / 60_000;
      samples.push({ ...sample, minute });
      console.log(
        `${minute.toFixed(2)} min: heap ${(sample.heap / MIB).toFixed(2)} MiB,`,
        `resident ${Math.round(sample.resident / MIB)} MiB,`,
        `${await routesThroughDead(lab, r)} routes through the dead neighbor`,
      );
    }

    const secondHalf = samples.filter(({ minute }) => minute >= minutes / 2);
    const perMinute = (figure: keyof HeapSample) =>
      slopeOf(secondHalf.map((sample) => [sample.minute, sample[figure]]));
    return {
      "the second half": {
        "heap, MiB a minute": rounded(perMinute("heap") / MIB),
        "resident, MiB a minute": rounded(perMinute("resident") / MIB),
        "last heap, MiB": rounded(Number(samples.at(-1)?.heap) / MIB),
        "CPU, %": rounded((perMinute("cpuSeconds") / 60) * 100),
      },
    };
  });
}
