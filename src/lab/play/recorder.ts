/** Keeps what a lab does: a capture of every link, each router's log, and the claims that were refused. */
import { copyFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { ClaimView } from "../../router/views.js";
import type { Finding } from "../../runtime/findings.js";
import { inParallel } from "../backends/commands.js";
import { speakerOf } from "../backends/speakers.js";
import type { Plan } from "../file/plan.js";
import { type LabNode, type Port, validates } from "../file/topology.js";
import { type RouteChange, routeChanges } from "./kernel-routes.js";
import type { Lab } from "./lab.js";
import type { LabEvent } from "./timeline.js";

const POLL = 500;
const MAX_REFUSALS = 5000;

export interface Refusal {
  readonly router: LabNode;
  readonly prefix: string;
  readonly claim: ClaimView;
  readonly time: number;
}

export interface Recording {
  readonly plan: Plan;
  readonly folder: string;
  readonly began: number;
  readonly ended: number;
  readonly events: readonly LabEvent[];
  readonly changes: ReadonlyMap<LabNode, readonly RouteChange[]>;
  readonly findings: readonly { readonly router: LabNode; readonly finding: Finding }[];
  readonly refusals: readonly Refusal[];
}

/** A switch shows each member only its own traffic, so a LAN has a capture for each router. */
export function captureOf({ segment, node }: Port): string | undefined {
  if (segment.kind === "link") return `${segment.name}.pcap`;
  return segment.kind === "lan" && node.type !== "host" ? `${segment.name}.${node.name}.pcap` : undefined;
}

export class Recorder {
  readonly events: LabEvent[] = [];
  private readonly findings = new Map<string, Recording["findings"][number]>();
  private readonly refusals = new Map<string, Refusal>();
  private readonly taps = new Map<string, Port>();
  private readonly stopping = new AbortController();
  private polling: Promise<void> | undefined;
  private began = Date.now();

  constructor(
    private readonly lab: Lab,
    private readonly folder: string,
  ) {}

  /** For when the wires are there and no router runs yet. */
  async start(): Promise<void> {
    for (const port of this.lab.plan.topology.segments.flatMap(({ ports }) => ports)) {
      const file = captureOf(port);
      if (file && !this.taps.has(file)) this.taps.set(file, port);
    }
    await inParallel([...this.taps], ([file, { node, interface: name }]) =>
      this.lab.capture(node, file, ["-i", name, "-s", "1600", "-B", "1024"], join(this.lab.home(node), file)),
    );
    this.began = Date.now();
    this.polling = this.keepPolling();
  }

  /** Saves the captures and the logs, however far the lab has come. */
  async finish(): Promise<Recording> {
    const { lab, folder, began, events } = this;
    this.stopping.abort();
    await this.polling;
    await this.poll();
    const ended = Date.now();
    const save = (node: LabNode, file: string, name: string) => {
      if (existsSync(join(lab.home(node), file))) copyFileSync(join(lab.home(node), file), join(folder, name));
    };
    await inParallel([...this.taps], async ([file, { node }]) => {
      if (existsSync(join(lab.home(node), `${file}.pid`))) await lab.end(node, file);
      save(node, file, file);
    });
    const routers = [...lab.plan.routers.keys()];
    for (const router of routers) {
      save(router, `${speakerOf(router).programs("", []).at(-1)?.name}.log`, `${router.name}.log`);
    }
    const changes = new Map(routers.map((router) => [router, routeChanges(lab, router)]));
    const [findings, refusals] = [[...this.findings.values()], [...this.refusals.values()]];
    return { plan: lab.plan, folder, began, ended, events, changes, findings, refusals };
  }

  private async keepPolling(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await this.poll();
      await sleep(Math.max(POLL, 20 * this.lab.running.size), undefined, { signal }).catch(() => {});
    }
  }

  private async poll(): Promise<void> {
    const routers = [...this.lab.running].filter(validates);
    // A router may be stopped between the two steps.
    await inParallel(routers, (router) => this.ask(router).catch(() => {}));
  }

  private async ask(router: LabNode): Promise<void> {
    for (const finding of await this.lab.show(router, "findings")) {
      this.findings.set(`${router.name} ${JSON.stringify({ ...finding, ended: null })}`, { router, finding });
    }
    for (const { prefix, claims = [] } of await this.lab.show(router, "routes doubted")) {
      for (const claim of claims.filter(({ state, verdict }) => state === "refused" || verdict === "refuted")) {
        const key = `${router.name} ${prefix} ${claim.neighbor} ${claim.claimed}`;
        const known = this.refusals.get(key);
        if (known?.claim.measured || (!known && this.refusals.size === MAX_REFUSALS)) continue;
        this.refusals.set(key, { router, prefix, claim, time: known?.time ?? Date.now() });
      }
    }
  }
}
