/**
 * Asks for an owner's signature through every path to a prefix that the keyring gives to other routers. The paths of a
 * prefix are challenged together, in rounds, so that a missing signature counts only beside one from the same moment.
 */
import type { Owners } from "../../peers/owners.js";
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Route } from "../../rip/routes.js";
import { Alarm } from "../../runtime/clock.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address, Prefix } from "../../wire/address.js";
import { type Challenge, type ChallengeDatagram, encodeChallenge, NONCE_SIZE } from "../../wire/challenge.js";
import { FIRST_PROBE_PORT, FIRST_PROBE_SOURCE_PORT, PROBE_PORT_COUNT } from "../../wire/ip.js";
import { addressesOf, freeAddresses, isTaken } from "../probe/addresses.js";
import { type ProbePorts, transportOf } from "../probe/ports.js";
import { MEASURING_TTL } from "../probe/probe.js";
import { PROBE_TIMEOUT_MS } from "../probe/prober.js";
import { probeSources } from "../probe/sources.js";
import type { EnforceContext } from "./context.js";
import { SignedPath } from "./signed-path.js";

/** The time between two rounds while a path is in doubt. Otherwise there is one round in each update period. */
const ROUND_INTERVAL_MS = 300;
/** This many challenges may go at once, and then one in each interval. */
const CHALLENGE_BURST = 50;
const CHALLENGE_INTERVAL_MS = 10;
/** At most this many signatures are verified for one challenge, so that false ones cost little. */
const MAX_PROOFS = 4;

/** The paths to one owned prefix. */
export interface OwnedPrefix {
  readonly route: Route;
  readonly prefix: Prefix;
  readonly paths: Map<Claim, SignedPath>;
  /** The path by the covering route, if that has another next hop. */
  covering: { readonly gateway: Address; readonly path: SignedPath } | undefined;
  /** Whether any path has brought a signature in the present round. */
  wasSignedInRound: boolean;
  dueAt: number;
}

interface PendingChallenge {
  readonly challenge: Challenge;
  readonly owned: OwnedPrefix;
  readonly path: SignedPath;
  readonly sentAt: number;
  proofs: number;
}

const keyOf = ({ nonce }: Challenge): string => Buffer.from(nonce).toString("hex");

export class Challenger {
  private readonly byRoute = new Map<Route, OwnedPrefix>();
  /** Each queue is in the order in which its prefixes are due. */
  private readonly queues = {
    newlyClaimed: new Set<OwnedPrefix>(),
    inDoubt: new Set<OwnedPrefix>(),
    settled: new Set<OwnedPrefix>(),
  };
  /** The oldest challenge comes first. */
  private readonly pending = new Map<string, PendingChallenge>();
  private readonly rate = new TokenBucket(CHALLENGE_BURST, CHALLENGE_INTERVAL_MS);
  private readonly alarm: Alarm;

  constructor(
    private readonly context: EnforceContext,
    private readonly owners: Owners,
    private readonly ports: ProbePorts,
  ) {
    this.alarm = new Alarm(context.clock, () => this.work());
  }

  /** Returns undefined unless the prefix is being challenged. */
  ownedPrefixOf(route: Route): OwnedPrefix | undefined {
    return this.byRoute.get(route);
  }

  /** Starts to challenge the route's new claims, and stops for those that are exempt or trusted now. */
  beforeChoice(route: Route): void {
    const { speaker, memory, isProbed } = this.context;
    const { routes, claims } = speaker.rib;
    const prefix = routes.prefix(route);
    if (!this.byRoute.has(route) && !this.owners.isOwnedByOthers(prefix)) return;
    const challenged = routes.isLearned(route)
      ? claims.of(route).filter((claim) => isProbed(claim) && !memory.isTrustedByOperator(claim))
      : [];
    const owned: OwnedPrefix = this.byRoute.get(route) ?? {
      route,
      prefix,
      paths: new Map(),
      covering: undefined,
      wasSignedInRound: false,
      dueAt: 0,
    };
    this.byRoute.set(route, owned);
    for (const claim of challenged) {
      if (owned.paths.has(claim)) continue;
      owned.paths.set(claim, new SignedPath());
      if (!this.queues.inDoubt.has(owned)) this.schedule(owned, "newlyClaimed", 0);
    }
    for (const claim of owned.paths.keys()) if (!challenged.includes(claim)) owned.paths.delete(claim);
    if (owned.paths.size === 0) this.close(owned);
    else this.updateCoveringPath(owned);
  }

  onClaimGone(route: Route, claim: Claim): void {
    const owned = this.byRoute.get(route);
    if (owned?.paths.delete(claim) && owned.paths.size === 0) this.close(owned);
  }

  /** The claim has another metric or next hop. */
  onClaimChanged(route: Route, claim: Claim): void {
    const owned = this.byRoute.get(route);
    const path = owned?.paths.get(claim);
    if (!owned || !path) return;
    path.onClaimChanged();
    if (this.queues.settled.has(owned)) this.schedule(owned, "inDoubt", ROUND_INTERVAL_MS);
  }

  onReply(reply: ChallengeDatagram): void {
    const pending = this.pending.get(keyOf(reply));
    if (!pending || this.byRoute.get(pending.owned.route) !== pending.owned) return;
    const { challenge, owned, path } = pending;
    const { proof } = reply;
    if (!proof || pending.proofs++ >= MAX_PROOFS || !this.owners.isValidProof(owned.prefix, challenge, proof)) {
      path.onUnsignedReply();
      return;
    }
    this.pending.delete(keyOf(reply));
    const hops = Math.max(1, MEASURING_TTL - proof.ttl + 1);
    const hasChanged = !path.isSigned || path.hops !== hops;
    path.onSigned(proof.owner, hops, challenge);
    owned.wasSignedInRound = true;
    if (hasChanged) this.context.speaker.rib.reconsider(owned.route, "validation");
  }

  stop(): void {
    this.alarm.cancel();
    for (const owned of this.byRoute.values()) this.close(owned);
  }

  private close(owned: OwnedPrefix): void {
    this.byRoute.delete(owned.route);
    for (const queue of Object.values(this.queues)) queue.delete(owned);
  }

  private schedule(owned: OwnedPrefix, queueName: keyof Challenger["queues"], delay: number): void {
    for (const queue of Object.values(this.queues)) queue.delete(owned);
    owned.dueAt = this.context.clock.now() + delay;
    this.queues[queueName].add(owned);
    this.alarm.setFor(owned.dueAt);
  }

  /** The claim by which the prefix's traffic would go without a route of its own, if that has another next hop. */
  private coveringClaimOf({ prefix, paths }: OwnedPrefix): Claim | undefined {
    const { routes, claims } = this.context.speaker.rib;
    const route = routes.longestMatch(prefix.address, prefix.length - 1);
    if (route === NONE) return undefined;
    const gateways = [...paths.keys()].map((claim) => claims.gateway(claim));
    return claims.of(route).find((claim) => claims.isInUse(claim) && !gateways.includes(claims.gateway(claim)));
  }

  private updateCoveringPath(owned: OwnedPrefix): void {
    const claim = this.coveringClaimOf(owned);
    const gateway = claim === undefined ? undefined : this.context.speaker.rib.claims.gateway(claim);
    if (gateway === undefined) owned.covering = undefined;
    else if (owned.covering?.gateway !== gateway) owned.covering = { gateway, path: new SignedPath() };
  }

  private work(): void {
    const now = this.context.clock.now();
    for (const [key, { sentAt }] of this.pending) {
      if (sentAt + PROBE_TIMEOUT_MS > now) break;
      this.pending.delete(key);
    }
    // Prefixes in doubt go before new ones, so that a flood of claims cannot put off every verdict.
    for (const queue of [this.queues.inDoubt, this.queues.newlyClaimed, this.queues.settled]) {
      for (const owned of queue) {
        const dueAt = Math.max(owned.dueAt, this.rate.timeOf(1));
        if (dueAt > now) {
          this.alarm.setFor(dueAt);
          break;
        }
        this.nextRound(owned, queue === this.queues.inDoubt);
      }
    }
  }

  /** Ends the running round if there is one, and starts another unless every path is settled. */
  private nextRound(owned: OwnedPrefix, isRoundRunning: boolean): void {
    const { rib } = this.context.speaker;
    this.updateCoveringPath(owned);
    const coveringClaim = this.coveringClaimOf(owned);
    const paths = [...owned.paths];
    if (coveringClaim !== undefined && owned.covering) paths.push([coveringClaim, owned.covering.path]);
    let goesOn = !isRoundRunning;
    if (isRoundRunning)
      for (const [, path] of paths) if (path.endRound(owned.wasSignedInRound) || !path.wasTried) goesOn = true;
    this.schedule(owned, goesOn ? "inDoubt" : "settled", goesOn ? ROUND_INTERVAL_MS : rib.longestTimers.update);
    if (isRoundRunning) rib.reconsider(owned.route, "validation");
    const address = this.addressOf(owned);
    if (!goesOn || address === undefined || !this.byRoute.has(owned.route)) return;
    owned.wasSignedInRound = false;
    for (const [claim, path] of paths) this.send(owned, claim, path, address);
  }

  private addressOf({ route, prefix }: OwnedPrefix): Address | undefined {
    const { speaker, memory, settings } = this.context;
    const isFree = (address: Address) => !isTaken(speaker, prefix, address);
    return freeAddresses(addressesOf(prefix, settings().probeAddresses), isFree, memory.baselineOf(route)?.address)[0];
  }

  private send(owned: OwnedPrefix, claim: Claim, path: SignedPath, address: Address): void {
    const { speaker, clock, settings } = this.context;
    const { claims } = speaker.rib;
    const { link } = claims.neighbor(claim);
    const randomBelow = (limit: number) => Math.floor(this.ports.random() * limit);
    const challenge: Challenge = {
      ...path.nextCarrier(probeSources(link, speaker), settings().maxEchoRate > 0),
      address,
      ports:
        (FIRST_PROBE_SOURCE_PORT + randomBelow(0x10000 - FIRST_PROBE_SOURCE_PORT)) * 0x10000 +
        FIRST_PROBE_PORT +
        randomBelow(PROBE_PORT_COUNT),
      nonce: Uint8Array.from({ length: NONCE_SIZE }, () => randomBelow(256)),
    };
    path.onChallengeSent();
    this.rate.drain(clock.now());
    this.pending.set(keyOf(challenge), { challenge, owned, path, sentAt: clock.now(), proofs: 0 });
    const datagram = encodeChallenge({ ...challenge, isReply: false, ttl: MEASURING_TTL, proof: undefined });
    transportOf(this.ports).send(claims.gateway(claim), datagram, link.interface.host.index, ({ kind }) => {
      if (kind === "sent" || kind === "unresolved") return;
      // The challenge has not left through this next hop, so neither a signature nor the lack of one would count.
      if (this.pending.delete(keyOf(challenge))) path.onChallengeNotSent();
    });
  }
}
