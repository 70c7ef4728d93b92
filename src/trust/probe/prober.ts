/**
 * Sends probes of both kinds, times them, and matches the answers to them. An answer counts only if it quotes the random
 * fields of a probe in flight, so a router that is not on the path cannot forge one. The prober also counts the router's
 * two rates, `max-rate` and `max-echo-rate`, which checks, traces and the strict mode share.
 */

import type { Timer } from "../../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../../runtime/log.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import { formatAddress } from "../../wire/address.js";
import {
  decodeProbeHeaders,
  encodeEcho,
  encodeProbe,
  FIRST_PROBE_PORT,
  FIRST_PROBE_SOURCE_PORT,
  PROBE_PORT_COUNT,
  type ProbeHeaders,
} from "../../wire/ip.js";
import { hopsOf, type ProbeKind, trafficOf } from "../../wire/traffic.js";
import type { TrustSettings } from "../settings.js";
import { type Departure, type ProbePorts, type ProbeTransport, transportOf } from "./ports.js";
import type { Answer, Probe } from "./probe.js";
import type { LoggedProbe, ProbeLog, ProbeSubject } from "./probe-log.js";
import { SendFailures } from "./send-failures.js";

/** Linux says "host unreachable" after three seconds of ARP, so a probe is awaited that long in any case. */
export const PROBE_TIMEOUT_MS = 3500;
/** On fast links the paper's timer is shorter than a pause of the process. */
const MIN_TIMER_MS = 50;
/** This share of a second's echoes may go at once. The rest are spread, since policers allow only short bursts. */
const ECHO_BURST_SHARE = 0.04;

/** Every probe ends with one call of `finished` or of `failed`, and never during `Prober.send`. */
export interface ProbeListener {
  /** The probe has left through its next hop, and its timer has started. */
  sent?(): void;
  /** The host could not send the probe. That is no evidence about the path. */
  failed(cause: string): void;
  /** The probe's timer has run out. An answer may still come. */
  overdue(): void;
  /** Gives the answer, or undefined after `PROBE_TIMEOUT_MS` without one. */
  finished(answer: Answer | undefined): void;
}

export interface SendOptions {
  /** From how many hops away an answer is expected, which sets the paper's timer. The default is the probe's TTL. */
  readonly hops?: number;
  /** The timer is no shorter than this. */
  readonly leastWait?: number;
  /** What the probe is about, for the probe log. */
  readonly subject?: ProbeSubject;
}

interface ProbeInFlight {
  readonly probe: Probe;
  readonly subject: ProbeSubject | undefined;
  /** The probe's entry in the probe log, once it is overdue. */
  logged: LoggedProbe | undefined;
  readonly headers: ProbeHeaders;
  readonly nonce: number;
  readonly listener: ProbeListener;
  /** This is undefined until the probe has left. */
  sentAt: number | undefined;
  timer: Timer | undefined;
}

type ProberSettings = Pick<TrustSettings, "hopDelay" | "timerFactor" | "maxRate" | "maxEchoRate">;

/** The key under which a probe is in flight. An echo's key is negative, so the two kinds cannot collide. */
function keyOf(headers: ProbeHeaders): number {
  return "echoId" in headers ? -1 - headers.echoId : headers.id * 0x10000 + headers.sourcePort;
}

function probeFields({ kind, address, ttl, gateway }: Probe): LogFields {
  return { kind, address: formatAddress(address), ttl, via: formatAddress(gateway) };
}

/** Spot checks are so frequent that the debug log gets only those that go unanswered. */
const isSpotCheck = ({ subject }: ProbeInFlight): boolean => subject?.purpose === "spot-check";

/** Lets no more than `rate` through in any one second. */
function echoLimit(rate: number): TokenBucket {
  const burst = Math.ceil(rate * ECHO_BURST_SHARE);
  return new TokenBucket(burst, 1001 / (rate - burst + 1));
}

export class Prober {
  /** `sent` counts both kinds. */
  readonly counters = { sent: 0, echoes: 0, answered: 0, unanswered: 0, strayAnswers: 0 };
  readonly failures: SendFailures;
  private readonly transport: ProbeTransport;
  private readonly flights = new Map<number, ProbeInFlight>();
  /** When the last `maxRate` UDP probes went out. */
  private readonly recentUdpTimes: number[] = [];
  private echoes: TokenBucket;
  /** How many probes of each kind wait in `whenFree`. */
  private readonly waiting: Record<ProbeKind, number> = { udp: 0, echo: 0 };
  private hopDelay: number;

  constructor(
    private readonly ports: ProbePorts,
    private settings: ProberSettings,
    private readonly log?: ThrottledLog,
    private readonly probeLog?: ProbeLog,
  ) {
    this.failures = new SendFailures(ports.clock);
    this.transport = transportOf(ports);
    this.hopDelay = settings.hopDelay;
    this.echoes = echoLimit(settings.maxEchoRate);
  }

  configure(settings: ProberSettings): void {
    if (settings.maxEchoRate !== this.settings.maxEchoRate) this.echoes = echoLimit(settings.maxEchoRate);
    this.settings = settings;
  }

  /** When the rate limit allows the next probe of this kind. Callers wait for it. */
  freeAt(kind: ProbeKind): number {
    const allowedAt = this.allowedAt(kind);
    return this.waiting[kind] > 0 ? Math.max(allowedAt, this.ports.clock.now()) + 1 : allowedAt;
  }

  /** Calls `send` as soon as the rate limit allows one probe, ahead of the callers of `freeAt`, who may never pause. */
  whenFree(kind: ProbeKind, send: () => void): void {
    const wait = this.allowedAt(kind) - this.ports.clock.now();
    if (wait <= 0) {
      send();
      return;
    }
    this.waiting[kind]++;
    this.ports.clock.after(wait, () => {
      this.waiting[kind]--;
      this.whenFree(kind, send);
    });
  }

  /** The kinds of probe that the settings allow. */
  get kinds(): readonly ProbeKind[] {
    return this.settings.maxEchoRate > 0 ? ["udp", "echo"] : ["udp"];
  }

  /**
   * The probe is overdue after the paper's timer for this many hops, but no sooner than `leastWait`. The timer starts
   * when the probe has left. A probe that does not leave is not counted against the rate limits.
   */
  send(probe: Probe, listener: ProbeListener, { hops = probe.ttl, leastWait = 0, subject }: SendOptions = {}): void {
    const papersTimer = this.settings.timerFactor * hops * this.hopDelay;
    const timeout = Math.min(PROBE_TIMEOUT_MS, Math.max(MIN_TIMER_MS, leastWait, papersTimer));
    this.dispatch(probe, subject, listener, timeout);
  }

  /** Takes any IP datagram. Only a probe in flight, or an answer that matches one, has an effect. */
  receive(datagram: Uint8Array): void {
    const traffic = trafficOf(datagram);
    if (!traffic || traffic.kind === "rip") return;
    const { kind, from, probe } =
      traffic.kind === "answer"
        ? traffic.answer
        : { kind: "returned" as const, from: traffic.headers.source, probe: traffic.headers };
    const flight = this.flights.get(keyOf(probe));
    if (flight?.sentAt === undefined || !matches(flight, probe, traffic.nonce)) {
      if (kind !== "returned") this.counters.strayAnswers++;
      return;
    }
    const hops = hopsOf(flight.headers.ttl, probe);
    const roundTrip = this.ports.clock.now() - flight.sentAt;
    if (kind !== "host-unreachable") this.hopDelay += (roundTrip / (2 * hops) - this.hopDelay) / 8;
    this.finish(flight, { kind, from, hops, roundTrip });
  }

  stop(): void {
    for (const flight of this.flights.values()) flight.timer?.cancel();
    this.flights.clear();
  }

  private allowedAt(kind: ProbeKind): number {
    if (kind === "echo") return this.echoes.timeOf(1);
    const limiting = this.recentUdpTimes.at(-this.settings.maxRate);
    return limiting === undefined ? 0 : limiting + 1001;
  }

  private build(
    { kind, source, address: destination, ttl }: Probe,
    nonce: number,
    attempt: number,
  ): { headers: ProbeHeaders; datagram: Uint8Array } {
    // Each attempt gives other fields even if the random numbers repeat, so the search for an unused key ends.
    const randomIn = (first: number, count: number) =>
      first + ((Math.floor(this.ports.random() * count) + attempt) % count);
    // The kernel would replace an id of zero.
    const id = randomIn(1, 0xffff);
    const datagram =
      kind === "echo"
        ? encodeEcho({ source, destination, ttl, id, echoId: randomIn(0, 2 ** 32), isReply: false, nonce })
        : encodeProbe(
            {
              source,
              destination,
              ttl,
              id,
              sourcePort: randomIn(FIRST_PROBE_SOURCE_PORT, 0x10000 - FIRST_PROBE_SOURCE_PORT),
              destinationPort: randomIn(FIRST_PROBE_PORT, PROBE_PORT_COUNT),
            },
            nonce,
          );
    const headers = decodeProbeHeaders(datagram);
    if (!headers) throw new TypeError("a probe's addresses must be of one family");
    return { headers, datagram };
  }

  private dispatch(probe: Probe, subject: ProbeSubject | undefined, listener: ProbeListener, timeout: number): void {
    const { clock, random } = this.ports;
    const nonce = Math.floor(random() * 2 ** 32);
    let built = this.build(probe, nonce, 0);
    for (let attempt = 1; this.flights.has(keyOf(built.headers)); attempt++) built = this.build(probe, nonce, attempt);
    const { headers, datagram } = built;
    const flight: ProbeInFlight = {
      probe,
      subject,
      headers,
      nonce,
      listener,
      sentAt: undefined,
      timer: undefined,
      logged: undefined,
    };
    this.flights.set(keyOf(headers), flight);
    const chargedAt = clock.now();
    this.charge(probe.kind, chargedAt);
    this.transport.send(probe.gateway, datagram, probe.interfaceIndex, (departure) => {
      if (!this.isInFlight(flight)) return;
      if (departure.kind === "sent") this.onSent(flight, timeout);
      else
        flight.timer = clock.after(0, () => {
          this.refund(probe.kind, chargedAt);
          this.onNotSent(flight, departure, timeout);
        });
    });
  }

  private onSent(flight: ProbeInFlight, timeout: number): void {
    const { probe, listener } = flight;
    flight.sentAt = this.ports.clock.now();
    this.unlessAnswered(flight, timeout, () => {
      this.unlessAnswered(flight, PROBE_TIMEOUT_MS - timeout, () => this.finish(flight, undefined));
      this.record(flight, undefined);
      listener.overdue();
    });
    this.counters.sent++;
    if (probe.kind === "echo") this.counters.echoes++;
    this.failures.onSent(probe.kind, probe);
    if (!isSpotCheck(flight)) this.log?.debug("probe sent", () => probeFields(probe));
    listener.sent?.();
  }

  private onNotSent(flight: ProbeInFlight, departure: Exclude<Departure, { kind: "sent" }>, timeout: number): void {
    const { probe, headers, listener } = flight;
    this.flights.delete(keyOf(headers));
    if (departure.kind === "misrouted") {
      // The new probe has new random fields, so an answer to the old one matches nothing.
      this.dispatch(probe, flight.subject, listener, timeout);
    } else if (departure.kind === "unresolved") {
      this.log?.debug("probe's next hop does not resolve", () => probeFields(probe));
      const answer: Answer = { kind: "unresolved", from: probe.gateway, hops: 0, roundTrip: 0 };
      this.record(flight, answer);
      listener.finished(answer);
    } else {
      this.failures.onFailed(probe.kind, probe, departure.cause);
      this.log?.warn("probe not sent", () => ({ gateway: formatAddress(probe.gateway), error: departure.cause }));
      listener.failed(departure.cause);
    }
  }

  /** After a pause of the process, timers fire before the sockets are read. The answer may be waiting there. */
  private unlessAnswered(flight: ProbeInFlight, delay: number, action: () => void): void {
    flight.timer = this.ports.clock.after(delay, () => {
      this.transport.receiveWaiting();
      if (this.isInFlight(flight)) action();
    });
  }

  private isInFlight(flight: ProbeInFlight): boolean {
    return this.flights.get(keyOf(flight.headers)) === flight;
  }

  private charge(kind: ProbeKind, now: number): void {
    if (kind === "echo") {
      this.echoes.drain(now);
      return;
    }
    this.recentUdpTimes.push(now);
    while (this.recentUdpTimes.length > this.settings.maxRate) this.recentUdpTimes.shift();
  }

  private refund(kind: ProbeKind, chargedAt: number): void {
    if (kind === "echo") {
      this.echoes.fill(1, this.ports.clock.now());
      return;
    }
    const place = this.recentUdpTimes.lastIndexOf(chargedAt);
    if (place >= 0) this.recentUdpTimes.splice(place, 1);
  }

  private finish(flight: ProbeInFlight, answer: Answer | undefined): void {
    flight.timer?.cancel();
    this.flights.delete(keyOf(flight.headers));
    this.counters[answer ? "answered" : "unanswered"]++;
    const log = answer && isSpotCheck(flight) ? undefined : this.log;
    log?.debug(answer ? "probe answered" : "probe unanswered", () => ({
      ...probeFields(flight.probe),
      ...(answer && { answer: answer.kind, from: formatAddress(answer.from), hops: answer.hops }),
    }));
    if (answer) this.record(flight, answer);
    flight.listener.finished(answer);
  }

  private record(flight: ProbeInFlight, answer: Answer | undefined): void {
    const { clock } = this.ports;
    const { subject, probe, logged, sentAt = clock.now() } = flight;
    if (!subject || !this.probeLog) return;
    if (logged && answer) this.probeLog.onLateAnswer(logged, answer);
    else {
      flight.logged = { subject, probe, answer, time: clock.wallTime() - (clock.now() - sentAt) };
      this.probeLog.onProbe(flight.logged);
    }
  }
}

/** Compares the fields that are not part of the key with those that the answer quotes. */
function matches(
  { headers: sent, nonce }: ProbeInFlight,
  quoted: ProbeHeaders,
  quotedNonce: number | undefined,
): boolean {
  if (quoted.source !== sent.source || quoted.destination !== sent.destination || quoted.ttl > sent.ttl) return false;
  if ("echoId" in quoted || "echoId" in sent)
    return quotedNonce === undefined ? quoted.id === sent.id : quotedNonce === nonce;
  // NX-OS quotes a checksum of zero.
  return (
    quoted.destinationPort === sent.destinationPort && (quoted.checksum === sent.checksum || quoted.checksum === 0)
  );
}
