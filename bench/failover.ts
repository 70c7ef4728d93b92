/** r reaches a table through p, and at a higher cost through b. The link to p falls silent, and stays up. */
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { startRouter } from "../dist/lab/play/lifecycle.js";
import { setLoss } from "../dist/lab/play/link-faults.js";
import { formatAddress } from "../dist/wire/address.js";
import { here, inLab } from "./in-lab.js";
import { median, type Rows, rounded } from "./rows.js";

const FIRST = 0x64400000;
const SAMPLES = 10;

interface Switch {
  readonly address: string;
  readonly by: string;
  readonly time: number;
  readonly silentSince: number;
}

/** Seconds from the last answer through p, until each sample of the table is answered through b. */
function outages(type: LabNode["type"], routes: number, runs: number): Promise<number[]> {
  const source = { settings: { validation: "off", redistribute: { static: true } }, stopped: true };
  const written = {
    settings: { timers: { update: 30, timeout: 180, garbage: 120 }, validation: { "first-use": "trust" } },
    routers: { r: { type }, p: source, b: source },
    links: [
      { between: "r p", bfd: true },
      { between: "r b", cost: 2 },
    ],
  };
  return inLab(written, async (lab) => {
    const { topology } = lab.plan;
    const [r, link] = [topology.node("r"), topology.portsBetween(["r", "p"])];
    const table = Array.from({ length: routes }, (_, n) => `route add blackhole ${formatAddress(FIRST + 4 * n)}/30`);
    for (const node of ["p", "b"].map((name) => topology.node(name))) {
      await lab.end(node, "routes");
      // With a rule of our own, the kernel looks at its local table first, and so every address answers.
      const local = ["rule add lookup main priority 100", "route add local 100.64.0.0/10 dev lo"];
      await lab.exec(node, ["ip", "-batch", "-"], [...local, ...table].join("\n"));
      await lab.launch(node, "pinger", [process.execPath, here("pinger.js"), node.name]);
      await startRouter(lab, node);
    }
    await lab.end(r, "routes");
    const samples = Array.from({ length: SAMPLES }, (_, n) => Math.round((n * (routes - 1)) / (SAMPLES - 1)));
    const addresses = samples.map((n) => formatAddress(FIRST + 4 * n + 1));
    await lab.launch(r, "pinger", [process.execPath, here("pinger.js"), ...addresses]);
    const allThrough = async (name: string) => {
      const latest = () => {
        const switches: Switch[] = (lab.log(r, "pinger").match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));
        return addresses.flatMap((address) => switches.findLast((each) => each.address === address) ?? []);
      };
      if (await waitFor(() => latest().filter(({ by }) => by === name).length === SAMPLES, 120)) return latest();
      throw new Error(`${type} has not moved its traffic to ${name}`);
    };
    const isUp = async () =>
      (await lab.show(topology.node("p"), "neighbors")).some(({ bfd }) => bfd?.detectionTime === 0.3);
    const seconds: number[] = [];
    while (seconds.length < runs) {
      await allThrough("p");
      if (!(await waitFor(isUp, 60))) throw new Error(`${type} has no BFD session`);
      // A failure comes at any time between two updates.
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
        "least, s": rounded(Math.min(...seconds)),
        "median, s": rounded(median(seconds)),
        "most, s": rounded(Math.max(...seconds)),
      };
    }
  }
  return rows;
}
