/**
 * How far is this address along this way? `nextStep` answers from the probes sent so far, or names the next one. It
 * keeps no state, so an answer that comes late is taken in by asking again.
 */
import type { Address } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { Evidence, Probe } from "./probe.js";
import { MEASURING_TTL, mayBeRejection, type Reading, read, showsLoop } from "./reading.js";

/** After so many unanswered echoes in a row, one that must be answered shows whether they were lost. */
const MISSES_BEFORE_CONTROL = 3;

export interface ProbePlan {
  /** Undefined for a network of our own, where each address is its own gateway. */
  readonly gateway: Address | undefined;
  readonly interfaceIndex: number;
  readonly metric: number;
  /** The likeliest first. That one is tried from each source, and the others from the first. */
  readonly addresses: readonly Address[];
  readonly sources: readonly Address[];
  readonly mayEcho: boolean;
  /** Given if "close" is not good enough: the addresses that may tell a host from a lie by one hop. */
  readonly secondAddresses?: readonly Address[] | undefined;
  /** Given if a loop is not good enough: the addresses that may get past it, and tell the distance. */
  readonly spareAddresses?: readonly Address[] | undefined;
  /** An earlier check was silent, so the first probes go all the way. */
  readonly expectsSilence?: boolean;
  /** An earlier check ended in doubt: try UDP at every address, and repeat the echo that fixes a distance. */
  readonly isThorough?: boolean;
  /** A host is known to answer, so a router that finds none leads to some other network. */
  readonly ignoresVacancy?: boolean;
  /** Given if "host unreachable" counts all the same from this many hops on, because that is where the last router is. */
  readonly lastRouterHops?: number | undefined;
}

/** An address has answered, or the last router has found it vacant. */
export interface Distance {
  readonly verdict: "proven" | "close" | "refuted";
  /** The probe that was answered. */
  readonly probe: Probe;
  /** To whoever answered. Within the metric, an echo tells only the most that it can be. */
  readonly hops: number;
  readonly isVacant?: boolean;
  /** It rests on echoes that drew nothing, and which may have been lost. */
  readonly isInferred?: boolean;
}

/** The way is not as claimed, and has no distance. */
export interface DeadEnd {
  readonly verdict: "refuted";
  readonly probe: Probe;
  readonly cause: "expired" | "loop" | "no-route";
  /** The hops after which the probe came back to us, if it did. */
  readonly circle?: number | undefined;
}

export type Measurement = Distance | DeadEnd | { readonly verdict: "silent" };
export const isDistance = (measurement: Measurement | undefined): measurement is Distance =>
  measurement !== undefined && "hops" in measurement;
export const isDeadEnd = (measurement: Measurement): measurement is DeadEnd => "cause" in measurement;

export type Step = Probe | Measurement;
export const isProbe = (step: Step): step is Probe => !("verdict" in step);

type Trial = Pick<Evidence, "probe" | "answer">;
type Result = Reading & { readonly probe: Probe };

/** `isUdpFree` says whether the budget can pay for a UDP probe from that source now. Without echoes it is not asked. */
export function nextStep(question: ProbePlan, trials: readonly Trial[], isUdpFree: (source: Address) => boolean): Step {
  const results = trials.map(({ probe, answer }): Result => Object.assign(read(probe, answer), { probe }));
  // No other probe would get through a next hop that does not resolve.
  if (question.gateway !== undefined && results.some(({ kind }) => kind === "unresolved")) return { verdict: "silent" };
  const survey = new Survey(question, results, isUdpFree);
  const first = results.find(({ kind }) => kind === "reached" || kind === "within");
  if (first) return survey.fromAnswer(first.probe.address);
  const loop = trials.find(showsLoop);
  if (!loop) return survey.withoutAnswer();
  const circle = loop.answer?.kind === "returned" ? loop.answer.hops : undefined;
  const step = circle === undefined ? survey.pastLoop(loop.probe) : undefined;
  return step ?? { verdict: "refuted", probe: loop.probe, cause: "loop", circle };
}

class Survey {
  constructor(
    private readonly question: ProbePlan,
    private readonly results: readonly Result[],
    private readonly isUdpFree: (source: Address) => boolean,
  ) {}

  /** For an address that has answered for itself. */
  fromAnswer(address: Address): Step {
    const { metric, secondAddresses } = this.question;
    const nearest = this.nearest(address);
    if (!nearest) return { verdict: "silent" };
    const { probe, hops, kind } = nearest;
    if (hops <= metric) return this.judge(nearest);
    const step = kind === "within" ? this.narrow(nearest) : undefined;
    if (step) return step;
    if (kind === "within" && hops >= MEASURING_TTL) return { verdict: "refuted", probe, cause: "expired" };
    const isInferred = kind === "within" && this.expiredAt(address) <= metric;
    const crossed = hops === metric + 1 && secondAddresses ? this.crossCheck(probe) : undefined;
    return crossed ?? { ...this.judge(nearest), isInferred };
  }

  withoutAnswer(): Step {
    const { metric, ignoresVacancy, mayEcho, lastRouterHops = metric + 1 } = this.question;
    const vacant = this.find(({ kind, hops }) => kind === "vacant" && (hops >= lastRouterHops || !ignoresVacancy));
    if (vacant) return this.judge(vacant);
    // A firewall on the way is nearer than the metric, or turns an echo away as well.
    const cisco = this.find(
      ({ kind, hops, probe }) => kind === "other-name" && hops >= metric && !this.isTurnedAway(probe.address),
    );
    const probe = cisco && !mayEcho ? undefined : this.search(cisco?.probe.address);
    if (probe) return probe;
    if (cisco) return this.judge(cisco);
    const expired = this.find(({ kind, hops }) => kind === "beyond" && hops > metric);
    if (expired) return { verdict: "refuted", probe: expired.probe, cause: "expired" };
    const lost = this.find(({ kind, probe, hops }) => kind === "no-route" && !mayBeRejection(probe, hops, metric));
    return lost ? { verdict: "refuted", probe: lost.probe, cause: "no-route" } : { verdict: "silent" };
  }

  /** A router that the lie has misled may loop on only one of its equal paths, which it chooses by the address. */
  pastLoop({ source }: Probe): Step | undefined {
    const { metric, spareAddresses = [], mayEcho } = this.question;
    const vacant = this.find(({ kind, hops }) => kind === "vacant" && hops > metric);
    if (vacant) return this.judge(vacant);
    const isLooping = (address: Address) => this.expiredAt(address) === MEASURING_TTL;
    const address = spareAddresses.find((each) => !isLooping(each));
    const kind = mayEcho ? "echo" : "udp";
    if (address === undefined || this.hasTried(kind, address, source, MEASURING_TTL)) return undefined;
    return this.probe(kind, address, source, MEASURING_TTL);
  }

  private judge({ probe, hops, kind }: Result): Distance {
    const { metric } = this.question;
    const isVacant = kind === "vacant";
    const verdict = hops <= metric ? "proven" : hops === metric + 1 && !isVacant ? "close" : "refuted";
    return { verdict, probe, hops, isVacant };
  }

  /** The next probe that may find an address that answers, if any is left. */
  private search(only: Address | undefined): Probe | undefined {
    const { metric, addresses, sources, mayEcho, expectsSilence, isThorough } = this.question;
    const isFurther = this.find(({ kind, hops }) => kind === "beyond" && hops > metric) !== undefined;
    const udpTtl = isFurther || expectsSilence ? MEASURING_TTL : Math.min(MEASURING_TTL, metric + 1);
    for (const address of only === undefined ? addresses : [only]) {
      if (this.isTurnedAway(address)) continue;
      for (const source of address === addresses[0] && only === undefined ? sources : sources.slice(0, 1)) {
        const isLikeliest = address === addresses[0] && source === sources[0];
        const wantsUdp = !mayEcho || ((isLikeliest || isThorough) && this.isUdpFree(source));
        if (wantsUdp && !this.hasTried("udp", address, source, udpTtl))
          return this.probe("udp", address, source, udpTtl);
        // Where UDP has drawn nothing, silence is likelier than a host.
        const near = this.hasTried("udp", address, source, 0) ? [metric] : [metric, metric + 1];
        const ttls = isLikeliest && !isFurther && !expectsSilence ? [...near, MEASURING_TTL] : [MEASURING_TTL];
        const ttl = mayEcho ? ttls.find((each) => !this.hasTried("echo", address, source, each)) : undefined;
        if (ttl !== undefined) return this.probe("echo", address, source, ttl);
      }
    }
    return undefined;
  }

  /** No reply at one TTL and a reply at the next is an exact distance. Undefined once that is known. */
  private narrow({ probe: { address, source }, hops }: Result): Step | undefined {
    const { metric, secondAddresses, isThorough } = this.question;
    const isMiss = ({ kind, probe }: Result) =>
      kind !== "within" && probe.kind === "echo" && probe.address === address && probe.source === source;
    const misses = this.results.filter(isMiss).map(({ probe }) => probe.ttl);
    const expired = this.expiredAt(address);
    const beyond = Math.max(expired, ...misses.filter((ttl) => ttl < hops));
    const echo = (ttl: number) => this.probe("echo", address, source, ttl);
    if (beyond >= hops - 1) {
      const decides = isThorough || hops === metric + 2 || (hops === metric + 1 && secondAddresses !== undefined);
      const isOnce = expired < hops - 1 && misses.filter((ttl) => ttl === hops - 1).length < 2;
      return decides && isOnce ? echo(hops - 1) : undefined;
    }
    if (hops === metric + 1) return echo(metric);
    const drawsUdp = !this.find(({ kind, probe }) => probe.kind === "udp" && (kind !== "beyond" || probe.ttl >= hops));
    if (drawsUdp && this.isUdpFree(source)) return this.probe("udp", address, source, MEASURING_TTL);
    if (beyond >= INFINITY) return undefined;
    const unanswered = this.results.slice(this.results.findLastIndex(({ kind }) => kind !== "nothing") + 1);
    if (unanswered.some((each) => isMiss(each) && each.probe.ttl >= hops))
      return expired > metric ? undefined : { verdict: "silent" };
    return echo(unanswered.length >= MISSES_BEFORE_CONTROL ? hops : Math.max(metric, beyond) + 1);
  }

  /** Behind the last router of a true claim, no address is farther than a host, and some are nearer. */
  private crossCheck(close: Probe): Step | undefined {
    const { metric, secondAddresses = [], mayEcho } = this.question;
    const { source } = close;
    const others = secondAddresses.filter((address) => address !== close.address);
    const about = (wanted: (result: Result) => boolean) =>
      this.find((each) => others.includes(each.probe.address) && wanted(each));
    const nearer =
      about(({ kind, hops }) => (kind === "reached" || kind === "within") && hops <= metric) ??
      about(({ kind, hops }) => kind === "vacant" && hops <= metric);
    if (nearer) return this.judge(nearer);
    const farther = about(({ kind, hops }) => (kind === "beyond" || kind === "vacant") && hops > metric);
    if (farther) return { verdict: "refuted", probe: close, hops: metric + 1 };
    for (const address of others) {
      const nearest = this.nearest(address);
      if (nearest?.kind === "reached") continue;
      const wantsUdp = !mayEcho || (!nearest && this.isUdpFree(source));
      if (wantsUdp && !this.hasTried("udp", address, source, metric + 1))
        return this.probe("udp", address, source, metric + 1);
      const ttl = nearest ? metric : metric + 1;
      if (mayEcho && !this.find(({ probe }) => probe.kind === "echo" && probe.address === address && probe.ttl === ttl))
        return this.probe("echo", address, source, ttl);
    }
    return undefined;
  }

  private find(wanted: (result: Result) => boolean): Result | undefined {
    return this.results.find(wanted);
  }

  /** The answer of the address that bounds its distance best. */
  private nearest(address: Address): Result | undefined {
    let nearest: Result | undefined;
    for (const result of this.results) {
      if (result.probe.address !== address || (result.kind !== "reached" && result.kind !== "within")) continue;
      const hops = nearest?.hops ?? Infinity;
      if (result.hops < hops || (result.hops === hops && result.kind === "reached")) nearest = result;
    }
    return nearest;
  }

  /** The highest TTL that is known to run out on the way to the address. */
  private expiredAt(address: Address): number {
    return Math.max(
      0,
      ...this.results.map((each) => (each.kind === "beyond" && each.probe.address === address ? each.hops : 0)),
    );
  }

  private isTurnedAway(address: Address): boolean {
    return this.results.some(
      ({ kind, probe }) =>
        probe.address === address && (kind === "no-route" || (kind === "rejected" && probe.kind === "echo")),
    );
  }

  private hasTried(kind: ProbeKind, address: Address, source: Address, ttl: number): boolean {
    return this.results.some(
      ({ probe }) => probe.kind === kind && probe.address === address && probe.source === source && probe.ttl >= ttl,
    );
  }

  private probe(kind: ProbeKind, address: Address, source: Address, ttl: number): Probe {
    const { gateway = address, interfaceIndex } = this.question;
    return { kind, gateway, interfaceIndex, source, address, ttl };
  }
}
