/** One router under a large table. */
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { stopRouter } from "../dist/lab/play/lifecycle.js";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { sendOrder } from "../dist/lab/play/orders.js";
import { here } from "./in-lab.js";
import { longestTurn, onLine } from "./line.js";
import { medians, type Rows, rounded } from "./rows.js";

/** The feeder is quarantined, and r purges its routes together with a peer. */
export function purge(routes = 100_000): Promise<Rows> {
  return onLine({ meter: true, peers: true }, async (line) => {
    const { lab, r, x, feed } = line;
    const y = lab.plan.topology.node("y0");
    const sizeAt = async (node: LabNode) =>
      Number(await lab.exec(node, ["sh", "-c", "ip route show root 100.64.0.0/10 | wc -l"]));
    await feed("load", routes);
    if (!(await waitFor(async () => (await sizeAt(y)) >= routes, 60)))
      throw new Error("the peer has not learned the table");
    for (const node of [r, y]) await longestTurn(line, node);
    await sendOrder(lab, "quarantine", x);
    await feed("rest");
    await sleep(3000);
    return {
      "the liar's neighbor": { ...(await longestTurn(line, r)), "routes left": await sizeAt(r) },
      "its peer": { ...(await longestTurn(line, y)), "routes left": await sizeAt(y) },
    };
  });
}

export function stalls(routes = 100_000): Promise<Rows> {
  return onLine({ meter: true }, async (line) => {
    const { lab, r, x, feed } = line;
    const during = (job: Promise<unknown>) => job.then(() => longestTurn(line, r));
    await during(feed("rest"));
    return {
      "load, pass on and refresh": await during(feed("load", routes).then(() => feed("refreshes", routes))),
      "a full update": await during(feed("request")),
      "show routes": await during(lab.show(r, "routes")),
      "a reload, with its sweeps": await during(lab.reconfigure(r, {}).then(() => feed("rest"))),
      "the neighbor's loss": await during(setLinkState(lab, x.ports, false).then(() => feed("rest"))),
    };
  });
}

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
    while (all.length < runs) {
      const figures = onLine({ neighbors, listeners: interfaces - 1 }, async ({ feed }) => {
        const { seconds, cpu } = await feed("load", count);
        return { "in the kernel, s": seconds, "CPU, s": cpu, MiB: (await feed("memory", 0)) / 2 ** 20 };
      });
      all.push(await figures);
    }
    rows[`${count} routes, ${neighbors} neighbors, ${interfaces} interfaces`] = medians(all);
  }
  return rows;
}

export function idle(seconds = 60): Promise<Record<string, number>> {
  return onLine({ timers: { update: 30, timeout: 180, garbage: 120 } }, async ({ lab, r, feed }) => {
    const { share, resident } = await feed("idle", seconds);
    const all: Rows[string][] = [];
    await stopRouter(lab, r);
    while (all.length < 5) {
      all.push(JSON.parse(await lab.exec(r, [process.execPath, here("startup-timer.js"), lab.home(r)])));
    }
    return { "CPU, %": rounded(share * 100), MiB: rounded(resident / 2 ** 20), ...medians(all) };
  });
}

export function churn(minutes = 20): Promise<Record<string, string>> {
  return onLine({ timers: { update: 5, timeout: 30, garbage: 20 } }, async ({ feed }) => ({
    "MiB after each minute": (await feed("churn", minutes)).join(" "),
  }));
}
