/**
 * Asks, by every way to a prefix that the keyring gives to others, for an owner's signature. The ways are challenged
 * together, turn by turn, so that a missing signature counts only beside one that came at the same time.
 */
import type { Owners } from "../../peers/owners.js";
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Link } from "../../rip/interfaces.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import { Alarm } from "../../runtime/clock.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address, Prefix } from "../../wire/address.js";
import { type Challenge, type ChallengeDatagram, encodeChallenge, NONCE_SIZE } from "../../wire/challenge.js";
import { FIRST_PORT, FIRST_PROBER_PORT, PORTS } from "../../wire/ip.js";
import { type ProbePorts, transportOf } from "../probe/ports.js";
import { PROBE_TIMEOUT_MS } from "../probe/prober.js";
import { MEASURING_TTL } from "../probe/reading.js";
import { ChallengeRecord } from "./signed-path.js";

/** Between turns while a question is open. Otherwise it is an update period. */
const TURN = 300;
/** Challenges: so many at once, and then one in this many milliseconds. */
const BURST = 50;
const INTERVAL = 10;
/** The signatures that are checked for one challenge, so that false ones cost little. */
const MAX_PROOFS = 4;

export interface ChallengerParts {
  readonly speaker: Speaker;
  readonly owners: Owners;
  readonly ports: ProbePorts;
  sourcesFor(link: Link): Address[];
  addressOf(route: Route): Address | undefined;
  mayEcho(): boolean;
  isExempt(claim: Claim): boolean;
}

/** The ways to one prefix. */
export interface OwnedPrefix {
  readonly route: Route;
  readonly prefix: Prefix;
  readonly ways: Map<Claim, ChallengeRecord>;
  /** The way by the covering route, if that leads elsewhere. */
  cover: { readonly gateway: Address; readonly record: ChallengeRecord } | undefined;
  wasSigned: boolean;
  dueAt: number;
}

interface Flight {
  readonly challenge: Challenge;
  readonly owned: OwnedPrefix;
  readonly record: ChallengeRecord;
  readonly sentAt: number;
  proofs: number;
}

const nameOf = ({ nonce }: Challenge): string => Buffer.from(nonce).toString("hex");

export class Challenger {
  readonly byRoute = new Map<Route, OwnedPrefix>();
  /** Each by when they are due: those with a new claim, those with an open question, and the others. */
  private readonly queues = {
    fresh: new Set<OwnedPrefix>(),
    open: new Set<OwnedPrefix>(),
    settled: new Set<OwnedPrefix>(),
  };
  /** The oldest first. */
  private readonly flights = new Map<string, Flight>();
  private readonly rate = new TokenBucket(BURST, INTERVAL);
  private readonly alarm: Alarm;

  constructor(private readonly parts: ChallengerParts) {
    this.alarm = new Alarm(parts.ports.clock, () => this.work());
  }

  /** Takes up the route's claims. Undefined unless others own its prefix. */
  enter(route: Route): OwnedPrefix | undefined {
    const { speaker, owners } = this.parts;
    const { routes, claims } = speaker.rib;
    const prefix = routes.prefix(route);
    if (!this.byRoute.has(route) && !owners.isOthers(prefix)) return undefined;
    const all = routes.isLearned(route) ? claims.of(route).filter((claim) => !this.parts.isExempt(claim)) : [];
    const fresh = { route, prefix, ways: new Map(), cover: undefined, wasSigned: false, dueAt: 0 };
    const owned: OwnedPrefix = this.byRoute.get(route) ?? fresh;
    this.byRoute.set(route, owned);
    for (const claim of all.filter((each) => !owned.ways.has(each))) {
      owned.ways.set(claim, new ChallengeRecord());
      if (!this.queues.open.has(owned)) this.schedule(owned, "fresh", 0);
    }
    for (const claim of owned.ways.keys()) if (!all.includes(claim)) owned.ways.delete(claim);
    if (owned.ways.size === 0) return void this.close(owned);
    this.findCover(owned);
    return owned;
  }

  leave(route: Route, claim: Claim): void {
    const owned = this.byRoute.get(route);
    if (owned?.ways.delete(claim) && owned.ways.size === 0) this.close(owned);
  }

  /** The claim has another metric or gateway. */
  restate(route: Route, claim: Claim): void {
    const owned = this.byRoute.get(route);
    const record = owned?.ways.get(claim);
    if (!owned || !record) return;
    record.hops = undefined;
    if (this.queues.settled.has(owned)) this.schedule(owned, "open", TURN);
  }

  receive(reply: ChallengeDatagram): void {
    const flight = this.flights.get(nameOf(reply));
    if (!flight || this.byRoute.get(flight.owned.route) !== flight.owned) return;
    const { challenge, owned, record } = flight;
    const { proof } = reply;
    if (!proof || flight.proofs++ >= MAX_PROOFS || !this.parts.owners.proves(owned.prefix, challenge, proof)) {
      record.isReflected = true;
      return;
    }
    this.flights.delete(nameOf(reply));
    const hops = Math.max(1, MEASURING_TTL - proof.ttl + 1);
    const isNews = !record.isSigned || record.hops !== hops;
    record.signedBy(proof.owner, hops, challenge);
    owned.wasSigned = true;
    if (isNews) this.parts.speaker.rib.reconsider(owned.route, "validation");
  }

  stop(): void {
    this.alarm.cancel();
    for (const owned of this.byRoute.values()) this.close(owned);
  }

  private close(owned: OwnedPrefix): void {
    this.byRoute.delete(owned.route);
    for (const queue of Object.values(this.queues)) queue.delete(owned);
  }

  private schedule(owned: OwnedPrefix, queue: keyof Challenger["queues"], delay: number): void {
    for (const each of Object.values(this.queues)) each.delete(owned);
    owned.dueAt = this.parts.ports.clock.now() + delay;
    this.queues[queue].add(owned);
    this.alarm.setFor(owned.dueAt);
  }

  /** Returns the claim by which the prefix's traffic would go without a route of its own. */
  private findCover(owned: OwnedPrefix): Claim | undefined {
    const { routes, claims } = this.parts.speaker.rib;
    const route = routes.longestMatch(owned.prefix.address, owned.prefix.length - 1);
    const taken = [...owned.ways.keys()].map((claim) => claims.gateway(claim));
    const isOther = (claim: Claim) => claims.isInUse(claim) && !taken.includes(claims.gateway(claim));
    const claim = route === NONE ? undefined : claims.of(route).find(isOther);
    if (claim === undefined) owned.cover = undefined;
    else if (owned.cover?.gateway !== claims.gateway(claim))
      owned.cover = { gateway: claims.gateway(claim), record: new ChallengeRecord() };
    return claim;
  }

  private work(): void {
    const now = this.parts.ports.clock.now();
    for (const [name, { sentAt }] of this.flights) {
      if (sentAt + PROBE_TIMEOUT_MS > now) break;
      this.flights.delete(name);
    }
    // What has begun goes on before another begins, so that a flood of claims cannot put off every verdict.
    for (const queue of [this.queues.open, this.queues.fresh, this.queues.settled]) {
      for (const owned of queue) {
        const at = Math.max(owned.dueAt, this.rate.timeOf(1));
        if (at > now) {
          this.alarm.setFor(at);
          break;
        }
        this.takeTurn(owned, queue !== this.queues.open);
      }
    }
  }

  private takeTurn(owned: OwnedPrefix, isFirst: boolean): void {
    const { speaker } = this.parts;
    const cover = this.findCover(owned);
    const ways = [...owned.ways];
    if (cover !== undefined && owned.cover) ways.push([cover, owned.cover.record]);
    const isOpen = (record: ChallengeRecord) => record.endTurn(owned.wasSigned) || !record.isTried;
    const goesOn = isFirst || ways.filter(([, record]) => isOpen(record)).length > 0;
    this.schedule(owned, goesOn ? "open" : "settled", goesOn ? TURN : speaker.rib.slowest.update);
    if (!isFirst) this.parts.speaker.rib.reconsider(owned.route, "validation");
    const address = this.parts.addressOf(owned.route);
    if (!goesOn || address === undefined || !this.byRoute.has(owned.route)) return;
    owned.wasSigned = false;
    for (const [claim, record] of ways) this.send(owned, claim, record, address);
  }

  private send(owned: OwnedPrefix, claim: Claim, record: ChallengeRecord, address: Address): void {
    const { clock, random } = this.parts.ports;
    const { claims } = this.parts.speaker.rib;
    const { link } = claims.neighbor(claim);
    const sources = this.parts.sourcesFor(link);
    const draw = (count: number) => Math.floor(random() * count);
    const challenge: Challenge = {
      ...record.nextManner(sources, this.parts.mayEcho()),
      address,
      ports: (FIRST_PROBER_PORT + draw(0x10000 - FIRST_PROBER_PORT)) * 0x10000 + FIRST_PORT + draw(PORTS),
      nonce: Uint8Array.from({ length: NONCE_SIZE }, () => draw(256)),
    };
    record.unsigned++;
    this.rate.drain(clock.now());
    this.flights.set(nameOf(challenge), { challenge, owned, record, sentAt: clock.now(), proofs: 0 });
    const datagram = encodeChallenge({ ...challenge, isReply: false, ttl: MEASURING_TTL, proof: undefined });
    transportOf(this.parts.ports).send(claims.gateway(claim), datagram, link.interface.host.index, ({ kind }) => {
      if (kind === "sent" || kind === "unresolved") return;
      // The challenge has not left through this next hop, so neither a signature nor the lack of one would count.
      if (this.flights.delete(nameOf(challenge))) record.onNotSent();
    });
  }
}
