/**
 * The `trust` and `distrust` commands that are under way. A large table takes many slices, and yet a command covers
 * exactly what the neighbor claimed when it was given. So a command begins by noting the metric of each claim. A claim that
 * changes or goes before its slice gets the command first, at the noted metric, and a claim that comes later is left out.
 */
import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import { contains, type Prefix } from "../../wire/address.js";

/** A slice ends after this much work. Looking at a row counts for 1, and a claim that the command covers for more. */
const SLICE_WORK = 20_000;
const CLAIM_WORK = 40;

export class TrustCommand {
  /** The number of claims that the command has been applied to. */
  claims = 0;
  /** The metric of each claim when the command was given, or zero if the command is done with that claim. */
  private metrics = new Uint8Array(INITIAL_ROWS);
  private cursor = 0;

  constructor(
    private readonly rib: Rib,
    neighbors: readonly Neighbor[],
    private readonly within: Prefix | undefined,
    readonly isTrusted: boolean,
  ) {
    const { claims } = rib;
    for (const neighbor of neighbors) {
      for (let claim = 0, left = neighbor.claims; left > 0; claim++) {
        if (!claims.belongsTo(claim, neighbor)) continue;
        while (claim >= this.metrics.length) this.metrics = doubled(this.metrics, Uint8Array);
        this.metrics[claim] = claims.metric(claim);
        left--;
      }
    }
  }

  get isDone(): boolean {
    return this.cursor >= this.metrics.length;
  }

  /** Returns zero unless the claim still waits for its slice. */
  notedMetric(claim: Claim): number {
    return this.metrics[claim] ?? 0;
  }

  /** Marks the claim as done. Returns whether the command covers it, in which case the caller must apply the command to it. */
  take(claim: Claim): boolean {
    if (this.notedMetric(claim) === 0) return false;
    this.metrics[claim] = 0;
    const { routes, claims } = this.rib;
    const { within } = this;
    const route = claims.route(claim);
    if (within && (routes.length(route) < within.length || !contains(within, routes.address(route)))) return false;
    this.claims++;
    return true;
  }

  takeSlice(): Claim[] {
    const taken: Claim[] = [];
    for (let work = 0; work < SLICE_WORK && !this.isDone; this.cursor++) {
      const isTaken = this.take(this.cursor);
      if (isTaken) taken.push(this.cursor);
      work += isTaken ? CLAIM_WORK : 1;
    }
    return taken;
  }
}

/** The memory reports every claim that changes or goes to this class. */
export class TrustCommands {
  /** The oldest comes first, and only it may take slices, so that the last command wins for every claim. */
  private commands: TrustCommand[] = [];

  /** `remember` applies a command to a claim that cannot wait for its slice. */
  constructor(
    private readonly rib: Rib,
    private readonly remember: (claim: Claim, isTrusted: boolean, metric: number) => void,
  ) {}

  /** Completes all commands at once, for a stop or a reload that replaces the validator. */
  completeAll(): void {
    for (const command of this.commands.splice(0)) {
      while (!command.isDone)
        for (const claim of command.takeSlice()) this.remember(claim, command.isTrusted, this.rib.claims.metric(claim));
    }
  }

  begin(neighbors: readonly Neighbor[], within: Prefix | undefined, isTrusted: boolean): TrustCommand {
    const command = new TrustCommand(this.rib, neighbors, within, isTrusted);
    this.commands.push(command);
    return command;
  }

  /** Returns the claims to which the caller must now apply the command. There are none while an earlier command goes on. */
  nextSlice(command: TrustCommand): Claim[] {
    return this.commands[0] === command ? command.takeSlice() : [];
  }

  end(command: TrustCommand): void {
    this.commands = this.commands.filter((each) => each !== command);
  }

  onClaimChanged(claim: Claim): void {
    for (const command of this.commands) {
      if (command.notedMetric(claim) !== this.rib.claims.metric(claim)) this.applyEarly(command, claim);
    }
  }

  /** Applies the commands to a claim that is about to be deleted. */
  onClaimGone(claim: Claim): void {
    for (const command of this.commands) this.applyEarly(command, claim);
  }

  private applyEarly(command: TrustCommand, claim: Claim): void {
    const metric = command.notedMetric(claim);
    if (command.take(claim)) this.remember(claim, command.isTrusted, metric);
  }
}
