/**
 * The `strict` mode, which is RIP-TP as published. The triangle checks sort an update's entries, and up to C of them get
 * one UDP probe each. The update waits for the answers. "Port unreachable" from within the metric is an ACK, and anything
 * else, silence included, is a NACK. A NACK discards its entry, and Thresh_Drop NACKs discard the whole update.
 */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import { type Link, networkOn } from "../rip/interfaces.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Update, UpdateEntry } from "../rip/update.js";
import { shuffled } from "../runtime/random.js";
import type { Address, Prefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { addressesOf } from "./probe/addresses.js";
import { type Measurement, verdictFor } from "./probe/distance.js";
import { type Answer, type Evidence, MEASURING_TTL, type Probe, type ProbeResult } from "./probe/probe.js";
import type { ProbeListener } from "./probe/prober.js";
import { mayBeCiscoRouter, read, showsLoop } from "./probe/reading.js";
import { probeSources } from "./probe/sources.js";
import { findingProbe } from "./report/evidence.js";
import { type Discard, Discards, entryKey } from "./strict-discards.js";
import { dropThreshold, probeBudget } from "./triangle.js";
import { checkEntry } from "./triangle-inputs.js";
import { type Trust, Validator } from "./validator.js";
import type { ClaimRecord } from "./verdict.js";

/** Once this many updates of one neighbor are waiting, further ones are dropped. */
const MAX_PENDING_UPDATES = 4096;
/** The attempts and refutations of at most this many entries are remembered. */
const MAX_REMEMBERED = 65_536;

/** An update that waits for the answers to its probes. */
interface PendingUpdate extends Update {
  unanswered: number;
  readonly threshold: number;
  readonly acks: Map<UpdateEntry, Evidence>;
  readonly nacks: Map<UpdateEntry, ClaimRecord>;
}

export interface Selection {
  readonly probed: readonly UpdateEntry[];
  /** The paper's Thresh_Drop. */
  readonly threshold: number;
}

/** What one UDP probe says about a metric. Only "proven" is an ACK. */
function verdictOn(
  { probe, answer }: ProbeResult,
  metric: number,
): { verdict: Measurement["verdict"]; measured?: number } {
  const reading = read(probe, answer);
  if (reading.kind === "reached" || mayBeCiscoRouter(reading, metric)) {
    const verdict = verdictFor(reading, metric);
    return verdict === "refuted" ? { verdict, measured: reading.hops } : { verdict };
  }
  return {
    verdict:
      reading.kind === "expired" || reading.kind === "returned" || reading.kind === "no-host" ? "refuted" : "silent",
  };
}

export class StrictValidator extends Validator {
  /** The claims that have the paper's verified bit, each with the probe that got its ACK. */
  private readonly verified = new Map<Claim, Evidence>();
  /** A neighbor's updates reach the table in the order in which they came. */
  private readonly queues = new Map<Neighbor, PendingUpdate[]>();
  /** How many NACKs each entry has had. Each further attempt probes another of its addresses. */
  private readonly attempts = new Map<string, number>();
  /** The refuted entries, the longest unheard first. The paper keeps nothing of these, but their findings must end. */
  private readonly refuted = new Map<string, { neighbor: Neighbor; entry: UpdateEntry; heardAt: number }>();
  private readonly discards = new Discards();
  private isStopped = false;

  defersUpdate({ neighbor, entries }: Update): boolean {
    const queue = this.queues.get(neighbor) ?? [];
    if (queue.length >= MAX_PENDING_UPDATES) return true;
    this.followRefutedEntries(neighbor, entries);
    const copies = entries.map((entry) => ({ ...entry }));
    const { probed, threshold } = this.select({ neighbor, entries: copies });
    const update: PendingUpdate = {
      neighbor,
      entries: copies,
      unanswered: 0,
      threshold,
      acks: new Map(),
      nacks: new Map(),
    };
    for (const entry of probed) if (this.parts.prober.freeAt("udp") <= this.clock.now()) this.probe(update, entry);
    if (update.unanswered === 0 && queue.length === 0) {
      this.discards.forget(neighbor, entries);
      return false;
    }
    queue.push(update);
    this.queues.set(neighbor, queue);
    return true;
  }

  claimChanged(claim: Claim): void {
    this.verified.delete(claim);
  }

  claimGone(claim: Claim): void {
    this.verified.delete(claim);
  }

  record(claim: Claim): ClaimRecord {
    const ack = this.verified.get(claim);
    if (ack) return { verdict: "proven", evidence: [ack] };
    return { verdict: this.isExempt(claim) ? "exempt" : "untested", evidence: [] };
  }

  override discardOf(neighbor: Neighbor, prefix: Prefix): Discard | undefined {
    return this.discards.get(neighbor, prefix);
  }

  override stop(): void {
    super.stop();
    this.isStopped = true;
  }

  protected trustIn(claim: Claim): Trust {
    if (this.isExempt(claim)) return "exempt";
    return this.verified.has(claim) ? "verified" : "unverified";
  }

  /** Chooses the entries to probe: probably invalid ones first, then potentially invalid ones, then unverified routes. */
  protected select({ neighbor, entries }: Update): Selection {
    const groups: Record<"probably-invalid" | "potentially-invalid" | "unverified", UpdateEntry[]> = {
      "probably-invalid": [],
      "potentially-invalid": [],
      unverified: [],
    };
    for (const entry of entries) {
      if (!this.isTestable(neighbor, entry)) continue;
      const route = this.rib.routes.find(entry.address, entry.length);
      if (route !== NONE && !this.rib.routes.isLearned(route)) continue;
      const importedMetric = this.rib.importedMetric(neighbor, entry);
      const triangle = checkEntry(this.rib, neighbor, entry).class;
      if (triangle !== "consistent") groups[triangle].push(entry);
      else if (this.wouldBeUsedUnverified(neighbor, entry, importedMetric)) groups.unverified.push(entry);
    }
    const probablyInvalid = groups["probably-invalid"].length;
    const budget = probeBudget(probablyInvalid + groups["potentially-invalid"].length, this.settings);
    // An entry that the sender says it has verified comes last in its group, but can still be probed.
    const ordered = Object.values(groups).flatMap((group) =>
      this.shuffled(group).sort((a, b) => Number(a.isVerifiedBySender) - Number(b.isVerifiedBySender)),
    );
    return { probed: ordered.slice(0, budget), threshold: dropThreshold(budget, probablyInvalid, this.settings) };
  }

  protected isTestable(neighbor: Neighbor, entry: UpdateEntry): boolean {
    if (this.rib.importedMetric(neighbor, entry) >= INFINITY) return false;
    if (this.exempts(neighbor, entry.address, entry.length, entry.tag)) return false;
    return entry.length > 0 || addressesOf(entry, this.settings.probeAddresses).length > 0;
  }

  protected shuffled(entries: readonly UpdateEntry[]): UpdateEntry[] {
    return shuffled(entries, this.parts.speaker.ports.random);
  }

  private wouldBeUsedUnverified(neighbor: Neighbor, entry: UpdateEntry, importedMetric: number): boolean {
    const { routes, claims } = this.rib;
    const route = routes.find(entry.address, entry.length);
    const claim = claims.find(route, neighbor);
    const tieIsUsed = this.rib.settings.maxPaths > 1 || (claim !== NONE && claims.isInUse(claim));
    if (importedMetric !== routes.metric(route) || !tieIsUsed) return false;
    return claim === NONE || claims.metric(claim) !== entry.metric || !this.verified.has(claim);
  }

  private probe(update: PendingUpdate, entry: UpdateEntry): void {
    const { neighbor } = update;
    const addresses = addressesOf(entry, this.settings.probeAddresses);
    const attempt = this.attempts.get(entryKey(neighbor, entry)) ?? 0;
    const address: Address = addresses[attempt % addresses.length] ?? entry.address;
    // The quoted TTL tells an ACK from a NACK however far the probe may go. So once an alert is due, the probe gets enough
    // TTL to measure the distance too. Now and then one stays short, since a path into a black hole answers only that.
    const isMeasuring =
      this.pendingFindings.alertCheckAt(neighbor, entry) <= this.clock.now() &&
      attempt % (addresses.length + 1) !== addresses.length;
    const ttl = isMeasuring ? MEASURING_TTL : entry.metric + 1;
    const source = this.sourceFor(neighbor.link, attempt);
    const interfaceIndex = neighbor.link.interface.host.index;
    const probe: Probe = { kind: "udp", gateway: entry.gateway, interfaceIndex, source, address, ttl };
    let isSettled = false;
    const settle = (judge?: () => void) => {
      if (isSettled || this.isStopped) return;
      isSettled = true;
      judge?.();
      update.unanswered--;
      this.release(neighbor);
    };
    const decide = (answer?: Answer) => settle(() => this.onAnswer(update, entry, { probe, answer }, attempt));
    update.unanswered++;
    const listener: ProbeListener = {
      sent: () => this.count(neighbor, "probes"),
      // A probe that has not left is neither an ACK nor a NACK. Its entry passes like any that the budget left out.
      failed: () => settle(),
      overdue: decide,
      finished: decide,
    };
    const prefix = { address: entry.address, length: entry.length };
    this.parts.prober.send(probe, listener, { subject: { neighbor, prefix, purpose: "check" } });
  }

  private onAnswer(update: PendingUpdate, entry: UpdateEntry, result: ProbeResult, attempt: number): void {
    const { neighbor } = update;
    const key = entryKey(neighbor, entry);
    const evidence = { ...result, time: this.clock.wallTime() };
    const record = { ...verdictOn(result, entry.metric), evidence: [evidence] };
    this.count(neighbor, record.verdict);
    this.parts.probeLog.onVerdict(neighbor, entry, entry.metric, record);
    if (record.verdict === "proven") {
      update.acks.set(entry, evidence);
      this.pendingFindings.clear(neighbor, entry);
      this.refuted.delete(key);
      return;
    }
    update.nacks.set(entry, record);
    if (this.attempts.size >= MAX_REMEMBERED) this.attempts.clear();
    this.attempts.set(key, attempt + 1);
    // Any NACK discards the entry, but only proof of a longer path is reported.
    if (record.verdict !== "refuted" || this.refuted.size >= MAX_REMEMBERED) return;
    // A neighbor that routes through us is honest, unless it claims to be nearer than we are.
    if (result.answer?.kind === "returned" && !this.isNoWorseThanOurs(entry)) return;
    const now = this.clock.now();
    this.refuted.set(key, { neighbor, entry, heardAt: now });
    this.pendingFindings.update(neighbor, entry, {
      violation: {
        kind: "false-distance",
        measured: record.measured ?? entry.metric + 1,
        exact: record.measured !== undefined,
      },
      claimed: entry.metric,
      severity: "alert",
      mayBeStale: showsLoop(result),
      heardAt: now,
      checkedAt: now,
      evidence: () => [findingProbe(evidence, neighbor)],
    });
  }

  /** Our address on the link is the best source once far routers have a route to it. Until then it alternates with another. */
  private sourceFor(link: Link, attempt: number): Address {
    const [first = link.local, second = first] = probeSources(link, this.parts.speaker);
    const isOwn = second === networkOn(link)?.source;
    return attempt % 2 === 1 && isOwn && link.interface.settings.advertise ? second : first;
  }

  private isNoWorseThanOurs({ address, length, metric }: UpdateEntry): boolean {
    const route = this.rib.routes.find(address, length);
    return route === NONE || metric <= this.rib.routes.metric(route);
  }

  /** A refuted entry is not in the table, so only the updates show when it is withdrawn or times out. */
  private followRefutedEntries(neighbor: Neighbor, entries: readonly UpdateEntry[]): void {
    if (this.refuted.size === 0) return;
    const now = this.clock.now();
    for (const entry of entries) {
      const key = entryKey(neighbor, entry);
      const known = this.refuted.get(key);
      if (!known) continue;
      this.refuted.delete(key);
      if (entry.metric > known.entry.metric) this.pendingFindings.pause(neighbor, entry);
      else this.refuted.set(key, { ...known, heardAt: now });
    }
    for (const [key, known] of this.refuted) {
      if (now < known.heardAt + this.rib.longestTimers.timeout) break;
      this.refuted.delete(key);
      this.pendingFindings.clear(known.neighbor, known.entry);
    }
  }

  /** Applies the neighbor's updates whose probes have all ended, in the order in which they came. */
  private release(neighbor: Neighbor): void {
    const queue = this.queues.get(neighbor) ?? [];
    for (let first = queue[0]; first?.unanswered === 0; first = queue[0]) {
      queue.shift();
      const { entries, acks, nacks, threshold } = first;
      const isDropped = this.settings.dropWhen === "reached" ? nacks.size >= threshold : nacks.size > threshold;
      if (neighbor.gone) continue;
      const droppedUpdate = isDropped && nacks.size > 0 ? { nacks: nacks.size, threshold } : undefined;
      for (const entry of droppedUpdate ? entries : nacks.keys())
        this.noteDiscard(neighbor, entry, nacks.get(entry), droppedUpdate);
      if (droppedUpdate) continue;
      const accepted = entries.filter((entry) => !nacks.has(entry));
      this.discards.forget(neighbor, accepted);
      this.rib.apply({ neighbor, entries: accepted });
      for (const [{ claim }, evidence] of acks) if (claim !== NONE) this.verified.set(claim, evidence);
    }
    if (queue.length === 0) this.queues.delete(neighbor);
  }

  private noteDiscard(
    neighbor: Neighbor,
    entry: UpdateEntry,
    nack: Discard["nack"],
    droppedUpdate: Discard["droppedUpdate"],
  ): void {
    if (this.rib.importedMetric(neighbor, entry) >= INFINITY) return;
    const { routes, claims, denials } = this.rib;
    const route = routes.find(entry.address, entry.length);
    const claim = route === NONE ? NONE : claims.find(route, neighbor);
    const known = this.discards.get(neighbor, entry)?.checks ?? (claim === NONE ? undefined : this.checksOf(claim));
    const isRepeated = known?.check1.metric === entry.metric;
    const checks = isRepeated ? known : checkEntry(this.rib, neighbor, entry);
    if (!isRepeated) this.parts.probeLog.onChecked(neighbor, entry, checks);
    this.discards.set(neighbor, entry, { checks, nack, droppedUpdate });
    denials.note(neighbor, entry, "discarded");
  }
}
