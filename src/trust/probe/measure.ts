/**
 * Measures how far away a prefix is along one path. `nextStep` looks at the probes sent so far, and either returns the
 * measurement or names the next probe. It keeps no state, so a late answer is taken in by calling it again.
 *
 * The first probe is the paper's: UDP with a TTL of metric + 1, whose ICMP error gives the exact distance. If that
 * expires, a second one with plenty of TTL measures the true distance. UDP is scarce and often filtered, so echoes
 * take over: a reply at one TTL and none at the TTL below gives the distance too.
 */
import type { Address } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { ProbeKind } from "../../wire/traffic.js";
import { type Distance, HOST_HOP, type Measurement, verdictFor } from "./distance.js";
import { MEASURING_TTL, type Probe, type ProbeResult } from "./probe.js";
import { isFromAddress, mayBeCiscoRouter, mayBeRejectRoute, type Reading, read, showsLoop } from "./reading.js";

/** After this many unanswered echoes in a row, one that must be answered shows whether they were merely lost. */
const UNANSWERED_BEFORE_CONTROL = 3;

/** Where one check probes, and how hard it tries. */
export interface ProbePlan {
  /** This is undefined on a network of our own, where each address is its own next hop. */
  readonly gateway: Address | undefined;
  readonly interfaceIndex: number;
  /** The announced metric to test. A settled path is tested at its known distance instead, if that is larger. */
  readonly metric: number;
  /** The likeliest address comes first. It is tried from each source, and the others only from the first source. */
  readonly addresses: readonly Address[];
  readonly sources: readonly Address[];
  readonly mayEcho: boolean;
  /** If these are given, a "close" answer is cross-checked at them, to tell a host from a lie by one hop. */
  readonly secondAddresses?: readonly Address[] | undefined;
  /** If these are given and the path loops, they are tried in the hope that one gets past the loop. */
  readonly spareAddresses?: readonly Address[] | undefined;
  /** The check expects no answer, so it skips the short TTLs and probes with the largest at once. */
  readonly expectsSilence?: boolean;
  /** The last distance was only inferred, so UDP is tried at every address, and the deciding echo is repeated. */
  readonly isThorough?: boolean;
  /** A host is known to answer, so a router that says "host unreachable" leads to some other network. */
  readonly ignoresHostUnreachable?: boolean;
  /** From this many hops on, "host unreachable" counts all the same, because that is where the last router is. */
  readonly lastRouterHops?: number | undefined;
}

export type Step = Probe | Measurement;
export const isProbe = (step: Step): step is Probe => !("verdict" in step);

type ProbeReading = Reading & { readonly probe: Probe };

/** `isUdpFree` says whether the budget can pay for a UDP probe from that source now. Without echoes it is not asked. */
export function nextStep(
  plan: ProbePlan,
  results: readonly ProbeResult[],
  isUdpFree: (source: Address) => boolean,
): Step {
  const readings = results.map(({ probe, answer }): ProbeReading => Object.assign(read(probe, answer), { probe }));
  // No other probe would get through a next hop that does not resolve.
  if (plan.gateway !== undefined && readings.some(({ kind }) => kind === "unresolved")) return { verdict: "silent" };
  const measuring = new Measuring(plan, readings, isUdpFree);
  const answered = readings.find(isFromAddress);
  if (answered) return measuring.afterAnswerFrom(answered.probe.address);
  const loop = results.find(showsLoop);
  if (!loop) return measuring.withoutAnswer();
  const returnedAfter = loop.answer?.kind === "returned" ? loop.answer.hops : undefined;
  const step = returnedAfter === undefined ? measuring.pastLoop(loop.probe) : undefined;
  return step ?? { verdict: "refuted", probe: loop.probe, cause: "loop", returnedAfter };
}

class Measuring {
  constructor(
    private readonly plan: ProbePlan,
    private readonly readings: readonly ProbeReading[],
    private readonly isUdpFree: (source: Address) => boolean,
  ) {}

  /** The next step once an address has answered for itself. */
  afterAnswerFrom(address: Address): Step {
    const { metric, secondAddresses } = this.plan;
    const nearest = this.nearestAnswerFrom(address);
    if (!nearest) return { verdict: "silent" };
    const { probe, hops, kind } = nearest;
    const distance = this.distanceOf(nearest);
    if (distance.verdict === "proven") return distance;
    const step = kind === "within" ? this.narrowDown(nearest) : undefined;
    if (step) return step;
    if (kind === "within" && hops >= MEASURING_TTL) return { verdict: "refuted", probe, cause: "expired" };
    const isInferred = kind === "within" && this.highestExpiredTtl(address) <= metric;
    const crossCheck = distance.verdict === "close" && secondAddresses ? this.crossCheck(probe) : undefined;
    return crossCheck ?? { ...distance, isInferred };
  }

  /** The next step while no address has answered for itself, and no loop has shown. */
  withoutAnswer(): Step {
    const { metric, ignoresHostUnreachable, mayEcho, lastRouterHops = metric + 1 } = this.plan;
    const noHost = this.find(
      ({ kind, hops }) => kind === "no-host" && (hops >= lastRouterHops || !ignoresHostUnreachable),
    );
    if (noHost) return this.distanceOf(noHost);
    // A firewall gives itself away by rejecting an echo as well, so the search goes on at that address.
    const cisco = this.find((reading) => mayBeCiscoRouter(reading, metric) && !this.isRejected(reading.probe.address));
    const probe = cisco && !mayEcho ? undefined : this.search(cisco?.probe.address);
    if (probe) return probe;
    if (cisco) return this.distanceOf(cisco);
    const expired = this.expiredBeyondMetric();
    if (expired) return { verdict: "refuted", probe: expired.probe, cause: "expired" };
    const noRoute = this.find(({ kind, probe, hops }) => kind === "no-route" && !mayBeRejectRoute(probe, hops, metric));
    return noRoute ? { verdict: "refuted", probe: noRoute.probe, cause: "no-route" } : { verdict: "silent" };
  }

  /** A router that believes the lie may loop on only one of its equal paths, which it chooses by the destination. */
  pastLoop({ source }: Probe): Step | undefined {
    const { metric, spareAddresses = [], mayEcho } = this.plan;
    const noHost = this.find(({ kind, hops }) => kind === "no-host" && hops > metric);
    if (noHost) return this.distanceOf(noHost);
    const address = spareAddresses.find((spare) => this.highestExpiredTtl(spare) !== MEASURING_TTL);
    const kind = mayEcho ? "echo" : "udp";
    if (address === undefined || this.hasTried(kind, address, source, MEASURING_TTL)) return undefined;
    return this.probe(kind, address, source, MEASURING_TTL);
  }

  private distanceOf({ probe, hops, kind }: ProbeReading): Distance {
    const count = { hops, isHostUnreachable: kind === "no-host" };
    return { verdict: verdictFor(count, this.plan.metric), probe, ...count };
  }

  /** The next probe that may find an address that answers, if any is left to try. */
  private search(onlyAddress: Address | undefined): Probe | undefined {
    const { metric, addresses, sources, mayEcho, expectsSilence, isThorough } = this.plan;
    const skipsShortTtls = expectsSilence || this.expiredBeyondMetric() !== undefined;
    const udpTtl = skipsShortTtls ? MEASURING_TTL : Math.min(MEASURING_TTL, metric + 1);
    for (const address of onlyAddress === undefined ? addresses : [onlyAddress]) {
      if (this.isRejected(address)) continue;
      for (const source of address === addresses[0] && onlyAddress === undefined ? sources : sources.slice(0, 1)) {
        const isLikeliest = address === addresses[0] && source === sources[0];
        const wantsUdp = !mayEcho || ((isLikeliest || isThorough) && this.isUdpFree(source));
        if (wantsUdp && !this.hasTried("udp", address, source, udpTtl))
          return this.probe("udp", address, source, udpTtl);
        // Where UDP has got no answer, a silent path is likelier than a host, so the host's TTL is skipped.
        const shortTtls = this.hasTried("udp", address, source, 0) ? [metric] : [metric, metric + HOST_HOP];
        const ttls = isLikeliest && !skipsShortTtls ? [...shortTtls, MEASURING_TTL] : [MEASURING_TTL];
        const ttl = mayEcho ? ttls.find((next) => !this.hasTried("echo", address, source, next)) : undefined;
        if (ttl !== undefined) return this.probe("echo", address, source, ttl);
      }
    }
    return undefined;
  }

  /** Looks for the lowest TTL at which an echo gets its reply. Returns undefined once that is known. */
  private narrowDown({ probe: { address, source }, hops }: ProbeReading): Step | undefined {
    const { metric, secondAddresses, isThorough } = this.plan;
    const isEchoWithoutReply = ({ kind, probe }: ProbeReading) =>
      kind !== "within" && probe.kind === "echo" && probe.address === address && probe.source === source;
    const ttlsWithoutReply = this.readings.filter(isEchoWithoutReply).map(({ probe }) => probe.ttl);
    const expiredTtl = this.highestExpiredTtl(address);
    const tooShortTtl = Math.max(expiredTtl, ...ttlsWithoutReply.filter((ttl) => ttl < hops));
    const echo = (ttl: number) => this.probe("echo", address, source, ttl);
    if (tooShortTtl >= hops - 1) {
      // The echo with one hop less may have been lost. It is sent again if the verdict depends on that hop.
      const decidesVerdict = hops === metric + 2 || (hops === metric + 1 && secondAddresses !== undefined);
      const mayBeLost = expiredTtl < hops - 1 && ttlsWithoutReply.filter((ttl) => ttl === hops - 1).length < 2;
      return (isThorough || decidesVerdict) && mayBeLost ? echo(hops - 1) : undefined;
    }
    if (hops === metric + 1) return echo(metric);
    // One UDP probe gives the distance at once, unless UDP has already failed to reach the address.
    const hasUdpFailed = this.find(
      ({ kind, probe }) => probe.kind === "udp" && (kind !== "expired" || probe.ttl >= hops),
    );
    if (!hasUdpFailed && this.isUdpFree(source)) return this.probe("udp", address, source, MEASURING_TTL);
    if (tooShortTtl >= INFINITY) return undefined;
    const unanswered = this.readings.slice(this.readings.findLastIndex(({ kind }) => kind !== "nothing") + 1);
    const isControlLost = unanswered.some((reading) => isEchoWithoutReply(reading) && reading.probe.ttl >= hops);
    if (isControlLost) return expiredTtl > metric ? undefined : { verdict: "silent" };
    return echo(unanswered.length >= UNANSWERED_BEFORE_CONTROL ? hops : Math.max(metric, tooShortTtl) + 1);
  }

  /**
   * Decides whether a "close" answer came from a host. If the claim is true, no address of the prefix is farther away
   * than a host, and the last router's is nearer. Returns undefined if the other addresses do not tell.
   */
  private crossCheck(close: Probe): Step | undefined {
    const { metric, secondAddresses = [], mayEcho } = this.plan;
    const { source } = close;
    const others = secondAddresses.filter((address) => address !== close.address);
    const atOthers = (isWanted: (reading: ProbeReading) => boolean) =>
      this.find((reading) => others.includes(reading.probe.address) && isWanted(reading));
    const nearer =
      atOthers((reading) => isFromAddress(reading) && reading.hops <= metric) ??
      atOthers(({ kind, hops }) => kind === "no-host" && hops <= metric);
    if (nearer) return this.distanceOf(nearer);
    const farther = atOthers(({ kind, hops }) => (kind === "expired" || kind === "no-host") && hops > metric);
    if (farther) return { verdict: "refuted", probe: close, hops: metric + 1 };
    for (const address of others) {
      const nearest = this.nearestAnswerFrom(address);
      if (nearest?.kind === "reached") continue;
      const wantsUdp = !mayEcho || (!nearest && this.isUdpFree(source));
      if (wantsUdp && !this.hasTried("udp", address, source, metric + 1))
        return this.probe("udp", address, source, metric + 1);
      const ttl = nearest ? metric : metric + 1;
      const wasSent = this.find(({ probe }) => probe.kind === "echo" && probe.address === address && probe.ttl === ttl);
      if (mayEcho && !wasSent) return this.probe("echo", address, source, ttl);
    }
    return undefined;
  }

  private find(isWanted: (reading: ProbeReading) => boolean): ProbeReading | undefined {
    return this.readings.find(isWanted);
  }

  /** A router beyond the metric would still have forwarded a probe, so the claim is false. */
  private expiredBeyondMetric(): ProbeReading | undefined {
    return this.find(({ kind, hops }) => kind === "expired" && hops > this.plan.metric);
  }

  /** The answer from the address that bounds its distance best. */
  private nearestAnswerFrom(address: Address): ProbeReading | undefined {
    let nearest: ProbeReading | undefined;
    for (const reading of this.readings) {
      if (reading.probe.address !== address || !isFromAddress(reading)) continue;
      const hops = nearest?.hops ?? Infinity;
      if (reading.hops < hops || (reading.hops === hops && reading.kind === "reached")) nearest = reading;
    }
    return nearest;
  }

  /** The highest TTL that is known to run out on the path to the address, or 0. */
  private highestExpiredTtl(address: Address): number {
    const expired = this.readings.filter(({ kind, probe }) => kind === "expired" && probe.address === address);
    return Math.max(0, ...expired.map(({ hops }) => hops));
  }

  /** Whether further probes to the address are pointless. A rejected UDP probe still leaves the echo to try. */
  private isRejected(address: Address): boolean {
    return this.readings.some(
      ({ kind, probe }) =>
        probe.address === address && (kind === "no-route" || (kind === "rejected" && probe.kind === "echo")),
    );
  }

  /** Whether such a probe has been sent with this TTL or a larger one. */
  private hasTried(kind: ProbeKind, address: Address, source: Address, ttl: number): boolean {
    return this.readings.some(
      ({ probe }) => probe.kind === kind && probe.address === address && probe.source === source && probe.ttl >= ttl,
    );
  }

  private probe(kind: ProbeKind, address: Address, source: Address, ttl: number): Probe {
    const { gateway = address, interfaceIndex } = this.plan;
    return { kind, gateway, interfaceIndex, source, address, ttl };
  }
}
