/**
 * RIP-TP: an Influence that tests claims. `triangle` says which are doubtful, `prober` sends the probes, `reading`
 * interprets one answer and `measure` all of them, and `doubts` that last become findings. There are two validators:
 * `strict` is the paper to the letter, and `enforce/` adapts it to real networks (and serves `observe` too).
 */

import type { Owners } from "../peers/owners.js";
import type { Claim, ClaimTable } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Influence } from "../rip/influence.js";
import type { Link } from "../rip/interfaces.js";
import type { Neighbor } from "../rip/neighbors.js";
import { inRanges } from "../rip/prefix-index.js";
import type { Rib } from "../rip/rib.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import type { Clock } from "../runtime/clock.js";
import type { Finding, Findings } from "../runtime/findings.js";
import type { Address, Prefix } from "../wire/address.js";
import type { ChallengeDatagram } from "../wire/challenge.js";
import type { Memory } from "./baseline/memory.js";
import type { TrustCommands } from "./baseline/trust-commands.js";
import type { Acceptance, Reason } from "./decide.js";
import { addressesOf } from "./probe/addresses.js";
import type { ProbePorts } from "./probe/ports.js";
import type { ProbeLog } from "./probe/probe-log.js";
import type { Prober } from "./probe/prober.js";
import { probeSources } from "./probe/sources.js";
import type { TracedClaim } from "./probe/trace-plan.js";
import type { Tracer } from "./probe/tracer.js";
import { Doubts } from "./report/pending-findings.js";
import type { TrustSettings } from "./settings.js";
import type { Discard } from "./strict-discards.js";
import type { Checks } from "./triangle-inputs.js";
import type { TriangleRecords } from "./triangle-records.js";
import type { ClaimRecord } from "./verdict.js";

export type Trust = "verified" | "unverified" | "corrected" | "exempt";
/** What `enforce` knows of a claim beyond its verdict, and what it has decided. */
export interface ClaimStatus {
  readonly acceptance: Acceptance;
  /** The operator has run `riptp trust` for it. */
  readonly isTrusted: boolean;
  readonly reason: Reason;
  /** Whether an open finding is about this claim. */
  readonly isReported: boolean;
  /** Given for a more-specific route: the route from which it would take traffic. */
  readonly coveringRoute: Route | undefined;
  /** The owner whose signed answers come through this path. */
  readonly signer: string | undefined;
}

export interface Protection {
  /** A prefix is protected once it has a baseline, and with `first-use: doubt` from the start. */
  readonly isProtected: boolean;
  /** The address that has answered, our best metric then, and how far the address lies beyond an honest metric. */
  readonly baseline: { readonly address: Address; readonly metric: number; readonly extraHops: number } | undefined;
}

export const blankTally = () => ({ probes: 0, proven: 0, close: 0, refuted: 0, silent: 0 });
export type Tally = ReturnType<typeof blankTally>;

export interface ValidatorParts {
  readonly speaker: Speaker;
  readonly prober: Prober;
  readonly probeLog: ProbeLog;
  readonly tracer: Tracer;
  readonly triangles: TriangleRecords;
  readonly findings: Findings;
  readonly memory: Memory;
  /** Given if the keyring names any. */
  readonly ownership?: { readonly owners: Owners; readonly ports: ProbePorts } | undefined;
  /** Over all neighbors, for the life of the router. */
  readonly total: Tally;
}

export abstract class Validator implements Influence {
  protected readonly claims: ClaimTable;
  protected readonly rib: Rib;
  protected readonly clock: Clock;
  protected readonly doubts: Doubts;
  private readonly tallies = new WeakMap<Neighbor, Tally>();

  constructor(
    protected settings: TrustSettings,
    protected readonly parts: ValidatorParts,
  ) {
    this.claims = parts.speaker.rib.claims;
    this.rib = parts.speaker.rib;
    this.clock = parts.speaker.ports.clock;
    this.doubts = new Doubts(this.clock, this.rib, parts.findings, settings.mode !== "strict", (finding, claim) =>
      this.onFindingOpened(finding, claim),
    );
  }

  abstract record(claim: Claim): ClaimRecord;

  protected abstract trustIn(claim: Claim): Trust;

  /** Without an address that far routers could answer, every claim is taken as an exempt one is. */
  get canProbe(): boolean {
    return this.parts.speaker.interfaces.source !== undefined;
  }

  configure(settings: TrustSettings): void {
    this.settings = settings;
  }

  /** Of a learned route in use: that of its weakest next hop. */
  trust(route: Route): Trust {
    if (!this.canProbe) return "unverified";
    let trust: Trust | undefined;
    for (let claim = this.claims.first(route); claim >= 0; claim = this.claims.next(claim)) {
      if (!this.claims.isInUse(claim)) continue;
      const own = this.trustIn(claim);
      if (own === "corrected") return own;
      if (trust !== "unverified" && (own !== "verified" || !trust)) trust = own;
    }
    return trust ?? "unverified";
  }

  isVerified(route: Route): boolean {
    if (!this.settings.announceVerified) return false;
    return this.rib.routes.isLearned(route) ? this.trust(route) === "verified" : this.rib.routes.isConnected(route);
  }

  /** For the audit. */
  proofOf(claim: Claim): "accepted" | "awaited" | "unproven" {
    const { verdict } = this.record(claim);
    if (verdict === "untested") return "awaited";
    return verdict === "silent" || verdict === "refuted" ? "unproven" : "accepted";
  }

  /** Undefined where the mode has no memory. */
  statusOf(_claim: Claim): ClaimStatus | undefined {
    return undefined;
  }

  /** Undefined where the mode has no memory. */
  protectionOf(_route: Route): Protection | undefined {
    return undefined;
  }

  /** The triangle checks of the claim, as they were when it arrived or last changed. */
  checksOf(claim: Claim): Checks | undefined {
    return this.parts.triangles.of(claim);
  }

  /** Why the neighbor's latest entry for the prefix was discarded, in the mode that discards entries. */
  discardOf(_neighbor: Neighbor, _prefix: Prefix): Discard | undefined {
    return undefined;
  }

  /** The addresses to which the paths of a prefix are traced, the likeliest to answer first. */
  addressesToTrace(prefix: Prefix): Address[] {
    const { routes } = this.rib;
    const route = routes.find(prefix.address, prefix.length);
    const known = route === NONE ? undefined : this.protectionOf(route)?.baseline?.address;
    // The path to an address in a more specific route says nothing about this one.
    const isInMoreSpecific = (address: Address) => {
      const longest = routes.longestMatch(address);
      return longest !== NONE && routes.length(longest) > prefix.length;
    };
    const usual = addressesOf(prefix, this.settings.probeAddresses);
    const free = usual.filter((address) => !isInMoreSpecific(address));
    return [...new Set([...(known === undefined ? [] : [known]), ...(free.length > 0 ? free : usual)])];
  }

  /** Has the claim probed before any background work, where the mode has a queue. */
  prioritize(_claim: Claim): void {}

  /** Takes the reply to a challenge, where the mode sends any. */
  receiveReply(_reply: ChallengeDatagram): void {}

  /** The `trust` and `distrust` commands that are under way. The strict mode remembers nothing, and takes none. */
  get trustCommands(): TrustCommands | undefined {
    return this.settings.mode === "strict" ? undefined : this.parts.memory.orders;
  }

  /** Takes the operator's word for the claims, or takes it back. False where the mode has no memory. */
  setTrust(_claims: readonly Claim[], _isTrusted: boolean): boolean {
    return false;
  }

  /** Whether a claim of the neighbor is refused on evidence, so that its others are doubted too. */
  isSuspect(_neighbor: Neighbor): boolean {
    return false;
  }

  tally(neighbor: Neighbor): Tally {
    const tally = this.tallies.get(neighbor) ?? blankTally();
    this.tallies.set(neighbor, tally);
    return tally;
  }

  stop(): void {
    this.doubts.stop();
  }

  protected onFindingOpened(_finding: Finding, _claim: TracedClaim): void {}

  protected count(neighbor: Neighbor, what: keyof Tally): void {
    this.tally(neighbor)[what]++;
    this.parts.total[what]++;
  }

  protected exempts(neighbor: Neighbor, address: Address, length: number, tag: number): boolean {
    if (!this.canProbe) return true;
    const { prefixes, tags, neighbors } = this.settings.exempt;
    if (prefixes.length + tags.length + neighbors.length === 0) return false;
    if (tags.includes(tag) || inRanges(prefixes, address, length)) return true;
    return neighbors.some((selector) => neighbor.isSelectedBy(selector));
  }

  protected isExempt(claim: Claim): boolean {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    return this.exempts(claims.neighbor(claim), routes.address(route), routes.length(route), claims.tag(claim));
  }

  /** The source addresses for probes over this link, the best first. */
  protected sourcesFor(link: Link): Address[] {
    return probeSources(link, this.parts.speaker);
  }
}
