/** riptp beside BIRD and FRR, under the same input. */
import { isInstalled, waitFor } from "../dist/lab/backends/commands.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { type Family, IPV4, IPV6 } from "../dist/wire/family.js";
import { type Line, onLine } from "./line.js";
import { median, type Rows, rounded } from "./rows.js";

type Figures = Rows[string];

/** Within so many seconds, Node gives back what its start or a load has left behind. */
const COLLECTED = 10;
const ROUTERS = [["riptp"], ["bird", "bird"], ["frr", "ripd"]] as const;

async function oneRoute({ lab, r, feed }: Line, routes: number, family: Family): Promise<number> {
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

/** For each figure and router: the median, and the range. */
type Spreads = Record<string, Record<string, string>>;

/** The routers take turns, so that a slow minute of the machine hits them all. */
async function sideBySide(runs: number, measure: (type: LabNode["type"]) => Promise<Figures>): Promise<Spreads> {
  const missing = ROUTERS.filter(([, tool]) => tool && !isInstalled(tool));
  for (const [type] of missing) console.error(`${type} is not installed`);
  const results = ROUTERS.filter((each) => !missing.includes(each)).map(([type]) => ({ type, all: [] as Figures[] }));
  for (let run = 0; run < runs; run++) for (const { type, all } of results) all.push(await measure(type));
  const valuesOf = (name: string, wanted: string) =>
    results.find(({ type }) => type === wanted)?.all.map((figures) => Number(figures[name])) ?? [];
  const rows = Object.keys(results[0]?.all[0] ?? {}).map((name) => {
    const ratios = valuesOf(name, "bird").map((theirs, run) => Number(valuesOf(name, "riptp")[run]) / theirs);
    const cells = [
      ...results.map(({ type }) => [type, valuesOf(name, type)] as const),
      ["riptp / bird", ratios] as const,
    ];
    return [
      name,
      Object.fromEntries(cells.flatMap(([type, values]) => (isMeasured(values) ? [[type, spreadOf(values)]] : []))),
    ];
  });
  return Object.fromEntries(rows);
}

const isMeasured = (values: readonly number[]): boolean => values.length > 0 && values.every(Number.isFinite);
const spreadOf = (values: readonly number[]): string =>
  `${rounded(median(values))} (${rounded(Math.min(...values))}–${rounded(Math.max(...values))})`;

export const compare = (routes = 100_000, runs = 5): Promise<Spreads> => compareIn(IPV4, routes, runs);
export const compare6 = (routes = 100_000, runs = 5): Promise<Spreads> => compareIn(IPV6, routes, runs);

function compareIn(family: Family, routes: number, runs: number): Promise<Spreads> {
  return sideBySide(runs, (type) =>
    onLine({ type, family }, async (line) => {
      const { feed } = line;
      const wait = type === "riptp" ? COLLECTED : 1;
      const empty = await feed("memory", wait);
      const { seconds, cpu } = await feed("load", routes);
      const [first = 0, ...later] = await feed("refreshes", routes);
      const full = await feed("memory", wait);
      return {
        "table in the kernel, s": seconds,
        "CPU to load and pass on, s": cpu,
        "CPU for the first refresh, s": first,
        "CPU for a later refresh, s": median(later),
        "one new route, ms": await oneRoute(line, routes, family),
        "memory for a route, B": (full - empty) / routes,
        "memory in all, MiB": full / 2 ** 20,
      };
    }),
  );
}

export function burst(routes = 100_000, runs = 5): Promise<Spreads> {
  return sideBySide(runs, (type) => onLine({ type }, async ({ feed }) => ({ kept: await feed("burst", routes) })));
}

export function linkLoss(routes = 100_000, runs = 5): Promise<Spreads> {
  return sideBySide(runs, (type) =>
    onLine({ type }, async ({ feed }) => {
      await feed("load", routes);
      return { "all routes at the second neighbor, s": await feed("inherit", routes, "y0") };
    }),
  );
}

/** FRR's RIP has no HMAC. */
export function hmac(routes = 100_000, runs = 5): Promise<Spreads> {
  return sideBySide(runs, async (type) => {
    if (type === "frr") return {};
    return onLine({ type, secret: "sesame" }, async ({ feed }) => {
      const { seconds, cpu } = await feed("load", routes);
      const refresh = median(await feed("refreshes", routes));
      return { "table in the kernel, s": seconds, "CPU to load and pass on, s": cpu, "CPU for a refresh, s": refresh };
    });
  });
}

/** With updates this rare, all would come in the first period, and be trusted unprobed. */
export function better(routes = 1000, runs = 5): Promise<Spreads> {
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
