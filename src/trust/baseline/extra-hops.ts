/**
 * The extra hops of an address are those by which it is beyond an honest metric: 0 for the last router, 1 for a host,
 * and more behind a router that redistributes. They belong to the address and not to its prefix, and only an accepted
 * path can show them. The prefix's baseline keeps the figure of one address across restarts. The figures of the other
 * addresses are kept here, for as long as the prefix is claimed.
 *
 * For example, A claims a LAN at metric 3, and is accepted at first use.
 *
 * 1. The host .2 answers through A at hop 4, twice. `onBelievedAnswer` makes .2 the baseline's address, with 1 extra hop.
 * 2. B now claims the LAN at metric 2, and .1 answers through B at hop 3. If .1 is a host, that is true, and if it is the
 *    router, it is a lie by one hop. `allowanceFor` therefore gives a range, and A is asked to probe .1.
 * 3. Through A, .1 answers at hop 3. `onChecked` notes that .1 has no extra hops, so B is one hop longer than it claims.
 */
import type { Claim, ClaimTable } from "../../rip/claims.js";
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import { isSameSubnet } from "../probe/addresses.js";
import { type Distance, excessHops, HOST_HOP } from "../probe/distance.js";
import type { Memory } from "./memory.js";
import type { PrefixBaseline } from "./prefix-baselines.js";

/** The extra hops that are allowed for an address that has answered. */
export interface Allowance {
  /** The figure if it is known, and otherwise the one to use if no comparison can be made. */
  readonly hops: number;
  /** This is given if no accepted path has answered at the address, and the verdict depends on the true figure. */
  readonly range?: { readonly least: number; readonly most: number };
}

const hasAnsweredAt = (baseline: PrefixBaseline | undefined, address: Address): boolean =>
  baseline?.address === address && !baseline.isHostUnreachable;

export class ExtraHops {
  /** An address maps to undefined if an accepted path was probed there and gave no distance. */
  private readonly byRoute = new Map<Route, Map<Address, number | undefined>>();

  constructor(
    private readonly claims: ClaimTable,
    private readonly memory: Memory,
  ) {}

  allowanceFor(claim: Claim, distance: Distance): Allowance {
    const route = this.claims.route(claim);
    const baseline = this.memory.baselineOf(route);
    const atBaseline = baseline?.extraHops ?? 0;
    // An unused address is located where a host would be, so it needs no comparison.
    if (distance.isHostUnreachable) return { hops: Math.max(atBaseline, HOST_HOP) };
    const { address } = distance.probe;
    const known = hasAnsweredAt(baseline, address) ? atBaseline : this.byRoute.get(route)?.get(address);
    if (known !== undefined) return { hops: known };
    // Two addresses of one network differ by at most the hop from the router to a host.
    const range =
      baseline && !isSameSubnet(baseline.address, address)
        ? { least: 0, most: Infinity }
        : {
            least: Math.max(0, atBaseline - HOST_HOP),
            most: atBaseline + (baseline?.isHostUnreachable ? 0 : HOST_HOP),
          };
    if (this.beyondClaim(claim, distance) <= range.least) return { hops: atBaseline };
    return { hops: baseline || distance.verdict === "refuted" ? atBaseline : HOST_HOP, range };
  }

  /** Whether the answer is within what the baseline allows already, so that a second one would add nothing. */
  isWithinBaseline(claim: Claim, distance: Distance): boolean {
    const atBaseline = this.memory.baselineOf(this.claims.route(claim))?.extraHops ?? 0;
    return this.beyondClaim(claim, distance) <= Math.min(atBaseline, this.allowanceFor(claim, distance).hops);
  }

  /** The fewest extra hops of any address of the prefix. They are the last router's, if that has answered. */
  fewest(route: Route): number {
    const figures = [...(this.byRoute.get(route)?.values() ?? []), this.memory.baselineOf(route)?.extraHops];
    const known = figures.filter((hops) => hops !== undefined);
    return known.length > 0 ? Math.min(...known) : 0;
  }

  /** Whether an accepted path has been probed at the address, whatever came of it. */
  wasTried(route: Route, address: Address): boolean {
    return this.byRoute.get(route)?.has(address) === true;
  }

  /**
   * Learns the extra hops of another address than the baseline's, from a check of an accepted path. `previousAnswer` is
   * the same path's last answer from a different address, and `requestedAddress` is where an alternative path needed one.
   */
  onChecked(
    claim: Claim,
    answer: Distance | undefined,
    previousAnswer: Distance | undefined,
    requestedAddress: Address | undefined,
  ): void {
    if (!this.memory.isAccepted(claim)) return;
    const route = this.claims.route(claim);
    const baseline = this.memory.baselineOf(route);
    if (requestedAddress !== undefined) this.note(route, requestedAddress, undefined);
    if (!answer || answer.isHostUnreachable || hasAnsweredAt(baseline, answer.probe.address)) return;
    const shown = this.beyondClaim(claim, answer);
    // An echo that was sent with hops to spare gives only an upper bound.
    if (shown > 0 && answer.verdict === "proven" && answer.probe.kind === "echo") return;
    // The address is about to become the baseline's, so the common case needs no entry here.
    if (!baseline && shown === 0) return;
    // Link costs and redistribution shift all of a path's distances alike, so the difference on one path is used.
    const atBaseline = baseline?.extraHops ?? 0;
    const hasBoth = previousAnswer !== undefined && previousAnswer.probe.address === baseline?.address;
    const difference = shown - (hasBoth ? this.beyondClaim(claim, previousAnswer) : atBaseline);
    const isElsewhere = baseline !== undefined && !isSameSubnet(baseline.address, answer.probe.address);
    const isPlausible = isElsewhere || Math.abs(difference) <= HOST_HOP;
    this.note(route, answer.probe.address, Math.max(0, atBaseline + (isPlausible ? difference : 0)));
  }

  /**
   * Takes the answer of a claim that the decision believes. If the answer is within the extra hops of its address, the
   * path becomes confirmed, and the address becomes the prefix's baseline. A path of first use, or the first path to
   * answer, may set a larger figure by showing it twice. So may a path that has grown under an unchanged claim.
   * Returns whether the answer is within the extra hops, as they are afterwards.
   */
  onBelievedAnswer(claim: Claim, distance: Distance, isRepeated: boolean, mayHaveGrown = false): boolean {
    const { memory } = this;
    const route = this.claims.route(claim);
    const baseline = memory.baselineOf(route);
    const atBaseline = baseline?.extraHops ?? 0;
    const shown = this.beyondClaim(claim, distance);
    const allowance = this.allowanceFor(claim, distance);
    const isTrue = shown <= (allowance.range ? atBaseline : allowance.hops);
    const maySetFigure =
      isRepeated && (!baseline || mayHaveGrown || memory.acceptance(claim) === "trusted-without-proof");
    if (!isTrue && !maySetFigure) return false;
    const hasAnsweringAddress = baseline !== undefined && !baseline.isHostUnreachable;
    // An address that answers only through a spare may be in a duplicate subnet, so it does not become the baseline's.
    const isNewAddress = baseline && !hasAnsweredAt(baseline, distance.probe.address) && !distance.isHostUnreachable;
    if (isNewAddress && !this.claims.isInUse(claim) && this.isRouteInUse(route)) {
      memory.confirm(claim);
      return true;
    }
    // An unused address does not replace one that has answered, which may be the router's own.
    if (distance.isHostUnreachable && hasAnsweringAddress) {
      memory.onAnswered(claim, distance, Math.max(atBaseline, shown - HOST_HOP));
      return true;
    }
    const learned = Math.max(shown, isTrue && baseline ? allowance.hops : 0);
    // A single longer answer may come from a network that is converging.
    if (learned > atBaseline && !distance.isHostUnreachable && !isRepeated && memory.isAccepted(claim)) return isTrue;
    if (!isTrue) this.forget(route);
    else if (hasAnsweringAddress && baseline.address !== distance.probe.address)
      this.note(route, baseline.address, atBaseline);
    memory.onAnswered(claim, distance, learned);
    return true;
  }

  forget(route: Route): void {
    if (this.byRoute.size > 0) this.byRoute.delete(route);
  }

  /** Keeps the larger figure if accepted paths disagree, because link costs can hide hops but cannot add any. */
  private note(route: Route, address: Address, hops: number | undefined): void {
    const figures = this.byRoute.get(route) ?? new Map<Address, number | undefined>();
    const known = figures.get(address);
    figures.set(address, known === undefined ? hops : Math.max(known, hops ?? 0));
    this.byRoute.set(route, figures);
  }

  /** Whether a path that has answered carries the prefix's traffic. */
  private isRouteInUse(route: Route): boolean {
    const { claims, memory } = this;
    return claims.of(route).some((claim) => claims.isInUse(claim) && memory.acceptance(claim) === "confirmed");
  }

  private beyondClaim(claim: Claim, distance: Distance): number {
    return Math.max(0, excessHops(distance, this.claims.metric(claim)));
  }
}
