/**
 * Builds the line x – r – y0 that most benchmarks use. The router r is measured, x announces routes to it, and y0 and
 * any further listeners only receive its updates.
 */
import { waitFor } from "../dist/lab/backends/commands.js";
import { speakerOf } from "../dist/lab/backends/speakers.js";
import { gatewayOf, type LabNode } from "../dist/lab/file/topology.js";
import type { Lab } from "../dist/lab/play/lab.js";
import { withZone } from "../dist/wire/address.js";
import { type Family, IPV4 } from "../dist/wire/family.js";
import type { Setup, Tasks } from "./feeder.js";
import { benchPath, importOption, inLab, readMeter, startWith } from "./in-lab.js";
import { type Rows, rounded } from "./rows.js";
import { rangeOf } from "./updates.js";

/** These timers are so long that no periodic update is sent during a run. */
const QUIET_TIMERS = { update: 600, timeout: 3600, garbage: 120 };

interface LineOptions {
  readonly family?: Family;
  readonly type?: LabNode["type"];
  readonly timers?: typeof QUIET_TIMERS;
  /** Settings to add to the benchmark's defaults. */
  readonly settings?: object;
  readonly listeners?: number;
  /** The number of neighbors on x's link, which all announce the same routes. */
  readonly neighbors?: number;
  /** The HMAC-SHA-256 key for every link. */
  readonly secret?: string;
  /** Whether x and y0 answer probes for every prefix that they announce. By default they discard them. */
  readonly answers?: boolean;
  /** Whether meters.ts is loaded into the daemon. */
  readonly meter?: boolean;
  /** Whether the listeners run riptp too, as peers of r. */
  readonly peers?: boolean;
  /** The timers of a BFD session between r and an additional BIRD router, w, which imports none of r's routes. */
  readonly bfd?: { readonly interval: number; readonly multiplier: number };
}

export interface Line {
  readonly lab: Lab;
  readonly r: LabNode;
  readonly x: LabNode;
  /** Runs a task of feeder.ts in x, or in the neighbor named by `from`, and returns its result. */
  feed<Task extends keyof Tasks>(task: Task, count?: number, from?: string): Promise<Awaited<ReturnType<Tasks[Task]>>>;
}

/** Returns the router's longest event-loop turn since the last call. The line needs the option `meter`. */
export async function longestTurn({ lab }: Line, router: LabNode): Promise<Rows[string]> {
  return { "longest turn, ms": rounded(Number(await readMeter(lab, router, "stall"))) };
}

const birdBfdConfig = ({
  interval,
  multiplier,
}: NonNullable<LineOptions["bfd"]>) => `router id 10.255.9.9; log stderr all;
  protocol device { } protocol direct { ipv4; }
  protocol bfd { debug { events }; interface "*" { interval ${interval * 1000} ms; multiplier ${multiplier}; }; }
  protocol rip { ipv4 { import none; export all; }; interface "to-r" { update time 5; timeout time 3600; bfd yes; }; }
`;

export function onLine<Result>(options: LineOptions, use: (line: Line) => Promise<Result>): Promise<Result> {
  const { type = "riptp", timers = QUIET_TIMERS, listeners = 1, meter = false, peers = false, bfd } = options;
  const { family = IPV4, neighbors = 1, secret, answers } = options;
  const others = ["x", ...Array.from({ length: listeners }, (_, n) => `y${n}`)];
  const labFile = {
    settings: { timers, validation: { "first-use": "trust" }, ...options.settings },
    peers,
    families: family.name,
    routers: {
      r: { type, stopped: true, ...(bfd && { interfaces: { w: { bfd } }, settings: { metrics: {} } }) },
      ...Object.fromEntries(others.map((name) => [name, { stopped: true }])),
      // The feeder has no key. Declaring x as BIRD makes a quarantine order name it by its address.
      x: { type: peers ? "bird" : "riptp", stopped: true },
      ...(bfd && { w: { type: "bird", config: birdBfdConfig(bfd) } }),
    },
    links: [...others, ...(bfd ? ["w"] : [])].map((name) => ({
      between: [name, "r"],
      auth: secret && { type: "hmac-sha256", secret },
    })),
  };
  return inLab(labFile, async (lab) => {
    const r = lab.plan.topology.node("r");
    const x = lab.plan.topology.node("x");
    await lab.end(r, "routes");
    const range = rangeOf(family);
    const route = answers ? `local ${range} dev lo` : `blackhole ${range}`;
    for (const name of peers ? ["x"] : others.slice(0, 2))
      await lab.exec(lab.plan.topology.node(name), ["ip", "route", "add", ...route.split(" ")]);
    const aliases = Array.from({ length: neighbors - 1 }, (_, n) => `10.0.1.${10 + n}`);
    await lab.exec(x, ["ip", "-batch", "-"], aliases.map((alias) => `address add ${alias}/24 dev to-r`).join("\n"));
    const peerNodes = peers ? others.slice(1).map((name) => lab.plan.topology.node(name)) : [];
    for (const node of peerNodes) await lab.end(node, "routes");
    await startWith(lab, [r, ...peerNodes], meter ? importOption("meters.js") : "");
    // The process IDs are looked up for each task, because the router may have been restarted.
    const pidsOfRouter = () =>
      Promise.all(
        speakerOf(r)
          .programs("", [])
          .map(({ name }) => lab.pidOf(r, name)),
      );
    const bufferSize = async () =>
      /rb(\d+)/.exec(await lab.exec(r, ["ss", "-uanm", `sport = :${family.port}`]))?.[1] ?? "";
    await waitFor(async () => (await bufferSize()) !== "", 10);
    const buffer = Number(await bufferSize());
    const feed: Line["feed"] = async (task, count = 0, from = "x") => {
      const [own = "", router = ""] = lab.plan.topology
        .portsBetween([from, "r"])
        .map((port) => withZone(gatewayOf(port, family) ?? 0, "to-r"));
      const pids = await pidsOfRouter();
      const setup: Setup = { router, sources: [own, ...(from === "x" ? aliases : [])], buffer, pids, secret };
      const argv = [process.execPath, benchPath("feeder.js"), task, String(count), JSON.stringify(setup)];
      return JSON.parse(await lab.exec(lab.plan.topology.node(from), argv));
    };
    return use({ lab, r, x, feed });
  });
}
