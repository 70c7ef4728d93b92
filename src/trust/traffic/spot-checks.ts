/**
 * A spot check is a single echo through a path that carries traffic. It measures nothing and changes no route. If its
 * outcome does not fit the path's state, it has the path checked at once, and that check decides.
 */
import type { Route } from "../../rip/routes.js";
import { type Address, hostPrefix, keyOf, type PrefixKey } from "../../wire/address.js";
import type { LearnedAddress } from "../baseline/learned-addresses.js";
import { isExpectedAt } from "../paths/addresses-in-use.js";
import { referenceAnswerFor } from "../paths/compare.js";
import type { EnforceContext } from "../paths/context.js";
import type { Path } from "../paths/path.js";
import { answerOf, failedChecksOf } from "../paths/probe-state.js";
import { subnetKeyOf } from "../probe/addresses.js";
import { Priority } from "../probe/priority.js";
import { type Answer, MEASURING_TTL } from "../probe/probe.js";
import { read } from "../probe/reading.js";
import type { Scheduler } from "../probe/scheduler.js";
import { probeSources } from "../probe/sources.js";

/** Each subnet in use is checked this often. The comparison that follows a miss takes about six seconds more. */
const SUBNET_INTERVAL_MS = 4000;
/** Each learned address in use is checked at least this often, so that a busier one of its subnet cannot hide it. */
const ADDRESS_INTERVAL_MS = 8000;
/** A path that is known not to pass the echo is spared it for this long. */
const FILTERED_PAUSE_MS = 300_000;
/** After this many failed checks, the silence is that of more than one host. */
const OUTAGE_CHECKS = 2;
/** For this long into an outage, each spot check has a few spares checked too. */
const EAGER_OUTAGE_MS = 60_000;
const MAX_SPARES = 3;
/** The times of the last spot checks are thrown away when there are this many. */
const MAX_REMEMBERED = 20_000;

interface PathRecord {
  wasAnswered: boolean;
  /** When a spot check last found the path silent, after it had been answering. */
  outageAt: number;
  /** Until this time the path gets no echo at a learned address where it has never answered. */
  skipsNewAddressesUntil: number;
  /** Until this time the path gets no echo at all, since it answers only UDP. */
  pausedUntil: number;
}

interface Target {
  readonly address: Address;
  /** No host has the address, so the expected answer is the last router's "host unreachable". */
  readonly isUnused: boolean;
  /** The path has never answered there, and may filter probes to hosts. */
  readonly isNewToPath?: boolean;
}

export class SpotChecks {
  private readonly dueTimes = new Map<PrefixKey, number>();
  private readonly records = new WeakMap<Path, PathRecord>();

  constructor(
    private readonly context: EnforceContext,
    private readonly scheduler: Scheduler,
  ) {}

  /** Takes a sample of the route's traffic. `learned` is the sample's address, if that is a learned one. */
  onTraffic(route: Route, learned: LearnedAddress | undefined): void {
    const { speaker, clock, paths, memory, isProbed } = this.context;
    const { routes, claims } = speaker.rib;
    const usable = learned?.isAnswering && learned.answersEchoes ? learned : undefined;
    const key = usable ? subnetKeyOf(usable.address, routes.length(route)) : routes.key(route);
    const now = clock.now();
    const addressKey = usable && keyOf(hostPrefix(usable.address));
    const isDue = (due: PrefixKey | undefined) => due !== undefined && now >= (this.dueTimes.get(due) ?? 0);
    if (!(isDue(key) || isDue(addressKey)) || !memory.baselineOf(route)) return;
    const inUse = claims.of(route).filter((claim) => claims.isInUse(claim) && isProbed(claim));
    const outcomes = inUse.map((claim) => this.check(paths.open(claim), usable));
    if (outcomes.includes("no-budget") && !outcomes.includes("sent")) return;
    if (this.dueTimes.size >= MAX_REMEMBERED) this.dueTimes.clear();
    if (addressKey !== undefined) this.dueTimes.set(addressKey, now + ADDRESS_INTERVAL_MS);
    this.dueTimes.set(key, now + SUBNET_INTERVAL_MS);
  }

  /**
   * Takes a finished check. If traffic is being lost and no spare answers, the neighbor's other paths are checked at once.
   * They include the routes to far links, by which the answers to other routers' probes must return.
   */
  onChecked(path: Path): void {
    const isOutage = this.records.get(path)?.wasAnswered === false && failedChecksOf(path.state) === OUTAGE_CHECKS;
    if (!isOutage || referenceAnswerFor(this.context, path)) return;
    this.context.budget.onOutage();
    this.context.suspects.onOutage(path.neighbor);
  }

  private check(path: Path, learned: LearnedAddress | undefined): "sent" | "skipped" | "no-budget" {
    const { speaker, clock } = this.context;
    const { routes, claims } = speaker.rib;
    const { claim, neighbor } = path;
    const record = this.records.get(path) ?? {
      wasAnswered: true,
      outageAt: -Infinity,
      skipsNewAddressesUntil: 0,
      pausedUntil: 0,
    };
    this.records.set(path, record);
    const target = this.targetOf(path, record, learned);
    if (!target || path.runningCheck || clock.now() < record.pausedUntil) return "skipped";
    const sources = probeSources(neighbor.link, speaker);
    const source = sources.find((each) => each === answerOf(path.state)?.probe.source) ?? sources[0];
    if (source === undefined) return "skipped";

    const gateway = claims.gateway(claim);
    const interfaceIndex = neighbor.link.interface.host.index;
    const probe = {
      kind: "echo",
      gateway,
      interfaceIndex,
      source,
      address: target.address,
      ttl: MEASURING_TTL,
    } as const;
    const subject = { neighbor, prefix: routes.prefix(path.route), purpose: "spot-check" } as const;
    let hasEnded = false;
    const end = (answer?: Answer) => {
      const { kind } = read(probe, answer);
      if (!hasEnded) this.onOutcome(path, record, target, kind === "within" || (target.isUnused && kind === "no-host"));
      if (kind === "within") this.onReply(path, target.address);
      hasEnded = true;
    };
    const listener = { finished: end, overdue: target.isUnused ? undefined : end };
    return this.scheduler.sendForTraffic(probe, subject, target.isUnused, listener) ? "sent" : "no-budget";
  }

  /** Where the traffic's own address does not answer, the one at which the path was last measured stands in for it. */
  private targetOf(path: Path, record: PathRecord, learned: LearnedAddress | undefined): Target | undefined {
    const { memory, clock } = this.context;
    const isNewToPath = learned && !isExpectedAt(this.context, path, learned);
    if (learned && (!isNewToPath || clock.now() >= record.skipsNewAddressesUntil))
      return { address: learned.address, isUnused: false, isNewToPath };
    const answer = answerOf(path.state);
    if (answer) return { address: answer.probe.address, isUnused: answer.isHostUnreachable === true };
    const baseline =
      memory.acceptance(path.claim) === "trusted-without-proof" ? undefined : memory.baselineOf(path.route);
    return baseline && { address: baseline.address, isUnused: baseline.isHostUnreachable };
  }

  private onReply(path: Path, address: Address): void {
    path.onEchoAnswered();
    this.context.memory.addresses.onAnswered(address, path.neighbor.id, true);
  }

  private onOutcome(path: Path, record: PathRecord, { address, isNewToPath }: Target, isAnswered: boolean): void {
    const { clock, reviews } = this.context;
    const { wasAnswered } = record;
    const isSilent = failedChecksOf(path.state) > 0;
    if (!isAnswered && isNewToPath) {
      record.skipsNewAddressesUntil = clock.now() + FILTERED_PAUSE_MS;
      return;
    }
    record.wasAnswered = isAnswered;
    // The check after the last miss got its answer by UDP only, so this miss is no news.
    if (!isAnswered && !wasAnswered && !isSilent && answerOf(path.state)?.probe.kind === "udp" && !path.passesEchoes) {
      record.pausedUntil = clock.now() + FILTERED_PAUSE_MS;
      return;
    }
    if (isAnswered && !(isSilent && !wasAnswered)) return;
    if (!isAnswered && !isSilent) record.outageAt = clock.now();
    const toCheck = isAnswered || !isSilent ? [path] : this.sparesToTry(path, record);
    for (const each of toCheck) each.onCheckRequested({ priority: Priority.contested, address });
    if (toCheck.length > 0) reviews.reviewNow(path);
  }

  /** A spare is often silent at first, because its answers return through the fault until other routers have left that. */
  private sparesToTry(path: Path, { outageAt }: PathRecord): Path[] {
    const { clock, paths } = this.context;
    if (clock.now() >= outageAt + EAGER_OUTAGE_MS || referenceAnswerFor(this.context, path)) return [];
    return paths
      .referencesFor(path.claim)
      .filter(({ state }) => state.kind !== "failed")
      .slice(0, MAX_SPARES);
  }
}
