/**
 * Checks that ten times the input costs at most ten times the work. Each case runs at two sizes, and reports the ratio
 * of every figure.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { tell } from "../dist/daemon/control/client.js";
import { waitFor } from "../dist/lab/backends/commands.js";
import { controlSocket } from "../dist/lab/backends/speakers.js";
import { stopRouter } from "../dist/lab/play/lifecycle.js";
import { formatAddress } from "../dist/wire/address.js";
import type { HeapSample } from "./heap-meter.js";
import { importOption, readMeter, startWith } from "./in-lab.js";
import { type Line, longestTurn, onLine } from "./line.js";
import { reportProgress } from "./progress.js";
import { type Rows, rounded } from "./rows.js";

type Figures = Rows[string];

const FACTOR = 10;
/** Validation keeps probing while any claim is unconfirmed, so the cost of an event is measured over a fixed time. */
const WINDOW_MS = 10_000;
const MIB = 2 ** 20;

async function atTwoSizes(unit: string, small: number, measure: (size: number) => Promise<Figures>): Promise<Rows> {
  if (!Number.isInteger(small) || small < 1) throw new Error(`the number of ${unit} must be a positive whole number`);
  reportProgress(`size 1 of 2: ${small} ${unit}`);
  const first = await measure(small);
  reportProgress(`size 2 of 2: ${FACTOR * small} ${unit}`);
  const second = await measure(FACTOR * small);
  const ratios = Object.entries(first).map(([name, figure]) => [name, rounded(Number(second[name]) / figure)]);
  return { [`${small} ${unit}`]: first, [`${FACTOR * small} ${unit}`]: second, ratio: Object.fromEntries(ratios) };
}

/** Returns the router's CPU time and its longest event-loop turn while the job runs. */
async function costOf(line: Line, job: () => Promise<unknown>): Promise<Figures> {
  await longestTurn(line, line.r);
  const before = await line.feed("cpu");
  await job();
  return { "CPU, s": rounded((await line.feed("cpu")) - before), ...(await longestTurn(line, line.r)) };
}

async function awaitClaims({ lab, r }: Line, count: number): Promise<void> {
  const hasAll = async () => {
    await sleep(500);
    return (await lab.show(r, "neighbors")).reduce((sum, { routes }) => sum + routes, 0) === count;
  };
  if (!(await waitFor(hasAll, 120))) throw new Error(`the router has not received all ${count} claims`);
}

const heapOf = async ({ lab, r }: Line): Promise<HeapSample> => JSON.parse(await readMeter(lab, r, "heap"));

/** Measures a restart with a table in `memory.json`, after which the router receives that table again. */
export function growthRestart(routes = 40_000): Promise<Rows> {
  return atTwoSizes("routes", routes, (size) =>
    onLine({ meter: true }, async (line) => {
      const { lab, r, feed } = line;
      await feed("load", size);
      const running = await heapOf(line);
      await stopRouter(lab, r, "QUIT");
      await startWith(lab, [r], importOption("meters.js"));
      const started = await heapOf(line);
      const { "longest turn, ms": turn = Number.NaN } = await costOf(line, async () => {
        await feed("announce", size);
        await awaitClaims(line, size);
      });
      return {
        "CPU to start, s": rounded(started.cpuSeconds),
        "longest turn afterwards, ms": turn,
        "heap before, MiB": rounded(running.heap / MIB),
        "heap after, MiB": rounded(started.heap / MIB),
        "peak resident before, MiB": rounded(running.peakResident / MIB),
        "peak resident after, MiB": rounded(started.peakResident / MIB),
      };
    }),
  );
}

/**
 * Measures many neighbors that begin to announce four prefixes, after one neighbor has announced them beyond their
 * first-use period.
 */
export function growthNeighbors(neighbors = 24): Promise<Rows> {
  const prefixes = 4;
  const timers = { update: 2, timeout: 3600, garbage: 120 };
  if (neighbors > 24)
    throw new Error("the link has addresses for 240 neighbors, so the smaller case can have 24 at most");
  return atTwoSizes("neighbors", neighbors, (size) =>
    onLine({ meter: true, answers: true, neighbors: size, timers }, async (line) => {
      await line.feed("announceAlone", prefixes);
      await sleep(2 * timers.update * 1000);
      return costOf(line, async () => {
        await line.feed("announce", prefixes);
        await sleep(WINDOW_MS);
        await awaitClaims(line, size * prefixes);
      });
    }),
  );
}

/** Measures a table load through an import and an export rule whose prefix list matches none of the routes. */
export function growthPrefixList(entries = 100, routes = 20_000): Promise<Rows> {
  return atTwoSizes("entries", entries, (size) => {
    const bogons = Array.from({ length: size }, (_, n) => `${formatAddress(0x0b000000 + 256 * n)}/24`);
    const rules = [{ "prefix-list": "bogons", action: "deny" }];
    const settings = { "prefix-lists": { bogons }, import: rules, export: rules };
    return onLine({ meter: true, settings }, (line) => costOf(line, () => line.feed("load", routes)));
  });
}

/** Measures `distrust` and then `trust` for all routes of a neighbor. */
export function growthTrust(routes = 20_000): Promise<Rows> {
  return atTwoSizes("routes", routes, (size) =>
    onLine({ meter: true }, async (line) => {
      const { lab, r, feed } = line;
      await feed("load", size);
      const [{ address: neighbor = "" } = {}] = await lab.show(r, "neighbors");
      return costOf(line, async () => {
        for (const action of ["distrust", "trust"] as const) {
          const [outcome] = await tell(controlSocket(lab.home(r)), { action, neighbor });
          if (outcome?.claims !== size)
            throw new Error(`${action} was applied to ${outcome?.claims} of ${size} claims`);
          await sleep(WINDOW_MS);
        }
      });
    }),
  );
}

export const GROWTH_CASES = {
  "growth-restart": growthRestart,
  "growth-neighbors": growthNeighbors,
  "growth-prefix-list": growthPrefixList,
  "growth-trust": growthTrust,
};
