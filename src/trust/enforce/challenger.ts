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
import { FIRST_PORT, PORTS } from "../../wire/ip.js";
import { PATIENCE, type ProbePorts } from "../prober.js";
import { MEASURING_TTL } from "../reading.js";
import { Standing } from "./standing.js";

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
  /** A turn has ended, or a way has become signed. */
  changed(route: Route): void;
}

/** The ways to one prefix. */
export interface Contest {
  readonly route: Route;
  readonly prefix: Prefix;
  readonly ways: Map<Claim, Standing>;
  /** The way by the covering route, if that leads elsewhere. */
  cover: { readonly gateway: Address; readonly standing: Standing } | undefined;
  wasSigned: boolean;
  dueAt: number;
}

interface Flight {
  readonly challenge: Challenge;
  readonly contest: Contest;
  readonly standing: Standing;
  readonly sentAt: number;
  proofs: number;
}

const nameOf = ({ nonce }: Challenge): string => Buffer.from(nonce).toString("hex");

export class Challenger {
  private readonly contests = new Map<Route, Contest>();
  /** Each by when they are due: those with a new claim, those with an open question, and the others. */
  private readonly queues = { fresh: new Set<Contest>(), open: new Set<Contest>(), settled: new Set<Contest>() };
  /** The oldest first. */
  private readonly flights = new Map<string, Flight>();
  private readonly rate = new TokenBucket(BURST, INTERVAL);
  private readonly alarm: Alarm;

  constructor(private readonly parts: ChallengerParts) {
    this.alarm = new Alarm(parts.ports.clock, () => this.work());
  }

  contestOf(route: Route): Contest | undefined {
    return this.contests.get(route);
  }

  /** Takes up the route's claims. Undefined unless others own its prefix. */
  enter(route: Route): Contest | undefined {
    const { speaker, owners } = this.parts;
    const { routes, claims } = speaker.rib;
    const prefix = routes.prefix(route);
    if (!this.contests.has(route) && !owners.isOthers(prefix)) return undefined;
    const all = routes.isLearned(route) ? claims.of(route).filter((claim) => !this.parts.isExempt(claim)) : [];
    const fresh = { route, prefix, ways: new Map(), cover: undefined, wasSigned: false, dueAt: 0 };
    const contest: Contest = this.contests.get(route) ?? fresh;
    this.contests.set(route, contest);
    for (const claim of all.filter((each) => !contest.ways.has(each))) {
      contest.ways.set(claim, new Standing());
      if (!this.queues.open.has(contest)) this.schedule(contest, "fresh", 0);
    }
    for (const claim of contest.ways.keys()) if (!all.includes(claim)) contest.ways.delete(claim);
    if (contest.ways.size === 0) return void this.close(contest);
    this.findCover(contest);
    return contest;
  }

  leave(route: Route, claim: Claim): void {
    const contest = this.contests.get(route);
    if (contest?.ways.delete(claim) && contest.ways.size === 0) this.close(contest);
  }

  /** The claim has another metric or gateway. */
  restate(route: Route, claim: Claim): void {
    const contest = this.contests.get(route);
    const standing = contest?.ways.get(claim);
    if (!contest || !standing) return;
    standing.hops = undefined;
    if (this.queues.settled.has(contest)) this.schedule(contest, "open", TURN);
  }

  receive(reply: ChallengeDatagram): void {
    const flight = this.flights.get(nameOf(reply));
    if (!flight || this.contests.get(flight.contest.route) !== flight.contest) return;
    const { challenge, contest, standing } = flight;
    const { proof } = reply;
    if (!proof || flight.proofs++ >= MAX_PROOFS || !this.parts.owners.proves(contest.prefix, challenge, proof)) {
      standing.isReflected = true;
      return;
    }
    this.flights.delete(nameOf(reply));
    const hops = Math.max(1, MEASURING_TTL - proof.ttl + 1);
    const isNews = !standing.isSigned || standing.hops !== hops;
    standing.signedBy(proof.owner, hops, challenge);
    contest.wasSigned = true;
    if (isNews) this.parts.changed(contest.route);
  }

  stop(): void {
    this.alarm.cancel();
    for (const contest of this.contests.values()) this.close(contest);
  }

  private close(contest: Contest): void {
    this.contests.delete(contest.route);
    for (const queue of Object.values(this.queues)) queue.delete(contest);
  }

  private schedule(contest: Contest, queue: keyof Challenger["queues"], delay: number): void {
    for (const each of Object.values(this.queues)) each.delete(contest);
    contest.dueAt = this.parts.ports.clock.now() + delay;
    this.queues[queue].add(contest);
    this.alarm.setFor(contest.dueAt);
  }

  /** Returns the claim by which the prefix's traffic would go without a route of its own. */
  private findCover(contest: Contest): Claim | undefined {
    const { routes, claims } = this.parts.speaker.rib;
    const route = routes.longestMatch(contest.prefix.address, contest.prefix.length - 1);
    const taken = [...contest.ways.keys()].map((claim) => claims.gateway(claim));
    const isOther = (claim: Claim) => claims.isInUse(claim) && !taken.includes(claims.gateway(claim));
    const claim = route === NONE ? undefined : claims.of(route).find(isOther);
    if (claim === undefined) contest.cover = undefined;
    else if (contest.cover?.gateway !== claims.gateway(claim))
      contest.cover = { gateway: claims.gateway(claim), standing: new Standing() };
    return claim;
  }

  private work(): void {
    const now = this.parts.ports.clock.now();
    for (const [name, { sentAt }] of this.flights) {
      if (sentAt + PATIENCE > now) break;
      this.flights.delete(name);
    }
    // What has begun goes on before another begins, so that a flood of claims cannot put off every verdict.
    for (const queue of [this.queues.open, this.queues.fresh, this.queues.settled]) {
      for (const contest of queue) {
        const at = Math.max(contest.dueAt, this.rate.timeOf(1));
        if (at > now) {
          this.alarm.setFor(at);
          break;
        }
        this.takeTurn(contest, queue !== this.queues.open);
      }
    }
  }

  private takeTurn(contest: Contest, isFirst: boolean): void {
    const { speaker } = this.parts;
    const cover = this.findCover(contest);
    const ways = [...contest.ways];
    if (cover !== undefined && contest.cover) ways.push([cover, contest.cover.standing]);
    const isOpen = (standing: Standing) => standing.endTurn(contest.wasSigned) || !standing.isTried;
    const goesOn = isFirst || ways.filter(([, standing]) => isOpen(standing)).length > 0;
    this.schedule(contest, goesOn ? "open" : "settled", goesOn ? TURN : speaker.rib.slowest.update);
    if (!isFirst) this.parts.changed(contest.route);
    const address = this.parts.addressOf(contest.route);
    if (!goesOn || address === undefined || !this.contests.has(contest.route)) return;
    contest.wasSigned = false;
    for (const [claim, standing] of ways) this.send(contest, claim, standing, address);
  }

  private send(contest: Contest, claim: Claim, standing: Standing, address: Address): void {
    const { clock, random } = this.parts.ports;
    const { claims } = this.parts.speaker.rib;
    const { link } = claims.neighbor(claim);
    const sources = this.parts.sourcesFor(link);
    const draw = (count: number) => Math.floor(random() * count);
    const challenge: Challenge = {
      ...standing.nextManner(sources, this.parts.mayEcho()),
      address,
      ports: (0x8000 + draw(0x8000)) * 0x10000 + FIRST_PORT + draw(PORTS),
      nonce: Uint8Array.from({ length: NONCE_SIZE }, () => draw(256)),
    };
    standing.unsigned++;
    this.rate.drain(clock.now());
    this.flights.set(nameOf(challenge), { challenge, contest, standing, sentAt: clock.now(), proofs: 0 });
    const datagram = encodeChallenge({ ...challenge, isReply: false, ttl: MEASURING_TTL, proof: undefined });
    this.parts.ports.sendProbe(claims.gateway(claim), datagram, link.interface.host.index);
  }
}
