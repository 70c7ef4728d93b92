/** Has each way checked when the `agenda` says so, and takes the outcome in. */

import type { Claim } from "../../rip/claims.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import type { Clock } from "../../runtime/clock.js";
import type { Address } from "../../wire/address.js";
import type { Candidate } from "../decide.js";
import { isAnycast } from "../probe/addresses.js";
import type { CheckOrder, Outcome } from "../probe/check.js";
import { type Distance, isDeadEnd, isDistance, type Measurement } from "../probe/measure.js";
import { Priority, Scheduler } from "../probe/scheduler.js";
import { checkAgainstTable } from "../triangle-inputs.js";
import { COVER_SILENCES, MAX_HOLD, MIN_PART_HOLD } from "./candidates.js";
import type { Parts } from "./context.js";
import type { Cover, Path, Way } from "./path.js";
import { Questions } from "./probe-plan.js";
import { advance, distanceOf, isQuiet } from "./probe-state.js";
import { appointments, asks, contends, FIRST_RETRY, SECOND_LOOK } from "./recheck.js";

const EVIDENCE_KEPT = 6;
/** In checks: with a way that carries no traffic or is a suspect's; with any other; and while echoes are being lost. */
const PATIENCE = { none: 2, usual: 3, lossy: 20 };

interface CheckContext {
  /** The answer through another path that a silence is held against. */
  readonly witness: Distance | undefined;
  /** A silence was met with the kinds of probe that could have been answered. */
  readonly isFair: boolean;
  /** The address at which a rival needed this path to be probed. */
  readonly comparedAt: Address | undefined;
}

export class Checker {
  readonly scheduler: Scheduler;
  readonly questions: Questions;
  private readonly rib: Rib;
  private readonly clock: Clock;

  constructor(
    private readonly parts: Parts,
    private readonly count: (neighbor: Neighbor, what: "probes" | Measurement["verdict"]) => void,
    private readonly onVerdict: (claim: Claim) => void,
  ) {
    [this.rib, this.clock] = [parts.speaker.rib, parts.speaker.ports.clock];
    this.questions = new Questions(parts);
    this.scheduler = new Scheduler(parts, (claim, priority) => this.orderFor(parts.ways.open(claim), priority), count);
  }

  isLossy(neighbor: Neighbor): boolean {
    return this.scheduler.paceOf(neighbor).isLossy(this.clock.now());
  }

  /** Undefined if the way is not due. It is reviewed again whenever time alone may change that, or its ruling. */
  priorityOf(way: Way, candidate: Candidate, accusableAt: number): Priority | undefined {
    const { ways, memory, suspicion, extraHops } = this.parts;
    const { claims, slowest } = this.rib;
    const { claim, route, neighbor, cover } = way;
    const deadlines = [way.freshUntil, way.since + MAX_HOLD];
    if (cover) deadlines.push(cover.since + MIN_PART_HOLD, cover.since + MAX_HOLD);
    if (way.ruling?.reason !== "as-announced") for (const time of deadlines) ways.remind(way, time);
    if (cover && candidate.cover && !cover.check) this.followCover(way, cover, candidate);
    if (way.check) return undefined;
    const [rivals, guard, distance] = [ways.rivalsOf(claim), memory.guardOf(route), distanceOf(way.standing)];
    const all = appointments(way, {
      candidate,
      rivals,
      isGuarded: guard !== undefined,
      isTrue: distance !== undefined && extraHops.isSettled(way, distance),
      hasWitness: this.witnessOf(way) !== undefined,
      canCompare: this.scheduler.paceOf(neighbor).credit >= 1 && !this.isLossy(neighbor),
      roundAt: suspicion.roundAt(neighbor),
      accusableAt,
      period: slowest.update,
    });
    const isAsking = (rival: Way) =>
      contends(rival) && (extraHops.needsCheckOf(rival, way) || (asks(rival, way) && !this.witnessOf(rival)));
    const isUrgent = (rival: Way) => memory.acceptance(rival.claim) !== "unconfirmed";
    if (rivals.some((rival) => isUrgent(rival) && isAsking(rival))) all.push([0, Priority.compared]);
    else if (rivals.some((rival) => !isUrgent(rival) && isAsking(rival))) all.push([0, Priority.retry]);
    let priority: Priority | undefined;
    for (const [time, each] of all) {
      if (time > this.clock.now()) ways.remind(way, time);
      else if (priority === undefined || each < priority) priority = each;
    }
    if (priority !== Priority.better) return priority;
    const others = rivals.map((rival) => rival.claim);
    const announced = { neighbor, metric: claims.metric(claim), cost: claims.cost(claim) };
    return checkAgainstTable(this.rib, route, announced, others).class === "probably-invalid"
      ? Priority.suspect
      : priority;
  }

  /** A recent answer by another path, since this way's last check. That makes its next silence a miss. */
  private witnessOf(way: Way): Distance | undefined {
    if (!isQuiet(way.standing)) return undefined;
    const { ways, memory, suspicion } = this.parts;
    const { claim, route, neighbor, cover } = way;
    // Not every router tells of a vacant address, or answers for an anycast one. Where a host has answered, neither is
    // held against any but the bold or suspect.
    const isDoubted = !memory.isModest(claim) || suspicion.isSuspect(neighbor);
    const isFair = ({ isVacant, probe: { address } }: Distance) =>
      isVacant
        ? memory.guardOf(route)?.isVacant
        : (way.heardFrom ?? address) === address || !isAnycast(address, this.rib.routes.prefix(route));
    const since = Math.max(way.checkedAt, this.clock.now() - MAX_HOLD);
    const counts = ({ standing, checkedAt }: Path) =>
      standing.state === "answering" && checkedAt > since && (isDoubted || isFair(standing.distance));
    const witness = cover && counts(cover) ? cover : ways.witnessesOf(claim).find(counts);
    return witness && distanceOf(witness.standing);
  }

  private patienceWith({ neighbor, claim }: Way): number {
    if (this.isLossy(neighbor)) return PATIENCE.lossy;
    return this.rib.claims.isInUse(claim) && !this.parts.suspicion.isSuspect(neighbor) ? PATIENCE.usual : PATIENCE.none;
  }

  private orderFor(way: Way, priority: Priority): CheckOrder {
    const { memory, suspicion } = this.parts;
    const { claim, neighbor, standing } = way;
    const [pace, witness, startedAt] = [this.scheduler.paceOf(neighbor), this.witnessOf(way), this.clock.now()];
    const isSuspect = suspicion.isSuspect(neighbor);
    const { question, expectsVacancy, comparedAt } = this.questions.about(way, priority, pace, witness, isSuspect);
    const isOpen = witness && isQuiet(standing) && standing.state !== "failed" && priority !== Priority.retry;
    const isLastChance = isOpen ? standing.checks + 1 >= this.patienceWith(way) : false;
    // A firewall may pass UDP alone. A suspect gets the benefit of that doubt only if it has been seen to.
    const isEchoEnough = isSuspect && pace.passes !== "udp" && witness?.probe.kind !== "udp";
    const wasUdp = distanceOf(standing)?.probe.kind === "udp" && !isEchoEnough;
    const isWanted = wasUdp || (way.ruling?.role === "slighted" && standing.state !== "silent");
    const isSaving = priority === Priority.compared && standing.state !== "untested";
    const isWorthWaiting = this.rib.claims.isInUse(claim) || question.lastRouterHops !== undefined;
    const order: CheckOrder = {
      neighbor,
      prefix: this.rib.routes.prefix(way.route),
      question,
      startedAt,
      hops: question.metric + 1,
      udp: isLastChance && !isEchoEnough ? "needed" : isSaving ? "last" : isWanted ? "wanted" : "spare",
      expectsVacancy,
      isPatient: expectsVacancy || (isLastChance && isWorthWaiting),
      isCancelled: () => (way.check ? way.check !== order : way.checkedAt !== startedAt),
      done: (outcome) => {
        const isFair = outcome.hasUdpFailed || (witness ? isEchoEnough : !wasUdp);
        this.conclude(way, outcome, { witness, isFair, comparedAt });
      },
    };
    const isTrouble =
      priority === Priority.retry && memory.guardOf(way.route) && memory.acceptance(claim) !== "unconfirmed";
    if (isTrouble && isQuiet(standing) && standing.checks > 3) this.scheduler.overhead.forgive();
    way.check = order;
    return order;
  }

  private conclude(way: Way, outcome: Outcome, { witness, isFair, comparedAt }: CheckContext): void {
    const { measurement, isLate, startedAt, evidence } = outcome;
    if (isLate && measurement.verdict === "silent") return;
    const [before, pace, now] = [way.standing, this.scheduler.paceOf(way.neighbor), this.clock.now()];
    const last = distanceOf(before);
    if (isDistance(measurement)) {
      const { address, source, kind } = measurement.probe;
      if (!measurement.isVacant || way.heardFrom === undefined) way.heardFrom = address;
      pace.habit = { place: this.questions.usualAddresses(way.route).indexOf(address), source };
      if (measurement.hops > 1 && pace.passes !== "echo") pace.passes = kind;
      // It answers after all, where it should have done so before. As routes move, answers lose their way back.
      const wasSilent = isQuiet(before) && !before.deadEnd && way.checkedAt >= way.stirredAt + SECOND_LOOK;
      const wasLost = wasSilent && (last ? measurement.hops <= last.hops : witness || before.state === "failed");
      if (wasLost && !isLate && (kind === "echo" || pace.passes === "echo")) pace.echoLost(way.checkedAt, now);
    } else if (pace.isLossy(now) && (witness || last)) pace.slow(startedAt, now);
    const patience = isFair || isDistance(measurement) ? this.patienceWith(way) : Infinity;
    way.standing = advance(before, { measurement, isMiss: !!witness && !isLate, patience });
    const address = distanceOf(way.standing)?.probe.address;
    if (last && last.probe.address !== address) way.previousAnswer = last;
    this.parts.extraHops.onChecked(way, comparedAt);
    if (before.state === "answering" && way.standing.state !== "answering") way.since = startedAt;
    [way.check, way.checkedAt] = [undefined, startedAt];
    const told = evidence.filter(({ answer }) => answer && measurement.verdict !== "silent");
    const isOldNews = last?.verdict === "refuted" && isDistance(measurement) && measurement.hops === last.hops;
    if (way.standing.state !== "faltering" && !isOldNews)
      way.evidence = (told.length > 0 ? told : evidence).slice(-EVIDENCE_KEPT);
    this.count(way.neighbor, measurement.verdict);
    this.parts.ways.review(way);
    this.onVerdict(way.claim);
  }

  /** The cover is checked after each check of the part that has left a doubt, and again if it is silent at first. */
  private followCover(way: Way, cover: Cover, { answer, state, cover: evidence }: Candidate): void {
    const isShown = state === "failed" && cover.standing.state === "answering";
    if (!contends(way) || state === "untested" || isShown || (answer && answer.excess <= 0 && !isQuiet(way.standing)))
      return;
    const isOpen = evidence?.hops === undefined && evidence?.hold !== "over";
    const dueAt = cover.checkedAt <= way.checkedAt ? 0 : isOpen ? cover.checkedAt + FIRST_RETRY : Infinity;
    if (dueAt > this.clock.now()) this.parts.ways.remind(way, dueAt);
    else this.checkCover(way, cover);
  }

  private checkCover(way: Way, cover: Cover): void {
    const { speaker, covers, ways, suspicion } = this.parts;
    const neighbor = cover.claim === undefined ? way.neighbor : this.rib.claims.neighbor(cover.claim);
    const link = cover.claim === undefined ? covers.networkOf(cover.route) : neighbor.link;
    if (!link) return;
    const conclude = (found: Measurement) => {
      // A probe that comes back shows only that the cover's next hop has the part from us, and has yet to hear otherwise.
      const measurement: Measurement = isDistance(found) && !found.isVacant ? found : { verdict: "silent" };
      const event = { measurement, isMiss: false, patience: 0 };
      if (!isDeadEnd(found) || !found.circle) cover.standing = advance(cover.standing, event);
      [cover.check, cover.checkedAt] = [undefined, this.clock.now()];
      ways.review(way);
    };
    const question = this.questions.byCover(way, cover, link);
    const own = question.addresses.find((address) => speaker.interfaces.isOwn(address));
    const isLastTry = isQuiet(cover.standing) && cover.standing.checks + 1 === COVER_SILENCES;
    const order: CheckOrder = {
      neighbor,
      prefix: this.rib.routes.prefix(way.route),
      question,
      startedAt: this.clock.now(),
      hops: this.rib.routes.metric(cover.route),
      udp: isLastTry && !suspicion.isSuspect(way.neighbor) ? "needed" : "last",
      expectsVacancy: false,
      isPatient: false,
      isCancelled: () => way.cover !== cover,
      done: ({ measurement }) => conclude(measurement),
    };
    cover.check = order;
    // An address of ours needs no probe.
    const probe = { kind: "echo", gateway: 0, interfaceIndex: 0, source: 0, address: own ?? 0, ttl: 0 } as const;
    if (own === undefined) this.scheduler.run(order);
    else this.clock.after(1, () => conclude({ verdict: "proven", probe, hops: 0 }));
  }
}
