/** Records a lab: a capture of every link, each router's log and metrics, and the claims that were refused. */
import { copyFileSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Finding, isAboutClaim } from "../../runtime/finding.js";
import { INFINITY } from "../../wire/rip.js";
import { inParallel } from "../backends/commands.js";
import { speakerOf } from "../backends/speakers.js";
import type { Plan } from "../file/plan.js";
import { type LabNode, validates } from "../file/topology.js";
import { type ClaimSnapshot, claimKeyOf, trackFindings } from "./claim-snapshots.js";
import { historyOf, type TableChange } from "./forwarding.js";
import type { Lab } from "./lab.js";
import { isListening } from "./liveness.js";
import type { Moment } from "./moments.js";
import { tapsOf } from "./output.js";
import { keepPolling } from "./polling.js";

/** The shortest pauses between two polls. */
const POLL_INTERVALS_MS = { findings: 500, metrics: 100 };
const MAX_REFUSALS = 5000;
const MAX_METRIC_CHANGES = 500_000;

interface Refusal {
  readonly snapshot: ClaimSnapshot;
  /** The first and last times at which the claim was seen refused, without interruption. */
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
  /**
   * A snapshot of each finding about a claim as it opened and as it was revised, followed by the refusals that lasted.
   */
  readonly claims: readonly ClaimSnapshot[];
}

/**
 * A claim can be refused before its probes are answered or give a metric, so a later snapshot may be the better one.
 */
const isMoreInformative = ({ record: latest }: ClaimSnapshot, { record: known }: ClaimSnapshot): boolean =>
  known?.evidence.length === 0 || latest?.verdict !== known?.verdict || (!known?.measured && !!latest?.measured);

/** Call this after the links exist and before any router starts. */
export async function startCaptures(lab: Lab): Promise<void> {
  await inParallel([...tapsOf(lab.plan)], ([file, { node, interface: name }]) =>
    lab.capture(node, file, ["-i", name, "-s", "1600", "-B", "1024"], join(lab.home(node), file)),
  );
}

/** The recorder polls every router, running or not, so it needs no knowledge of the timeline. */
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
      keepPolling(this.lab, POLL_INTERVALS_MS.findings, this.stopping.signal, () => this.pollFindings()),
      keepPolling(this.lab, POLL_INTERVALS_MS.metrics, this.stopping.signal, () => this.pollMetrics()),
    ]);
  }

  /** Saves the captures and the logs, even if the lab was interrupted. */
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
      const ripDaemons = lab.programsOf(router).filter(({ name }) => name !== "zebra");
      writeFileSync(join(folder, `${router.name}.log`), ripDaemons.map(({ name }) => lab.log(router, name)).join(""));
    }
    const changes = new Map(routers.map((router) => [router, historyOf(lab, router)]));
    const findings = [...this.findings.values()];
    const metrics = this.metricChanges;
    const refusals = [...this.refusals.values()].filter((refusal) => this.hasLasted(refusal));
    const claims = [...(await this.tracker.snapshots()), ...refusals.map(({ snapshot }) => snapshot)];
    const began = Math.min(lab.began, ended);
    return { plan: lab.plan, folder, began, ended, moments, changes, metrics, findings, claims };
  }

  /**
   * While a network converges, an honest claim can be refused briefly, because its destination has no return route yet.
   */
  private hasLasted({ snapshot: { router }, since, until }: Refusal): boolean {
    return until - since >= (this.lab.plan.routers.get(router)?.timers.update ?? 0);
  }

  private async pollMetrics(): Promise<void> {
    const { lab } = this;
    await inParallel([...lab.plan.routers.keys()], async (router) => {
      const before = this.metrics.get(router) ?? new Map<string, number>();
      const now = await speakerOf(router)
        .metrics(lab.home(router))
        .catch(async () => ((await isListening(lab, router)) ? before : new Map<string, number>()));
      this.metrics.set(router, now);
      for (const prefix of new Set([...before.keys(), ...now.keys()])) {
        if (now.get(prefix) === before.get(prefix) || this.metricChanges.length === MAX_METRIC_CHANGES) continue;
        this.metricChanges.push({ time: Date.now(), router, prefix, metric: now.get(prefix) ?? INFINITY });
      }
    });
  }

  private async pollFindings(): Promise<void> {
    const routers = [...this.lab.plan.routers.keys()].filter(validates);
    await inParallel(routers, (router) => this.pollRouterFindings(router).catch(() => {}));
  }

  private async pollRouterFindings(router: LabNode): Promise<void> {
    const findings = await this.lab.show(router, "findings");
    await this.tracker.update(router, findings);
    for (const finding of findings.filter((candidate) => !isAboutClaim(candidate))) {
      // The key leaves out a finding's measurements, because they can be revised while it is open.
      const { kind, severity, neighbor, prefix, time } = finding;
      const key = JSON.stringify([kind, severity, neighbor, prefix, time, "segment" in finding && finding.segment]);
      this.findings.set(`${router.name} ${key}`, { router, finding });
    }
    const doubted = await this.lab.show(router, "routes doubted");
    const until = Date.now();
    for (const { prefix, claims = [] } of doubted) {
      for (const claim of claims.filter(({ state }) => state === "refused")) {
        const latest = { router, prefix, neighbor: claim.neighbor, claimed: claim.claimed, time: until, record: claim };
        const key = claimKeyOf(latest);
        const known = this.refusals.get(key);
        if (!known && this.refusals.size === MAX_REFUSALS) continue;
        const snapshot = known && !isMoreInformative(latest, known.snapshot) ? known.snapshot : latest;
        this.refusals.set(key, { snapshot, since: known?.since ?? until, until });
      }
    }
    for (const [key, refusal] of this.refusals)
      if (refusal.snapshot.router === router && refusal.until < until && !this.hasLasted(refusal))
        this.refusals.delete(key);
  }
}
