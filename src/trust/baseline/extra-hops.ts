/**
 * The extra hops of an address are those by which it lies beyond an honest metric. They belong to the address and not
 * to its prefix, because a host is one hop farther than its router. So an answer is judged only by what an accepted
 * path has shown at the same address. The memory keeps the figure of one address for each prefix, as the guard's depth.
 * The figures of the other addresses are kept here, for as long as the prefix is claimed.
 */
import type { Claim, ClaimTable } from "../../rip/claims.js";
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import type { Way } from "../paths/path.js";
import { distanceOf } from "../paths/probe-state.js";
import type { Distance } from "../probe/measure.js";
import { hopsTo, type Memory } from "./memory.js";
import type { Guard } from "./prefix-baselines.js";

/** Two addresses of one network differ by at most the hop from the router to a host. */
export const HOST_HOP = 1;

/** The extra hops of the address that has answered through a path. */
export interface Allowance {
  /** The figure if it is known, and otherwise the one to use if no comparison can be made. */
  readonly hops: number;
  /** Given if no accepted path has answered at the address, and the verdict depends on where in this range it lies. */
  readonly range?: { readonly least: number; readonly most: number };
}

const hasAnsweredAt = (guard: Guard | undefined, address: Address): boolean =>
  guard?.address === address && !guard.isVacant;

export class ExtraHops {
  /** An address maps to undefined if an accepted path was probed there and gave no distance. */
  private readonly byRoute = new Map<Route, Map<Address, number | undefined>>();

  constructor(
    private readonly claims: ClaimTable,
    private readonly memory: Memory,
    private readonly isProbed: (claim: Claim) => boolean,
  ) {}

  allowanceFor(way: Way, distance: Distance): Allowance {
    const guard = this.memory.guardOf(way.route);
    const depth = guard?.depth ?? 0;
    // An unused address lies where a host would, so it needs no comparison.
    if (distance.isVacant) return { hops: Math.max(depth, HOST_HOP) };
    const known = this.knownAt(way.route, distance.probe.address);
    if (known !== undefined) return { hops: known };
    const range = { least: Math.max(0, depth - HOST_HOP), most: depth + (guard?.isVacant ? 0 : HOST_HOP) };
    if (this.beyond(way, distance) <= range.least) return { hops: depth };
    return { hops: guard || distance.verdict === "refuted" ? depth : HOST_HOP, range };
  }

  /** Whether the answer is within what the memory allows already, so that a second one would add nothing. */
  isSettled(way: Way, distance: Distance): boolean {
    const depth = this.memory.guardOf(way.route)?.depth ?? 0;
    return this.beyond(way, distance) <= Math.min(depth, this.allowanceFor(way, distance).hops);
  }

  /** The fewest extra hops of any address of the prefix. They are the last router's, if that has answered. */
  fewest(route: Route): number {
    const figures = [...(this.byRoute.get(route)?.values() ?? []), this.memory.guardOf(route)?.depth];
    const known = figures.filter((hops) => hops !== undefined);
    return known.length > 0 ? Math.min(...known) : 0;
  }

  /** The address of the path's answer, if an accepted path must answer there too before the answer can be judged. */
  uncomparedAddress(way: Way): Address | undefined {
    const distance = distanceOf(way.standing);
    return distance && this.allowanceFor(way, distance).range ? distance.probe.address : undefined;
  }

  /** Whether the rival can tell the extra hops that the path's answer lacks. */
  needsCheckOf(way: Way, rival: Way): boolean {
    const { state } = rival.standing;
    if (state !== "answering" && state !== "untested") return false;
    const address = this.uncomparedAddress(way);
    if (address === undefined || !this.isAccepted(rival) || !this.isProbed(rival.claim)) return false;
    if (!this.wasTried(way.route, address)) return true;
    return way.ruling?.reason === "measured" && rival.checkedAt <= way.checkedAt;
  }

  /** Whether the path's answer waits for the first check of an accepted rival at the same address. */
  awaitsComparison(way: Way, rivals: readonly Way[]): boolean {
    const address = this.uncomparedAddress(way);
    if (address === undefined || this.wasTried(way.route, address)) return false;
    return rivals.some((rival) => this.needsCheckOf(way, rival));
  }

  private wasTried(route: Route, address: Address): boolean {
    return this.byRoute.get(route)?.has(address) === true;
  }

  /** Learns from a finished check, for which a rival may have chosen the address. Only an accepted path teaches. */
  onChecked(way: Way, comparedAt: Address | undefined): void {
    const { route, standing, previousAnswer } = way;
    if (!this.isAccepted(way)) return;
    const guard = this.memory.guardOf(route);
    const distance = standing.state === "answering" && !standing.distance.isVacant ? standing.distance : undefined;
    if (comparedAt !== undefined) this.note(route, comparedAt, undefined);
    if (!distance || hasAnsweredAt(guard, distance.probe.address)) return;
    const beyond = this.beyond(way, distance);
    // An echo that was sent with hops to spare gives only an upper bound.
    if (beyond > 0 && distance.verdict === "proven" && distance.probe.kind === "echo") return;
    // The address is about to become the guard, so the common case needs no entry here.
    if (!guard && beyond === 0) return;
    // Link costs and redistribution shift all of a path's distances alike, so the difference on one path is used.
    const depth = guard?.depth ?? 0;
    const hasBoth = previousAnswer !== undefined && previousAnswer.probe.address === guard?.address;
    const difference = beyond - (hasBoth ? this.beyond(way, previousAnswer) : depth);
    this.note(route, distance.probe.address, Math.max(0, depth + (Math.abs(difference) > HOST_HOP ? 0 : difference)));
  }

  /**
   * Accepts the path if its answer is within the extra hops of its address, and makes that address the prefix's guard.
   * A path of first use, or the first to answer, sets the figure by showing it twice.
   */
  remember(way: Way, distance: Distance, isRepeated: boolean): void {
    const { claim, route } = way;
    const [guard, beyond] = [this.memory.guardOf(route), this.beyond(way, distance)];
    const { hops, range } = this.allowanceFor(way, distance);
    const depth = guard?.depth ?? 0;
    const isTrue = beyond <= (range ? depth : hops);
    const teaches = isRepeated && (!guard || this.memory.acceptance(claim) === "unconfirmed");
    if (!isTrue && !teaches) return;
    // An unused address does not replace one that has answered, which may be the router's own.
    if (distance.isVacant && guard && !guard.isVacant) {
      this.memory.answered(claim, distance, Math.max(depth, beyond - HOST_HOP));
      return;
    }
    const learned = Math.max(beyond, isTrue && guard ? hops : 0);
    // A single longer answer may come from a network that is converging.
    if (learned > depth && !distance.isVacant && !isRepeated && this.isAccepted(way)) return;
    if (!isTrue) this.forget(route);
    else if (guard && !guard.isVacant && guard.address !== distance.probe.address)
      this.note(route, guard.address, depth);
    this.memory.answered(claim, distance, learned);
  }

  forget(route: Route): void {
    if (this.byRoute.size > 0) this.byRoute.delete(route);
  }

  private knownAt(route: Route, address: Address): number | undefined {
    const guard = this.memory.guardOf(route);
    return hasAnsweredAt(guard, address) ? guard?.depth : this.byRoute.get(route)?.get(address);
  }

  /** Keeps the larger figure if accepted paths disagree, because link costs can hide hops but cannot add any. */
  private note(route: Route, address: Address, hops: number | undefined): void {
    const figures = this.byRoute.get(route) ?? new Map<Address, number | undefined>();
    const known = figures.get(address);
    figures.set(address, known === undefined ? hops : Math.max(known, hops ?? 0));
    this.byRoute.set(route, figures);
  }

  private beyond({ claim }: Way, distance: Distance): number {
    return Math.max(0, hopsTo(distance) - this.claims.metric(claim));
  }

  private isAccepted({ claim }: Way): boolean {
    const acceptance = this.memory.acceptance(claim);
    return acceptance === "confirmed" || acceptance === "unconfirmed";
  }
}
