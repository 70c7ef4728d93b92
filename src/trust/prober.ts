/** Sends probes of both kinds within their rates, and pairs the answers with them. */
import type { Clock, Timer } from "../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../runtime/log.js";
import type { Random } from "../runtime/random.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { type Address, formatAddress } from "../wire/address.js";
import {
  decodeProbeHeaders,
  encodeEcho,
  encodeProbe,
  FIRST_PORT,
  FIRST_PROBER_PORT,
  PORTS,
  type ProbeHeaders,
} from "../wire/ip.js";
import { hopsOf, type IcmpAnswer, type ProbeKind, trafficOf } from "../wire/traffic.js";
import type { TrustSettings } from "./settings.js";

/** Linux says "host unreachable" after three seconds of ARP, so a probe is awaited that long in any case. */
export const PATIENCE = 3500;
/** On fast links the paper's timer is shorter than a pause of the process. */
const MIN_TIMER = 50;
/** Of a second's echoes, this share may go at once. The rest are spread, since policers allow only short bursts. */
const ECHO_BURST = 0.04;

export interface ProbePorts {
  readonly clock: Clock;
  /** Must be unpredictable: it is all that keeps a stranger from forging answers. */
  readonly random: Random;
  /** Sends a whole IP datagram through this neighbour on this interface, whatever the routes to either. */
  readonly sendProbe: (gateway: Address, datagram: Uint8Array, interfaceIndex: number) => void;
}

export interface Probe {
  readonly kind: ProbeKind;
  readonly gateway: Address;
  readonly interfaceIndex: number;
  readonly source: Address;
  readonly address: Address;
  readonly ttl: number;
}

export interface Answer {
  /** "returned" is no ICMP: the probe itself has come back, to be forwarded by us. */
  readonly kind: IcmpAnswer["kind"] | "returned";
  readonly from: Address;
  /** How far the probe had come, by the TTL that the answer quotes. For a reply, how far at most. */
  readonly hops: number;
  readonly roundTrip: number;
}

export interface ProbeListener {
  /** The probe's timer has run out. An answer may still come. */
  overdue(): void;
  /** Called once: with the answer, or with none when no more can be hoped for. */
  finished(answer: Answer | undefined): void;
}

interface Flight {
  readonly probe: Probe;
  readonly headers: ProbeHeaders;
  readonly nonce: number;
  readonly sentAt: number;
  readonly listener: ProbeListener;
  timer: Timer;
}

type ProberSettings = Pick<TrustSettings, "hopDelay" | "timerFactor" | "maxRate" | "maxEchoRate">;

/** Negative for an echo. */
function keyOf(headers: ProbeHeaders): number {
  return "echoId" in headers ? -1 - headers.echoId : headers.id * 0x10000 + headers.sourcePort;
}

function probeFields({ kind, address, ttl, gateway }: Probe): LogFields {
  return { kind, address: formatAddress(address), ttl, via: formatAddress(gateway) };
}

/** Lets no more than `rate` through in any one second. */
function echoLimit(rate: number): TokenBucket {
  const burst = Math.ceil(rate * ECHO_BURST);
  return new TokenBucket(burst, 1001 / (rate - burst + 1));
}

export class Prober {
  /** `sent` counts both kinds. */
  readonly counters = { sent: 0, echoes: 0, answered: 0, unanswered: 0, strayAnswers: 0 };
  private readonly flights = new Map<number, Flight>();
  /** When the last `maxRate` UDP probes went out. */
  private readonly recent: number[] = [];
  private echoes: TokenBucket;
  private hopDelay: number;

  constructor(
    private readonly ports: ProbePorts,
    private settings: ProberSettings,
    private readonly log?: ThrottledLog,
  ) {
    this.hopDelay = settings.hopDelay;
    this.echoes = echoLimit(settings.maxEchoRate);
  }

  configure(settings: ProberSettings): void {
    if (settings.maxEchoRate !== this.settings.maxEchoRate) this.echoes = echoLimit(settings.maxEchoRate);
    this.settings = settings;
  }

  /** When the rate limit allows the next probe of this kind. Callers wait for it. */
  freeAt(kind: ProbeKind): number {
    if (kind === "echo") return this.echoes.timeOf(1);
    const limiting = this.recent.at(-this.settings.maxRate);
    return limiting === undefined ? 0 : limiting + 1001;
  }

  /** The probe is overdue after the paper's timer for so many hops, but no sooner than `leastWait`. */
  send(probe: Probe, listener: ProbeListener, hops = probe.ttl, leastWait = 0): void {
    const { clock, random } = this.ports;
    const nonce = Math.floor(random() * 2 ** 32);
    let built = this.build(probe, nonce);
    while (this.flights.has(keyOf(built.headers))) built = this.build(probe, nonce);
    const { headers, datagram } = built;
    const papersTimer = this.settings.timerFactor * hops * this.hopDelay;
    const timer = Math.min(PATIENCE, Math.max(MIN_TIMER, leastWait, papersTimer));
    const overdue = () => {
      flight.timer = clock.after(PATIENCE - timer, () => this.finish(flight, undefined));
      listener.overdue();
    };
    const flight: Flight = { probe, headers, nonce, sentAt: clock.now(), listener, timer: clock.after(timer, overdue) };
    this.flights.set(keyOf(headers), flight);
    this.count(probe.kind, flight.sentAt);
    this.log?.debug("probe sent", () => probeFields(probe));
    this.ports.sendProbe(probe.gateway, datagram, probe.interfaceIndex);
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
    if (!flight || !matches(flight, probe, traffic.nonce)) {
      if (kind !== "returned") this.counters.strayAnswers++;
      return;
    }
    const hops = hopsOf(flight.headers.ttl, probe);
    const roundTrip = this.ports.clock.now() - flight.sentAt;
    if (kind !== "host-unreachable") this.hopDelay += (roundTrip / (2 * hops) - this.hopDelay) / 8;
    this.finish(flight, { kind, from, hops, roundTrip });
  }

  stop(): void {
    for (const flight of this.flights.values()) flight.timer.cancel();
    this.flights.clear();
  }

  private build(
    { kind, source, address: destination, ttl }: Probe,
    nonce: number,
  ): { headers: ProbeHeaders; datagram: Uint8Array } {
    const draw = (first: number, count: number) => first + Math.floor(this.ports.random() * count);
    // The kernel would replace an id of zero.
    const id = draw(1, 0xffff);
    const datagram =
      kind === "echo"
        ? encodeEcho({ source, destination, ttl, id, echoId: draw(0, 2 ** 32), isReply: false, nonce })
        : encodeProbe(
            {
              source,
              destination,
              ttl,
              id,
              sourcePort: draw(FIRST_PROBER_PORT, 0x10000 - FIRST_PROBER_PORT),
              destinationPort: draw(FIRST_PORT, PORTS),
            },
            nonce,
          );
    const headers = decodeProbeHeaders(datagram);
    if (!headers) throw new TypeError("a probe's addresses must be of one family");
    return { headers, datagram };
  }

  private count(kind: ProbeKind, now: number): void {
    this.counters.sent++;
    if (kind === "echo") {
      this.counters.echoes++;
      this.echoes.drain(now);
      return;
    }
    this.recent.push(now);
    while (this.recent.length > this.settings.maxRate) this.recent.shift();
  }

  private finish(flight: Flight, answer: Answer | undefined): void {
    flight.timer.cancel();
    this.flights.delete(keyOf(flight.headers));
    this.counters[answer ? "answered" : "unanswered"]++;
    this.log?.debug(answer ? "probe answered" : "probe unanswered", () => ({
      ...probeFields(flight.probe),
      ...(answer && { answer: answer.kind, from: formatAddress(answer.from), hops: answer.hops }),
    }));
    flight.listener.finished(answer);
  }
}

/** Holds the fields that are not in the flight's key against what an answer tells. */
function matches({ headers: sent, nonce }: Flight, told: ProbeHeaders, toldNonce: number | undefined): boolean {
  if (told.source !== sent.source || told.destination !== sent.destination || told.ttl > sent.ttl) return false;
  if ("echoId" in told || "echoId" in sent) return toldNonce === undefined ? told.id === sent.id : toldNonce === nonce;
  // NX-OS quotes a checksum of zero.
  return told.destinationPort === sent.destinationPort && (told.checksum === sent.checksum || told.checksum === 0);
}
