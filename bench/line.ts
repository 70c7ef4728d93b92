/** x – r – y: x announces, r is measured, and the others only listen. What x announces answers no probe, unless `answers`. */
import { waitFor } from "../dist/lab/backends/commands.js";
import { speakerOf } from "../dist/lab/backends/speakers.js";
import { gatewayOf, type LabNode } from "../dist/lab/file/topology.js";
import type { Lab } from "../dist/lab/play/lab.js";
import { withZone } from "../dist/wire/address.js";
import { type Family, IPV4 } from "../dist/wire/family.js";
import type { Setup, Tasks } from "./feeder.js";
import { here, importOption, inLab, readMeter, startWith } from "./in-lab.js";
import { type Rows, rounded } from "./rows.js";
import { rangeOf } from "./updates.js";

/** No periodic update falls inside a run. */
const QUIET = { update: 600, timeout: 3600, garbage: 120 };

interface LineOptions {
  readonly family?: Family;
  readonly type?: LabNode["type"];
  readonly timers?: typeof QUIET;
  /** Beside the usual ones. */
  readonly settings?: object;
  readonly listeners?: number;
  /** So many routers on x's link announce the same. */
  readonly neighbors?: number;
  /** Of HMAC-SHA-256, on every link. */
  readonly secret?: string;
  /** x and the listeners own every address that they may announce. */
  readonly answers?: boolean;
  /** Loads `meters` into the daemon. */
  readonly meter?: boolean;
  /** The listeners run too, as peers of r. */
  readonly peers?: boolean;
  /** r has a BFD session at these timers with a BIRD, w, which takes none of its routes. */
  readonly bfd?: { readonly interval: number; readonly multiplier: number };
}

export interface Line {
  readonly lab: Lab;
  readonly r: LabNode;
  readonly x: LabNode;
  feed<Task extends keyof Tasks>(task: Task, count?: number, from?: string): Promise<Awaited<ReturnType<Tasks[Task]>>>;
}

/** Since it was last asked. The router needs the `meter`. */
export async function longestTurn({ lab }: Line, router: LabNode): Promise<Rows[string]> {
  return { "longest turn, ms": rounded(Number(await readMeter(lab, router, "stall"))) };
}

const witnessOf = ({ interval, multiplier }: NonNullable<LineOptions["bfd"]>) => `router id 10.255.9.9; log stderr all;
  protocol device { } protocol direct { ipv4; }
  protocol bfd { debug { events }; interface "*" { interval ${interval * 1000} ms; multiplier ${multiplier}; }; }
  protocol rip { ipv4 { import none; export all; }; interface "to-r" { update time 5; timeout time 3600; bfd yes; }; }
`;

export function onLine<Result>(options: LineOptions, use: (line: Line) => Promise<Result>): Promise<Result> {
  const { type = "riptp", timers = QUIET, listeners = 1, meter = false, peers = false, bfd } = options;
  const { family = IPV4, neighbors = 1, secret, answers } = options;
  const others = ["x", ...Array.from({ length: listeners }, (_, n) => `y${n}`)];
  const written = {
    settings: { timers, validation: { "first-use": "trust" }, ...options.settings },
    peers,
    families: family.name,
    routers: {
      r: { type, stopped: true, ...(bfd && { interfaces: { w: { bfd } }, settings: { metrics: {} } }) },
      ...Object.fromEntries(others.map((name) => [name, { stopped: true }])),
      // The feeder has no key, so an order names it by its address.
      x: { type: peers ? "bird" : "riptp", stopped: true },
      ...(bfd && { w: { type: "bird", config: witnessOf(bfd) } }),
    },
    links: [...others, ...(bfd ? ["w"] : [])].map((name) => ({
      between: [name, "r"],
      auth: secret && { type: "hmac-sha256", secret },
    })),
  };
  return inLab(written, async (lab) => {
    const [r, x] = [lab.plan.topology.node("r"), lab.plan.topology.node("x")];
    await lab.end(r, "routes");
    const range = rangeOf(family);
    const fate = answers ? `local ${range} dev lo` : `blackhole ${range}`;
    for (const name of peers ? ["x"] : others.slice(0, 2))
      await lab.exec(lab.plan.topology.node(name), ["ip", "route", "add", ...fate.split(" ")]);
    const aliases = Array.from({ length: neighbors - 1 }, (_, n) => `10.0.1.${10 + n}`);
    await lab.exec(x, ["ip", "-batch", "-"], aliases.map((each) => `address add ${each}/24 dev to-r`).join("\n"));
    const peerNodes = peers ? others.slice(1).map((name) => lab.plan.topology.node(name)) : [];
    for (const node of peerNodes) await lab.end(node, "routes");
    await startWith(lab, [r, ...peerNodes], meter ? importOption("meters.js") : "");
    // They are looked up for each task, because the router may have been restarted.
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
      const argv = [process.execPath, here("feeder.js"), task, String(count), JSON.stringify(setup)];
      return JSON.parse(await lab.exec(lab.plan.topology.node(from), argv));
    };
    return use({ lab, r, x, feed });
  });
}
