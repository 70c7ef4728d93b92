/**
 * Measures failover with BFD. The router r reaches a table through the primary p, and at a higher cost through the
 * backup b. The link to p then loses every packet, but stays up.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { startRouter } from "../dist/lab/play/lifecycle.js";
import { setLoss } from "../dist/lab/play/link-faults.js";
import { formatAddress } from "../dist/wire/address.js";
import { benchPath, inLab } from "./in-lab.js";
import { reportProgress } from "./progress.js";
import { median, type Rows, rounded } from "./rows.js";

const FIRST_PREFIX_ADDRESS = 0x64400000;
const SAMPLED_ROUTES = 10;

/** A line of pinger.js's log: an address has begun to be answered by another router. */
interface PathSwitch {
  readonly address: string;
  readonly by: string;
  readonly time: number;
  readonly silentSince: number;
}

/**
 * Returns, for each run, the seconds from the last answer through p until every sampled route is answered through b.
 */
function outages(type: LabNode["type"], routes: number, runs: number): Promise<number[]> {
  const source = { settings: { validation: "off", redistribute: { static: true } }, stopped: true };
  const labFile = {
    settings: { timers: { update: 30, timeout: 180, garbage: 120 }, validation: { "first-use": "trust" } },
    routers: { r: { type }, p: source, b: source },
    links: [
      { between: "r p", bfd: true },
      { between: "r b", cost: 2 },
    ],
  };
  return inLab(labFile, async (lab) => {
    const { topology } = lab.plan;
    const r = topology.node("r");
    const link = topology.portsBetween(["r", "p"]);
    const table = Array.from(
      { length: routes },
      (_, n) => `route add blackhole ${formatAddress(FIRST_PREFIX_ADDRESS + 4 * n)}/30`,
    );
    for (const node of ["p", "b"].map((name) => topology.node(name))) {
      await lab.end(node, "routes");
      // Once a custom rule exists, the kernel consults its local table first, so every address answers despite the
      // blackhole routes.
      const local = ["rule add lookup main priority 100", "route add local 100.64.0.0/10 dev lo"];
      await lab.exec(node, ["ip", "-batch", "-"], [...local, ...table].join("\n"));
      await lab.launch(node, "pinger", [process.execPath, benchPath("pinger.js"), node.name]);
      await startRouter(lab, node);
    }
    await lab.end(r, "routes");
    const samples = Array.from({ length: SAMPLED_ROUTES }, (_, n) =>
      Math.round((n * (routes - 1)) / (SAMPLED_ROUTES - 1)),
    );
    const addresses = samples.map((n) => formatAddress(FIRST_PREFIX_ADDRESS + 4 * n + 1));
    await lab.launch(r, "pinger", [process.execPath, benchPath("pinger.js"), ...addresses]);
    const allThrough = async (name: string) => {
      const latest = () => {
        const switches: PathSwitch[] = (lab.log(r, "pinger").match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));
        return addresses.flatMap((address) => switches.findLast((entry) => entry.address === address) ?? []);
      };
      if (await waitFor(() => latest().filter(({ by }) => by === name).length === SAMPLED_ROUTES, 120)) return latest();
      throw new Error(`${type} has not moved its traffic to ${name}`);
    };
    const isUp = async () =>
      (await lab.show(topology.node("p"), "neighbors")).some(({ bfd }) => bfd?.detectionTime === 0.3);
    const seconds: number[] = [];
    while (seconds.length < runs) {
      reportProgress(`${type}, ${routes} routes: run ${seconds.length + 1} of ${runs}`);
      await allThrough("p");
      if (!(await waitFor(isUp, 60))) throw new Error(`${type} has no BFD session`);
      // A failure can occur at any time between two updates.
      await sleep(8000 + (type === "bird" ? Math.random() * 30_000 : 0));
      await setLoss(lab, link, 100);
      const switches = await allThrough("b");
      const failedAt = Math.min(...switches.map(({ silentSince }) => silentSince));
      seconds.push((Math.max(...switches.map(({ time }) => time)) - failedAt) / 1000);
      await setLoss(lab, link, 0);
    }
    return seconds;
  });
}

export async function failover(...sizes: number[]): Promise<Rows> {
  const rows: Rows = {};
  for (const routes of sizes.length > 0 ? sizes : [1, 10_000]) {
    for (const type of ["riptp", "bird"] as const) {
      const seconds = await outages(type, routes, 5);
      rows[`${type}, ${routes} routes`] = {
        "minimum, s": rounded(Math.min(...seconds)),
        "median, s": rounded(median(seconds)),
        "maximum, s": rounded(Math.max(...seconds)),
      };
    }
  }
  return rows;
}
