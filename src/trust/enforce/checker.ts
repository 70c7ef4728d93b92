/** Has each way checked when it is due, takes the outcome in, and says when it is due again. */
import type { Claim } from "../../rip/claims.js";
import { NONE, RowMap } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import type { Clock } from "../../runtime/clock.js";
import type { Prober } from "../prober.js";
import { Calendar } from "./calendar.js";
import type { CheckOrder, Outcome } from "./check.js";
import type { Covers } from "./covers.js";
import { isRefusal } from "./decision.js";
import type { Objections } from "./objections.js";
import { type QuestionParts, Questions } from "./questions.js";
import { Priority, Scheduler } from "./scheduler.js";
import { type Answered, type Circumstances, hasMeasured, isAnswered, isInferred, outlasts, Way } from "./way.js";

/** A doubt that may yet go either way is checked again after this, and then twice as late each time. */
const FIRST_RETRY = 500;
const URGENT_RETRIES = 3;
/** Any other first doubt is checked again this soon, since most come from a network in motion. */
const RETRY = 2000;
const RIVALS_ASKED = 2;
/** The silent checks that show a part not to answer by its cover. */
const COVER_SILENCES = 2;

export interface CheckerParts extends QuestionParts {
  readonly prober: Prober;
  readonly covers: Covers;
  readonly objections: Objections;
  count(neighbor: Neighbor, what: "probes" | Outcome["measurement"]["verdict"]): void;
}

export class Checker {
  readonly scheduler: Scheduler;
  /** A claim has one only once there is something to say about it. */
  private readonly ways = new RowMap<Way>();
  private readonly rib: Rib;
  private readonly clock: Clock;
  readonly questions: Questions;
  private readonly calendar: Calendar<Way>;
  private isStopped = false;

  constructor(private readonly parts: CheckerParts) {
    this.rib = parts.speaker.rib;
    this.clock = parts.speaker.ports.clock;
    this.questions = new Questions(parts);
    this.calendar = new Calendar(this.clock, (way) => way.isGone || this.rib.reconsider(way.route, "validation"));
    this.scheduler = new Scheduler(this.clock, parts.prober, {
      mayEcho: () => parts.settings().maxEchoRate > 0,
      tableSize: () => this.rib.routes.size,
      orderFor: (claim) => this.orderFor(this.open(claim)),
      probed: (neighbor) => parts.count(neighbor, "probes"),
    });
  }

  get(claim: Claim): Way | undefined {
    return this.ways.get(claim);
  }

  open(claim: Claim): Way {
    const { claims } = this.rib;
    const way = this.ways.get(claim) ?? new Way(claim, claims.route(claim), claims.neighbor(claim), this.clock.now());
    this.ways.set(claim, way);
    return way;
  }

  close(way: Way): void {
    way.isGone = true;
    this.ways.set(way.claim, undefined);
  }

  /** Has its route reviewed at that time. */
  remind(way: Way, time: number): void {
    this.calendar.add(way, time);
  }

  /** Has it checked by then, at the latest. */
  hasten(way: Way, delay: number, priority: Priority): void {
    if (way.isBeingChecked) return;
    if (priority < way.priority) way.priority = priority;
    if (this.clock.now() + delay < way.dueAt) this.schedule(way, delay, way.priority);
  }

  /** Another way's verdict has turned the decision against this one, which must now be followed up. */
  refused(way: Way): void {
    if (way.dueAt !== Infinity) this.hasten(way, RETRY, Priority.retry);
  }

  stop(): void {
    this.isStopped = true;
    this.scheduler.stop();
    this.calendar.clear();
  }

  private schedule(way: Way, delay: number, priority: Priority): void {
    way.dueAt = this.clock.now() + delay;
    way.priority = priority;
    if (delay > 0) this.remind(way, way.dueAt);
  }

  private rivalsOf({ route, claim }: Way): Way[] {
    const { claims } = this.rib;
    const rivals: Way[] = [];
    for (let each = claims.first(route); each !== NONE; each = claims.next(each)) {
      const rival = each !== claim && this.ways.get(each);
      if (rival) rivals.push(rival);
    }
    return rivals;
  }

  private circumstancesOf({ claim, neighbor }: Way): Circumstances {
    const pace = this.scheduler.paceOf(neighbor);
    const hasAnswered = this.parts.memory.familiarity(claim) === "answered";
    return {
      isInUse: this.rib.claims.isInUse(claim),
      hasAnswered,
      isLossy: pace.isLossy(this.clock.now()),
      isClear: pace.isClear,
    };
  }

  private orderFor(way: Way): CheckOrder {
    const { memory } = this.parts;
    const { claim, route, neighbor, generation, rivalAnswer } = way;
    const isLive = (rival: Way) =>
      rival.answers && isAnswered(rival.measurement) && rival.measurement.owner !== "nobody";
    const question = this.questions.about(way, this.scheduler.paceOf(neighbor), this.rivalsOf(way).some(isLive));
    const circumstances = this.circumstancesOf(way);
    const known = rivalAnswer ?? (isAnswered(way.measurement) ? way.measurement : memory.guardOf(route));
    // The silence of a way that is believed moves no route, so it need not be waited for.
    const expectsVacancy = known?.owner === "nobody" && memory.familiarity(claim) !== "believed";
    const mayLoseItsRoute = circumstances.isInUse && rivalAnswer && way.isAboutToBeContradicted(circumstances);
    way.isBeingChecked = true;
    way.rivalAnswer = undefined;
    return {
      neighbor,
      question,
      hops: question.metric + 1,
      expectsVacancy,
      isPatient: mayLoseItsRoute || expectsVacancy || (way.verdict === "refuted" && way.reason !== "awaited"),
      isCancelled: () => way.isGone || this.isStopped,
      done: (outcome) => {
        const { measurement, isLate } = outcome;
        if (!isLate) way.isBeingChecked = false;
        const isCurrent =
          generation === way.generation || outlasts(measurement, this.rib.claims.metric(claim), question.metric);
        if (isCurrent && !(isLate && measurement.verdict === "silent")) this.conclude(way, outcome, rivalAnswer);
        else this.rib.reconsider(route, "validation");
      },
    };
  }

  private conclude(way: Way, outcome: Outcome, rivalAnswer: Answered | undefined): void {
    const { measurement } = outcome;
    const pace = this.scheduler.paceOf(way.neighbor);
    // It answers after all, where it should have done so before.
    if (isAnswered(measurement) && (way.isUnconfirmed || way.isContradicted || isInferred(way.measurement)))
      pace.echoLost(way.checkedAt, this.clock.now());
    const isFirstAnswer = !isAnswered(way.measurement);
    const isBesideAnswer = way.absorb(outcome, rivalAnswer, this.circumstancesOf(way));
    this.parts.count(way.neighbor, measurement.verdict);
    if (measurement.verdict === "silent") this.askRivals(way);
    else if (isAnswered(measurement) || hasMeasured(measurement)) {
      const { address, source } = measurement.probe;
      pace.habit = { place: this.questions.usualAddresses(way.route).indexOf(address), source };
    }
    if (isAnswered(measurement)) this.tellRivals(way, measurement);
    way.dueAt = Infinity;
    this.rib.reconsider(way.route, "validation");
    if (way.isGone) return;
    const isTaken = measurement.verdict === "refuted" && this.questions.isTaken(way.route, measurement.probe.address);
    if (!way.isUnconfirmed)
      this.parts.objections.follow(way, { isBesideAnswer, isTaken, isLossy: pace.isLossy(this.clock.now()) });
    way.doubts = way.answers && way.reason === "as-announced" ? 0 : way.doubts + 1;
    this.schedule(way, ...this.nextCheck(way, isFirstAnswer));
    if (way.cover !== NONE && !way.answers) this.checkCover(way);
  }

  /** A silence means something only if another way answers now. */
  private askRivals(way: Way): void {
    const { claims } = this.rib;
    // Nobody is accused meanwhile, and the rivals' answers may have to pass the same policer.
    if (way.isContradicted && this.circumstancesOf(way).isLossy) return;
    const answering = this.rivalsOf(way).filter((rival) => rival.answers);
    answering.sort((a, b) => claims.rank(a.claim) - claims.rank(b.claim));
    for (const rival of answering.slice(0, RIVALS_ASKED)) this.hasten(rival, 0, Priority.contested);
  }

  /** A silent way is tried again after its rival has answered, so that a host which wakes in between moves nothing. */
  private tellRivals(way: Way, answer: Answered): void {
    for (const rival of this.rivalsOf(way)) if (rival.isQuiet) this.tell(rival, answer);
  }

  private tell(quiet: Way, answer: Answered): void {
    quiet.rivalAnswer = answer;
    const isNewcomer = quiet.doubts <= 1 && this.parts.memory.familiarity(quiet.claim) !== "answered";
    if (!quiet.isContradicted) this.hasten(quiet, isNewcomer ? 0 : this.backOff(quiet), Priority.contested);
  }

  private backOff({ doubts }: Way): number {
    return Math.min(FIRST_RETRY * 2 ** (doubts - 1), Math.max(FIRST_RETRY, this.rib.slowest.update));
  }

  /** The delay and the priority of its next check. */
  private nextCheck(way: Way, isFirstAnswer: boolean): [number, Priority] {
    const { doubts, measurement, reason } = way;
    const period = this.rib.slowest.update;
    const routine: [number, Priority] = [this.parts.settings().recheck, Priority.routine];
    // While routes move, a router can look like a host. A second look, when they have settled, tells.
    const owner = this.parts.memory.guardOf(way.route)?.owner;
    const isOwnerOpen = isFirstAnswer && (owner === "host" || owner === "unknown");
    if (doubts === 0) return isOwnerOpen ? [period, Priority.again] : routine;
    const movesRoute = [way, ...this.rivalsOf(way)].some((each) => each.reason !== "as-announced");
    const hasDistance = isAnswered(measurement) || hasMeasured(measurement);
    if (way.isUnconfirmed || (movesRoute && (!hasDistance || this.circumstancesOf(way).isLossy)))
      return [this.backOff(way), doubts <= URGENT_RETRIES ? Priority.contested : Priority.retry];
    if (doubts === 1) return [RETRY, isRefusal(reason) ? Priority.contested : Priority.retry];
    if (doubts === 2 || this.parts.objections.isWaiting(way)) return [period, Priority.retry];
    return movesRoute ? [period, Priority.routine] : routine;
  }

  private checkCover(way: Way): void {
    const { claims } = this.rib;
    const { speaker, covers, memory } = this.parts;
    const { cover, route } = way;
    if (way.verdict === "silent" && memory.familiarity(way.claim) !== "none") return;
    const claim = claims.of(cover).find((each) => claims.isInUse(each));
    const neighbor = claim === undefined ? way.neighbor : claims.neighbor(claim);
    const link = claim === undefined ? covers.linkOf(cover) : neighbor.link;
    if (!link) return;
    const question = this.questions.byCover(way, link, claim);
    // An address of ours needs no probe, and cannot have woken in between.
    if (question.addresses.some((address) => speaker.interfaces.isOwn(address))) {
      way.coverAnswers = true;
      way.isContradicted ||= way.verdict === "silent";
      this.rib.reconsider(route, "validation");
      return;
    }
    const turn = ++way.coverChecks;
    this.scheduler.run({
      neighbor,
      question,
      hops: this.rib.routes.metric(cover),
      isPatient: false,
      expectsVacancy: false,
      isCancelled: () => way.isGone || this.isStopped || way.cover !== cover || way.coverChecks > turn + 2,
      done: ({ measurement }) => this.concludeCover(way, isAnswered(measurement) ? measurement : undefined),
    });
  }

  private concludeCover(way: Way, answer: Answered | undefined): void {
    way.coverSilences = answer ? 0 : way.coverSilences + 1;
    if (answer || way.coverSilences >= COVER_SILENCES) way.coverAnswers = answer !== undefined;
    else this.hasten(way, FIRST_RETRY, Priority.contested);
    if (answer && way.isQuiet) this.tell(way, answer);
    this.rib.reconsider(way.route, "validation");
  }
}
