/** One router under a large table. */
import { setTimeout as sleep } from "node:timers/promises";
import { isInstalled, waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { type Line, onLine } from "./line.js";
import { median, type Rows, rounded } from "./rows.js";

async function oneRoute({ lab, r, feed }: Line, routes: number): Promise<number> {
  await lab.launch(r, "singles", ["env", "TZ=UTC0", "ip", "-tshort", "-4", "monitor", "route"]);
  const sent = await feed("singles", routes);
  const seen = () =>
    [...lab.log(r, "singles").matchAll(/^\[(\S+)\.(\d{6})\] 100\./gm)].map(
      ([, time, micro]) => Date.parse(`${time}Z`) * 1000 + Number(micro),
    );
  await waitFor(() => seen().length >= sent.length, 10);
  return median(seen().map((time, n) => (time - Number(sent[n])) / 1000));
}

async function figuresOf(type: LabNode["type"], routes: number): Promise<Record<string, number>> {
  const figures = await onLine({ type }, async (line) => {
    const { seconds, cpu, refreshes, bytes, resident } = await line.feed("load", routes);
    return {
      "table in the kernel, s": seconds,
      "CPU to load and pass on, s": cpu,
      "CPU for the first refresh, s": Number(refreshes[0]),
      "CPU for a later refresh, s": median(refreshes.slice(1)),
      "one new route, ms": await oneRoute(line, routes),
      "memory for a route, B": bytes,
      "memory in all, MiB": resident / 2 ** 20,
    };
  });
  return { ...figures, "kept of a burst": await onLine({ type }, ({ feed }) => feed("burst", routes)) };
}

export async function compare(routes = 100_000): Promise<Rows> {
  const rows: Rows = {};
  for (const [type, tool] of [["riptp"], ["bird", "bird"], ["frr", "ripd"]] as const) {
    if (tool && !isInstalled(tool)) console.error(`${type} is not installed`);
    else
      for (const [name, value] of Object.entries(await figuresOf(type, routes)))
        rows[name] = { ...rows[name], [type]: rounded(value) };
  }
  for (const row of Object.values(rows)) if (row.bird) row["riptp / bird"] = rounded(Number(row.riptp) / row.bird);
  return rows;
}

/** Since it was last asked. */
async function longestTurn({ lab }: Line, router: LabNode): Promise<Rows[string]> {
  const logged = () => [...lab.log(router, "riptp").matchAll(/^stall (\S+)/gm)].map(([, time]) => time);
  const before = logged().length;
  await lab.kill(router, "riptp", "USR2");
  await waitFor(() => logged().length > before, 10);
  return { "longest turn, ms": rounded(Number(logged().at(-1))) };
}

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
    await lab.order("quarantine", x);
    await feed("rest");
    await sleep(3000);
    return {
      "the liar's neighbour": { ...(await longestTurn(line, r)), "routes left": await sizeAt(r) },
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
      "load, pass on and refresh": await during(feed("load", routes)),
      "a full update": await during(feed("request")),
      "show routes": await during(lab.show(r, "routes")),
      "a reload, with its sweeps": await during(lab.reconfigure(r, {}).then(() => feed("rest"))),
      "the neighbour's loss": await during(lab.setUp(x.ports, false).then(() => feed("rest"))),
    };
  });
}

export async function scale(): Promise<Rows> {
  const rows: Rows = {};
  for (const [count, listeners] of [
    [10_000, 1],
    [100_000, 1],
    [1_000_000, 1],
    [10_000, 199],
  ] as const) {
    const { seconds, cpu, resident } = await onLine({ listeners }, ({ feed }) => feed("load", count));
    rows[`${count} routes, ${listeners + 1} interfaces`] = {
      "in the kernel, s": rounded(seconds),
      "CPU, s": rounded(cpu),
      MiB: rounded(resident / 2 ** 20),
    };
  }
  return rows;
}

export function idle(): Promise<Record<string, number>> {
  return onLine({ timers: { update: 30, timeout: 180, garbage: 120 } }, async ({ lab, r, feed }) => {
    const { share, resident } = await feed("idle", 60);
    const starts: number[] = [];
    for (let run = 0; run < 5; run++) {
      await lab.stop(r);
      const began = Date.now();
      await lab.start(r);
      const started = () => [...lab.log(r, "riptp").matchAll(/"time":"([^"]+)".*"started"/g)][run + 1]?.[1] ?? "";
      await waitFor(() => started() !== "", 10);
      starts.push(Date.parse(started()) - began);
    }
    return { "CPU, %": rounded(share * 100), MiB: rounded(resident / 2 ** 20), "start, ms": median(starts) };
  });
}

export function churn(minutes = 20): Promise<Record<string, string>> {
  return onLine({ timers: { update: 5, timeout: 30, garbage: 20 } }, async ({ feed }) => ({
    "MiB after each minute": (await feed("churn", minutes)).join(" "),
  }));
}
