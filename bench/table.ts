/** Benchmarks of one router with a large routing table. */
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { stopRouter } from "../dist/lab/play/lifecycle.js";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { sendOrder } from "../dist/lab/play/orders.js";
import { benchPath } from "./in-lab.js";
import { longestTurn, onLine } from "./line.js";
import { reportProgress } from "./progress.js";
import { medians, type Rows, rounded } from "./rows.js";

/** Measures the stalls when the feeder is quarantined, and r and a peer purge its routes. */
export function purge(routes = 100_000): Promise<Rows> {
  return onLine({ meter: true, peers: true }, async (line) => {
    const { lab, r, x, feed } = line;
    const y = lab.plan.topology.node("y0");
    const sizeAt = async (node: LabNode) =>
      Number(await lab.exec(node, ["sh", "-c", "ip route show root 100.64.0.0/10 | wc -l"]));
    reportProgress(`loading ${routes} routes`);
    await feed("load", routes);
    if (!(await waitFor(async () => (await sizeAt(y)) >= routes, 60)))
      throw new Error("the peer has not learned the table");
    for (const node of [r, y]) await longestTurn(line, node);
    reportProgress("purging the routes");
    await sendOrder(lab, "quarantine", x);
    await feed("rest");
    await sleep(3000);
    return {
      "the liar's neighbor": { ...(await longestTurn(line, r)), "routes left": await sizeAt(r) },
      "its peer": { ...(await longestTurn(line, y)), "routes left": await sizeAt(y) },
    };
  });
}

/** Measures the longest event-loop turn during each kind of work on the whole table. */
export function stalls(routes = 100_000): Promise<Rows> {
  return onLine({ meter: true }, async (line) => {
    const { lab, r, x, feed } = line;
    const jobs = {
      "load, pass on and refresh": () => feed("load", routes).then(() => feed("refreshes", routes)),
      "a full update": () => feed("request"),
      "show routes": () => lab.show(r, "routes"),
      "a reload, with its sweeps": () => lab.reconfigure(r, {}).then(() => feed("rest")),
      "the neighbor's loss": () => setLinkState(lab, x.ports, false).then(() => feed("rest")),
    };
    await feed("rest");
    await longestTurn(line, r);
    const rows: Rows = {};
    for (const [name, job] of Object.entries(jobs)) {
      reportProgress(name);
      await job();
      rows[name] = await longestTurn(line, r);
    }
    return rows;
  });
}

/** Measures a table load with growing numbers of routes, neighbors and interfaces. */
export async function scale(runs = 5): Promise<Rows> {
  const rows: Rows = {};
  for (const [count, neighbors, interfaces] of [
    [10_000, 1, 2],
    [100_000, 1, 2],
    [1_000_000, 1, 2],
    [10_000, 10, 2],
    [10_000, 100, 2],
    [10_000, 1, 20],
    [10_000, 1, 200],
  ] as const) {
    const all: Rows[string][] = [];
    const name = `${count} routes, ${neighbors} neighbors, ${interfaces} interfaces`;
    while (all.length < runs) {
      reportProgress(`${name}: run ${all.length + 1} of ${runs}`);
      const figures = onLine({ neighbors, listeners: interfaces - 1 }, async ({ feed }) => {
        const { seconds, cpu } = await feed("load", count);
        return { "in the kernel, s": seconds, "CPU, s": cpu, MiB: (await feed("memory", 0)) / 2 ** 20 };
      });
      all.push(await figures);
    }
    rows[name] = medians(all);
  }
  return rows;
}

/** Measures an idle daemon's CPU time and memory, and the time that it takes to start. */
export function idle(seconds = 60): Promise<Record<string, number>> {
  return onLine({ timers: { update: 30, timeout: 180, garbage: 120 } }, async ({ lab, r, feed }) => {
    reportProgress(`idling for ${seconds} s`);
    const { share, resident } = await feed("idle", seconds);
    const all: Rows[string][] = [];
    reportProgress("timing the daemon's start");
    await stopRouter(lab, r);
    while (all.length < 5) {
      all.push(JSON.parse(await lab.exec(r, [process.execPath, benchPath("startup-timer.js"), lab.home(r)])));
    }
    return { "CPU, %": rounded(share * 100), MiB: rounded(resident / 2 ** 20), ...medians(all) };
  });
}

/** Measures resident memory while routes are continuously added and removed. */
export function churn(minutes = 20): Promise<Record<string, string>> {
  reportProgress(`churning routes for ${minutes} min`);
  return onLine({ timers: { update: 5, timeout: 30, garbage: 20 } }, async ({ feed }) => ({
    "MiB after each minute": (await feed("churn", minutes)).join(" "),
  }));
}
