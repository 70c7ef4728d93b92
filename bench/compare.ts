/** Compares riptp with BIRD and FRR under the same input. */
import { isInstalled, waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { type Family, IPV4, IPV6 } from "../dist/wire/family.js";
import { type Line, onLine } from "./line.js";
import { reportProgress } from "./progress.js";
import { median, type Rows, rounded } from "./rows.js";

type Figures = Rows[string];

/** Node needs this long to release the memory that its start or a table load has left behind. */
const GARBAGE_COLLECTION_WAIT_SECONDS = 10;
const ROUTERS = [["riptp"], ["bird", "bird"], ["frr", "ripd"]] as const;

/** Returns the median time from sending one new route until the kernel has it, in milliseconds. */
async function singleRouteLatency({ lab, r, feed }: Line, routes: number, family: Family): Promise<number> {
  await lab.launch(r, "singles", [
    "env",
    "TZ=UTC0",
    "ip",
    "-tshort",
    family === IPV4 ? "-4" : "-6",
    "monitor",
    "route",
  ]);
  const sent = await feed("singles", routes);
  const seen = () =>
    [...lab.log(r, "singles").matchAll(/^\[(\S+)\.(\d{6})\] (?:100\.|fd00:)/gm)].map(
      ([, time, micro]) => Date.parse(`${time}Z`) * 1000 + Number(micro),
    );
  await waitFor(() => seen().length >= sent.length, 10);
  return median(seen().map((time, n) => (time - Number(sent[n])) / 1000));
}

/** The median and the range as text, by figure and then by router. */
type ComparisonTable = Record<string, Record<string, string>>;

/**
 * Measures each installed router `runs` times. The routers take turns, so that a slow period of the machine affects
 * them all.
 */
async function sideBySide(
  runs: number,
  measure: (type: LabNode["type"]) => Promise<Figures>,
): Promise<ComparisonTable> {
  const missing = ROUTERS.filter(([, tool]) => tool && !isInstalled(tool));
  for (const [type] of missing) console.error(`${type} is not installed, so it is left out`);
  const results = ROUTERS.filter((router) => !missing.includes(router)).map(([type]) => ({
    type,
    all: [] as Figures[],
  }));
  for (let run = 0; run < runs; run++) {
    for (const { type, all } of results) {
      reportProgress(`run ${run + 1} of ${runs}: ${type}`);
      all.push(await measure(type));
    }
  }
  const valuesOf = (name: string, wanted: string) =>
    results.find(({ type }) => type === wanted)?.all.map((figures) => Number(figures[name])) ?? [];
  const rows = Object.keys(results[0]?.all[0] ?? {}).map((name) => {
    const ratios = valuesOf(name, "bird").map((birdValue, run) => Number(valuesOf(name, "riptp")[run]) / birdValue);
    const cells = [
      ...results.map(({ type }) => [type, valuesOf(name, type)] as const),
      ["riptp / bird", ratios] as const,
    ];
    return [
      name,
      Object.fromEntries(
        cells.flatMap(([type, values]) => (isMeasured(values) ? [[type, formatMedianAndRange(values)]] : [])),
      ),
    ];
  });
  return Object.fromEntries(rows);
}

const isMeasured = (values: readonly number[]): boolean => values.length > 0 && values.every(Number.isFinite);
const formatMedianAndRange = (values: readonly number[]): string =>
  `${rounded(median(values))} (${rounded(Math.min(...values))}–${rounded(Math.max(...values))})`;

export const compare = (routes = 100_000, runs = 5): Promise<ComparisonTable> => compareIn(IPV4, routes, runs);
export const compare6 = (routes = 100_000, runs = 5): Promise<ComparisonTable> => compareIn(IPV6, routes, runs);

function compareIn(family: Family, routes: number, runs: number): Promise<ComparisonTable> {
  return sideBySide(runs, (type) =>
    onLine({ type, family }, async (line) => {
      const { feed } = line;
      const wait = type === "riptp" ? GARBAGE_COLLECTION_WAIT_SECONDS : 1;
      const empty = await feed("memory", wait);
      const { seconds, cpu } = await feed("load", routes);
      const [first = 0, ...later] = await feed("refreshes", routes);
      const full = await feed("memory", wait);
      return {
        "table in the kernel, s": seconds,
        "CPU to load and pass on, s": cpu,
        "CPU for the first refresh, s": first,
        "CPU for a later refresh, s": median(later),
        "one new route, ms": await singleRouteLatency(line, routes, family),
        "memory for a route, B": (full - empty) / routes,
        "memory in all, MiB": full / 2 ** 20,
      };
    }),
  );
}

/** Measures the fraction of a table that a router keeps when the table is sent without any pause. */
export function burst(routes = 100_000, runs = 5): Promise<ComparisonTable> {
  return sideBySide(runs, (type) => onLine({ type }, async ({ feed }) => ({ kept: await feed("burst", routes) })));
}

/** Measures how long a router takes to move a table to a second neighbor after the link to the first goes down. */
export function linkLoss(routes = 100_000, runs = 5): Promise<ComparisonTable> {
  return sideBySide(runs, (type) =>
    onLine({ type }, async ({ feed }) => {
      await feed("load", routes);
      return { "all routes at the second neighbor, s": await feed("inherit", routes, "y0") };
    }),
  );
}

/** Measures a table load with HMAC-SHA-256. FRR is left out, because its RIP has no HMAC. */
export function hmac(routes = 100_000, runs = 5): Promise<ComparisonTable> {
  return sideBySide(runs, async (type) => {
    if (type === "frr") return {};
    return onLine({ type, secret: "sesame" }, async ({ feed }) => {
      const { seconds, cpu } = await feed("load", routes);
      const refresh = median(await feed("refreshes", routes));
      return { "table in the kernel, s": seconds, "CPU to load and pass on, s": cpu, "CPU for a refresh, s": refresh };
    });
  });
}

/**
 * Measures how long a router takes to install a better route to every prefix. First use is set to "doubt", because
 * updates are so rare here that every route would arrive in the first period and be trusted without a probe.
 */
export function better(routes = 1000, runs = 5): Promise<ComparisonTable> {
  return sideBySide(runs, (type) =>
    onLine({ type, answers: true, settings: { validation: { "first-use": "doubt" } } }, async ({ lab, r, feed }) => {
      await feed("load", routes);
      const verified = async () => (await lab.show(r, "routes")).filter(({ trust }) => trust === "verified").length;
      if (type === "riptp" && !(await waitFor(async () => (await verified()) >= routes, 120)))
        throw new Error("the first routes were not verified");
      return { "all better routes in the kernel, s": await feed("outbid", routes, "y0") };
    }),
  );
}
