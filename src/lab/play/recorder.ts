/** Keeps what a lab does: a capture of every link, each router's log and metrics, and the claims that were refused. */
import { copyFileSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Finding, isAboutClaim } from "../../runtime/findings.js";
import { INFINITY } from "../../wire/rip.js";
import { inParallel } from "../backends/commands.js";
import { speakerOf } from "../backends/speakers.js";
import type { Plan } from "../file/plan.js";
import { type LabNode, validates } from "../file/topology.js";
import { type ClaimSnapshot, claimKeyOf, trackFindings } from "./claim-snapshots.js";
import { listens } from "./deaths.js";
import { historyOf, type TableChange } from "./forwarding.js";
import type { Lab } from "./lab.js";
import type { Moment } from "./moments.js";
import { tapsOf } from "./output.js";
import { keepPolling } from "./polling.js";

/** The least time between two looks. */
const POLL = { findings: 500, metrics: 100 };
const MAX_REFUSALS = 5000;
const MAX_METRIC_CHANGES = 500_000;

interface Refusal {
  readonly snapshot: ClaimSnapshot;
  /** When it was first and last seen refused, without a break. */
  readonly since: number;
  readonly until: number;
}

export interface MetricChange {
  readonly time: number;
  readonly router: LabNode;
  readonly prefix: string;
  readonly metric: number;
}

export interface Recording {
  readonly plan: Plan;
  readonly folder: string;
  readonly began: number;
  readonly ended: number;
  readonly moments: readonly Moment[];
  readonly changes: ReadonlyMap<LabNode, readonly TableChange[]>;
  readonly metrics: readonly MetricChange[];
  /** The findings that are not about one claim. */
  readonly findings: readonly { readonly router: LabNode; readonly finding: Finding }[];
  /** Each finding about a claim as it opened and as it was revised, and then the refusals that lasted. */
  readonly claims: readonly ClaimSnapshot[];
}

/** A claim can be refused before its probes are answered, and before they give a metric. */
const tellsMore = ({ record: latest }: ClaimSnapshot, { record: known }: ClaimSnapshot): boolean =>
  known?.evidence.length === 0 || latest?.verdict !== known?.verdict || (!known?.measured && !!latest?.measured);

/** For when the wires are there and no router runs yet. */
export async function startCaptures(lab: Lab): Promise<void> {
  await inParallel([...tapsOf(lab.plan)], ([file, { node, interface: name }]) =>
    lab.capture(node, file, ["-i", name, "-s", "1600", "-B", "1024"], join(lab.home(node), file)),
  );
}

/** It asks every router, whether or not that runs, and so needs to know nothing of the timeline. */
export class Recorder {
  private readonly findings = new Map<string, Recording["findings"][number]>();
  private readonly refusals = new Map<string, Refusal>();
  private readonly stopping = new AbortController();
  private readonly metrics = new Map<LabNode, ReadonlyMap<string, number>>();
  private readonly metricChanges: MetricChange[] = [];
  private polling: Promise<unknown> | undefined;

  constructor(
    private readonly lab: Lab,
    private readonly folder: string,
    private readonly tracker = trackFindings(lab),
  ) {}

  start(): void {
    this.polling = Promise.all([
      keepPolling(this.lab, POLL.findings, this.stopping.signal, () => this.pollFindings()),
      keepPolling(this.lab, POLL.metrics, this.stopping.signal, () => this.pollMetrics()),
    ]);
  }

  /** Saves the captures and the logs, however far the lab has come. */
  async finish(moments: readonly Moment[]): Promise<Recording> {
    const { lab, folder } = this;
    this.stopping.abort();
    await this.polling;
    await Promise.all([this.pollFindings(), this.pollMetrics()]);
    const ended = Date.now();
    await inParallel([...tapsOf(lab.plan)], async ([file, { node }]) => {
      await lab.end(node, file);
      if (existsSync(join(lab.home(node), file))) copyFileSync(join(lab.home(node), file), join(folder, file));
    });
    const routers = [...lab.plan.routers.keys()];
    for (const router of routers) {
      const speaking = lab.programsOf(router).filter(({ name }) => name !== "zebra");
      writeFileSync(join(folder, `${router.name}.log`), speaking.map(({ name }) => lab.log(router, name)).join(""));
    }
    const changes = new Map(routers.map((router) => [router, historyOf(lab, router)]));
    const [findings, metrics] = [[...this.findings.values()], this.metricChanges];
    const refusals = [...this.refusals.values()].filter((each) => this.hasLasted(each));
    const claims = [...(await this.tracker.snapshots()), ...refusals.map(({ snapshot }) => snapshot)];
    const began = Math.min(lab.began, ended);
    return { plan: lab.plan, folder, began, ended, moments, changes, metrics, findings, claims };
  }

  /** While a network settles, an honest claim can be refused for a moment: its far end has no way back yet. */
  private hasLasted({ snapshot: { router }, since, until }: Refusal): boolean {
    return until - since >= (this.lab.plan.routers.get(router)?.timers.update ?? 0);
  }

  private async pollMetrics(): Promise<void> {
    const { lab } = this;
    await inParallel([...lab.plan.routers.keys()], async (router) => {
      const before = this.metrics.get(router) ?? new Map<string, number>();
      const now = await speakerOf(router)
        .metrics(lab.home(router))
        .catch(async () => ((await listens(lab, router)) ? before : new Map<string, number>()));
      this.metrics.set(router, now);
      for (const prefix of new Set([...before.keys(), ...now.keys()])) {
        if (now.get(prefix) === before.get(prefix) || this.metricChanges.length === MAX_METRIC_CHANGES) continue;
        this.metricChanges.push({ time: Date.now(), router, prefix, metric: now.get(prefix) ?? INFINITY });
      }
    });
  }

  private async pollFindings(): Promise<void> {
    const routers = [...this.lab.plan.routers.keys()].filter(validates);
    await inParallel(routers, (router) => this.ask(router).catch(() => {}));
  }

  private async ask(router: LabNode): Promise<void> {
    const findings = await this.lab.show(router, "findings");
    await this.tracker.update(router, findings);
    for (const finding of findings.filter((each) => !isAboutClaim(each))) {
      // A finding's figures can be refined while it lasts.
      const { kind, severity, neighbor, prefix, time } = finding;
      const about = JSON.stringify([kind, severity, neighbor, prefix, time, "segment" in finding && finding.segment]);
      this.findings.set(`${router.name} ${about}`, { router, finding });
    }
    const doubted = await this.lab.show(router, "routes doubted");
    const until = Date.now();
    for (const { prefix, claims = [] } of doubted) {
      for (const claim of claims.filter(({ state }) => state === "refused")) {
        const latest = { router, prefix, neighbor: claim.neighbor, claimed: claim.claimed, time: until, record: claim };
        const key = claimKeyOf(latest);
        const known = this.refusals.get(key);
        if (!known && this.refusals.size === MAX_REFUSALS) continue;
        const snapshot = known && !tellsMore(latest, known.snapshot) ? known.snapshot : latest;
        this.refusals.set(key, { snapshot, since: known?.since ?? until, until });
      }
    }
    for (const [key, each] of this.refusals)
      if (each.snapshot.router === router && each.until < until && !this.hasLasted(each)) this.refusals.delete(key);
  }
}
