/** Sends probes, and pairs ICMP errors with them. */
import type { Clock, Random, Timer } from "../rip/ports.js";
import type { Address } from "../wire/address.js";
import {
  decodeIcmpError,
  decodeUdpHeaders,
  encodeProbe,
  FIRST_PORT,
  type IcmpErrorKind,
  PORTS,
  type UdpHeaders,
} from "../wire/ip.js";
import { viewOf } from "../wire/rip.js";
import type { TrustSettings } from "./settings.js";

/** Linux says "host unreachable" after three seconds of ARP, so a probe is awaited that long in any case. */
export const PATIENCE = 3500;
/** On fast links the paper's timer is shorter than a pause of the process. */
const MIN_TIMER = 50;

export interface ProbePorts {
  readonly clock: Clock;
  /** Must be unpredictable: it is all that keeps a stranger from forging answers. */
  readonly random: Random;
  /** Sends a whole IP datagram through this neighbour, whatever the route to its destination. */
  readonly sendProbe: (gateway: Address, datagram: Uint8Array) => void;
}

export interface Probe {
  readonly gateway: Address;
  readonly source: Address;
  readonly address: Address;
  readonly ttl: number;
}

export interface Answer {
  /** "returned" is no ICMP: the probe itself has come back, to be forwarded by us. */
  readonly kind: IcmpErrorKind | "returned";
  readonly from: Address;
  /** How far the probe had come, by the TTL that the answer quotes. */
  readonly hops: number;
  readonly roundTrip: number;
}

export interface ProbeListener {
  /** The paper's timer has run out. An answer may still come. */
  overdue(): void;
  /** Called once: with the answer, or with none when no more can be hoped for. */
  finished(answer: Answer | undefined): void;
}

interface Flight {
  readonly headers: UdpHeaders;
  readonly sentAt: number;
  readonly listener: ProbeListener;
  timer: Timer;
}

type ProberSettings = Pick<TrustSettings, "hopDelay" | "timerFactor" | "maxRate">;

const keyOf = ({ id, sourcePort }: Pick<UdpHeaders, "id" | "sourcePort">): number => id * 0x10000 + sourcePort;

export class Prober {
  readonly counters = { sent: 0, answered: 0, unanswered: 0, strayAnswers: 0 };
  private readonly flights = new Map<number, Flight>();
  /** When the last `maxRate` probes went out. */
  private readonly recent: number[] = [];
  private hopDelay: number;

  constructor(
    private readonly ports: ProbePorts,
    public settings: ProberSettings,
  ) {
    this.hopDelay = settings.hopDelay;
  }

  /** When the rate limit allows the next probe. Callers wait for it. */
  freeAt(): number {
    const limiting = this.recent.at(-this.settings.maxRate);
    return limiting === undefined ? 0 : limiting + 1001;
  }

  timerFor(ttl: number): number {
    return Math.min(PATIENCE, Math.max(MIN_TIMER, this.settings.timerFactor * ttl * this.hopDelay));
  }

  send({ gateway, source, address, ttl }: Probe, listener: ProbeListener): void {
    const { clock, random } = this.ports;
    const draw = (first: number, count: number) => first + Math.floor(random() * count);
    let identity: Pick<UdpHeaders, "id" | "sourcePort">;
    // The kernel would replace an id of zero.
    do identity = { id: draw(1, 0xffff), sourcePort: draw(0x8000, 0x8000) };
    while (this.flights.has(keyOf(identity)));
    const fields = { source, destination: address, ttl, destinationPort: draw(FIRST_PORT, PORTS), ...identity };
    const datagram = encodeProbe(fields, draw(0, 2 ** 32));
    const headers = { checksum: viewOf(datagram).getUint16(26), ...fields };
    const timer = this.timerFor(ttl);
    const overdue = () => {
      flight.timer = clock.after(PATIENCE - timer, () => this.finish(flight, undefined));
      listener.overdue();
    };
    const flight: Flight = { headers, sentAt: clock.now(), listener, timer: clock.after(timer, overdue) };
    this.flights.set(keyOf(headers), flight);
    this.recent.push(flight.sentAt);
    while (this.recent.length > this.settings.maxRate) this.recent.shift();
    this.counters.sent++;
    this.ports.sendProbe(gateway, datagram);
  }

  /** Takes any IP datagram. Only a probe in flight, or an ICMP error that quotes one, has an effect. */
  receive(datagram: Uint8Array): void {
    const returned = decodeUdpHeaders(datagram);
    const error = returned
      ? { kind: "returned" as const, from: returned.source, quoted: returned }
      : decodeIcmpError(datagram);
    if (!error) return;
    const flight = this.flights.get(keyOf(error.quoted));
    if (!flight || !quotes(error.quoted, flight.headers)) {
      if (!returned) this.counters.strayAnswers++;
      return;
    }
    const { kind, from, quoted } = error;
    const hops = flight.headers.ttl - Math.max(1, quoted.ttl) + 1;
    const roundTrip = this.ports.clock.now() - flight.sentAt;
    if (kind !== "host-unreachable") this.hopDelay += (roundTrip / (2 * hops) - this.hopDelay) / 8;
    this.finish(flight, { kind, from, hops, roundTrip });
  }

  stop(): void {
    for (const flight of this.flights.values()) flight.timer.cancel();
    this.flights.clear();
  }

  private finish(flight: Flight, answer: Answer | undefined): void {
    flight.timer.cancel();
    this.flights.delete(keyOf(flight.headers));
    this.counters[answer ? "answered" : "unanswered"]++;
    flight.listener.finished(answer);
  }
}

function quotes(quoted: UdpHeaders, sent: UdpHeaders): boolean {
  return (
    quoted.source === sent.source &&
    quoted.destination === sent.destination &&
    quoted.destinationPort === sent.destinationPort &&
    quoted.checksum === sent.checksum &&
    quoted.ttl <= sent.ttl
  );
}
