/** RIP-TP as published: an update waits for its probes, silence is a NACK, and a NACK discards. */

import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import { type Link, networkOn } from "../rip/interfaces.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Update, UpdateEntry } from "../rip/update.js";
import { shuffled } from "../runtime/random.js";
import type { Address, Prefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { addressesOf } from "./probe/addresses.js";
import type { Answer, Evidence, Probe } from "./probe/probe.js";
import { MEASURING_TTL } from "./probe/probe.js";
import type { ProbeListener } from "./probe/prober.js";
import { read, showsLoop } from "./probe/reading.js";
import { probeSources } from "./probe/sources.js";
import { type Discard, Discards, entryKey } from "./strict-discards.js";
import { dropThreshold, probeBudget } from "./triangle.js";
import { checkEntry } from "./triangle-inputs.js";
import { type Trust, Validator } from "./validator.js";
import type { ClaimRecord } from "./verdict.js";

/** Past this many of one neighbor's updates waiting, further ones are dropped. */
const MAX_WAITING = 4096;
const MAX_REMEMBERED = 65_536;

interface Waiting extends Update {
  unanswered: number;
  readonly threshold: number;
  readonly acks: Map<UpdateEntry, Evidence>;
  readonly nacks: Map<UpdateEntry, ClaimRecord>;
}

export interface Selection {
  readonly probed: readonly UpdateEntry[];
  /** Thresh_Drop. */
  readonly threshold: number;
}

export class StrictValidator extends Validator {
  /** The paper's verified bit. */
  private readonly proofs = new Map<Claim, Evidence>();
  /** A neighbor's updates reach the table in the order in which they came. */
  private readonly queues = new Map<Neighbor, Waiting[]>();
  /** Which of its addresses to try, for each claim whose first one drew a NACK. */
  private readonly turns = new Map<string, number>();
  /** When each claim that drew a NACK was last made. The paper keeps nothing of these; findings need it. */
  private readonly refusals = new Map<string, { neighbor: Neighbor; entry: UpdateEntry; heardAt: number }>();
  private readonly discards = new Discards();
  private stopped = false;

  defersUpdate({ neighbor, entries }: Update): boolean {
    const queue = this.queues.get(neighbor) ?? [];
    if (queue.length >= MAX_WAITING) return true;
    this.followRefusals(neighbor, entries);
    const copies = entries.map((entry) => ({ ...entry }));
    const { probed, threshold } = this.select({ neighbor, entries: copies });
    const waiting: Waiting = { neighbor, entries: copies, unanswered: 0, threshold, acks: new Map(), nacks: new Map() };
    for (const entry of probed) if (this.parts.prober.freeAt("udp") <= this.clock.now()) this.probe(waiting, entry);
    if (waiting.unanswered === 0 && queue.length === 0) {
      this.discards.forget(neighbor, entries);
      return false;
    }
    queue.push(waiting);
    this.queues.set(neighbor, queue);
    return true;
  }

  claimChanged(claim: Claim): void {
    this.proofs.delete(claim);
  }

  claimGone(claim: Claim): void {
    this.proofs.delete(claim);
  }

  record(claim: Claim): ClaimRecord {
    const proof = this.proofs.get(claim);
    if (proof) return { verdict: "proven", evidence: [proof] };
    return { verdict: this.isExempt(claim) ? "exempt" : "untested", evidence: [] };
  }

  override discardOf(neighbor: Neighbor, prefix: Prefix): Discard | undefined {
    return this.discards.get(neighbor, prefix);
  }

  override stop(): void {
    super.stop();
    this.stopped = true;
  }

  protected trustIn(claim: Claim): Trust {
    if (this.isExempt(claim)) return "exempt";
    return this.proofs.has(claim) ? "verified" : "unverified";
  }

  /** Probably invalid entries first, then potentially invalid ones, and what budget is left for unverified routes. */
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
      const faceValue = this.rib.importedMetric(neighbor, entry);
      const triangle = checkEntry(this.rib, neighbor, entry).class;
      if (triangle !== "consistent") groups[triangle].push(entry);
      else if (this.wouldBeUsedUnverified(neighbor, entry, faceValue)) groups.unverified.push(entry);
    }
    const probablyInvalid = groups["probably-invalid"].length;
    const budget = probeBudget(probablyInvalid + groups["potentially-invalid"].length, this.settings);
    // What the sender says it has verified comes last in its group, but is never let off.
    const ordered = Object.values(groups).flatMap((group) =>
      this.shuffled(group).sort((a, b) => Number(a.vouched) - Number(b.vouched)),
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

  private wouldBeUsedUnverified(neighbor: Neighbor, entry: UpdateEntry, faceValue: number): boolean {
    const { routes, claims } = this.rib;
    const route = routes.find(entry.address, entry.length);
    const claim = claims.find(route, neighbor);
    const tieIsUsed = this.rib.settings.maxPaths > 1 || (claim !== NONE && claims.isInUse(claim));
    if (faceValue !== routes.metric(route) || !tieIsUsed) return false;
    return claim === NONE || claims.metric(claim) !== entry.metric || !this.proofs.has(claim);
  }

  private probe(waiting: Waiting, entry: UpdateEntry): void {
    const { neighbor } = waiting;
    const addresses = addressesOf(entry, this.settings.probeAddresses);
    const turn = this.turns.get(entryKey(neighbor, entry)) ?? 0;
    const address: Address = addresses[turn % addresses.length] ?? entry.address;
    // The quoted TTL tells an ACK from a NACK however far the probe may go, so a finding's probe measures as well.
    // Now and then one stays short, since a black hole answers only that.
    const measuring =
      this.pendingFindings.alertCheckAt(neighbor, entry) <= this.clock.now() &&
      turn % (addresses.length + 1) !== addresses.length;
    const ttl = measuring ? MEASURING_TTL : entry.metric + 1;
    const [source, interfaceIndex] = [this.sourceFor(neighbor.link, turn), neighbor.link.interface.host.index];
    const probe: Probe = { kind: "udp", gateway: entry.gateway, interfaceIndex, source, address, ttl };
    let isSettled = false;
    const settle = (judge?: () => void) => {
      if (isSettled || this.stopped) return;
      isSettled = true;
      judge?.();
      waiting.unanswered--;
      this.release(neighbor);
    };
    const decide = (answer?: Answer) => settle(() => this.judge(waiting, entry, probe, answer, turn));
    waiting.unanswered++;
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

  private judge(waiting: Waiting, entry: UpdateEntry, probe: Probe, answer: Answer | undefined, turn: number): void {
    const { neighbor } = waiting;
    const key = entryKey(neighbor, entry);
    const told = read(probe, answer);
    // Cisco IOS answers in the name of the interface that the probe came in by. A firewall on the way is nearer.
    const isCisco = told.kind === "other-address" && told.hops >= entry.metric;
    const reading = isCisco ? ({ kind: "reached", hops: told.hops } as const) : told;
    const evidence = { probe, answer, time: this.clock.wallTime() };
    if (reading.kind === "reached" && reading.hops <= entry.metric) {
      waiting.acks.set(entry, evidence);
      this.parts.probeLog.onVerdict(neighbor, entry, entry.metric, { verdict: "proven", evidence: [evidence] });
      this.count(neighbor, "proven");
      this.pendingFindings.clear(neighbor, entry);
      this.refusals.delete(key);
      return;
    }
    if (this.turns.size >= MAX_REMEMBERED) this.turns.clear();
    this.turns.set(key, turn + 1);
    // A NACK costs the entry its place, but only proof of a longer path accuses.
    const isClose = reading.kind === "reached" && reading.hops === entry.metric + 1;
    const isSilent = ["nothing", "unresolved", "rejected", "other-address", "no-route"].includes(reading.kind);
    const verdict = isClose ? "close" : isSilent ? "silent" : "refuted";
    const exact = reading.kind === "reached";
    const record = { verdict, measured: exact && !isClose ? reading.hops : undefined, evidence: [evidence] } as const;
    waiting.nacks.set(entry, record);
    this.count(neighbor, verdict);
    this.parts.probeLog.onVerdict(neighbor, entry, entry.metric, record);
    if (isClose || isSilent || this.refusals.size >= MAX_REMEMBERED) return;
    if (reading.kind === "returned" && !this.isBetterThanOurs(entry)) return;
    const mayBeStale = showsLoop({ probe, answer });
    const heardAt = this.clock.now();
    this.refusals.set(key, { neighbor, entry, heardAt });
    const measured = exact ? reading.hops : entry.metric + 1;
    const violation = { kind: "false-distance", measured, exact } as const;
    const observation = { violation, claimed: entry.metric, mayBeStale, heardAt, checkedAt: heardAt };
    this.pendingFindings.update(neighbor, entry, { ...observation, severity: "alert" });
  }

  /** A link's own address is best, once it is known far away. Until then it takes turns with the next best. */
  private sourceFor(link: Link, turn: number): Address {
    const [first = link.local, second = first] = probeSources(link, this.parts.speaker);
    const isOwn = second === networkOn(link)?.source;
    return turn % 2 === 1 && isOwn && link.interface.settings.advertise ? second : first;
  }

  private isBetterThanOurs({ address, length, metric }: UpdateEntry): boolean {
    const route = this.rib.routes.find(address, length);
    return route === NONE || metric <= this.rib.routes.metric(route);
  }

  /** A refused claim is not in the table, so its end has to be read from the updates. */
  private followRefusals(neighbor: Neighbor, entries: readonly UpdateEntry[]): void {
    if (this.refusals.size === 0) return;
    const now = this.clock.now();
    for (const entry of entries) {
      const key = entryKey(neighbor, entry);
      const refusal = this.refusals.get(key);
      if (!refusal) continue;
      this.refusals.delete(key);
      if (entry.metric > refusal.entry.metric) this.pendingFindings.pause(neighbor, entry);
      else this.refusals.set(key, { ...refusal, heardAt: now });
    }
    for (const [key, refusal] of this.refusals) {
      if (now < refusal.heardAt + this.rib.slowest.timeout) break;
      this.refusals.delete(key);
      this.pendingFindings.clear(refusal.neighbor, refusal.entry);
    }
  }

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
      for (const [{ claim }, evidence] of acks) if (claim !== NONE) this.proofs.set(claim, evidence);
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
