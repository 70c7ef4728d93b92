/** Plays a story in two worlds, one with validation and one with plain RIP, and reports which promises are broken. */

import { trustNeighbor } from "../../router/trust-command.js";
import { neighborNameOf } from "../../runtime/finding.js";
import { parsePrefix } from "../../settings/notation.js";
import { type Address, formatAddress, offset } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import { FaultChecks } from "./fault-checks.js";
import { probeReplies, sourcesOf, tracePacket } from "./packet-paths.js";
import { nameOf, routeViewsOf } from "./route-views.js";
import { explainsOverride, openFindings, type ReportBreach, RouterChecks } from "./router-checks.js";
import { type Change, type Churn, type Fault, isChurn, type Repair, type Story } from "./story.js";
import {
  CONVERGENCE_PERIODS,
  FAULT_DEADLINE_PERIODS,
  periodsAfter,
  playFirstUse,
  playLull,
  SAMPLES_PER_PERIOD,
  SETTLING_PERIODS,
  UPDATE_PERIOD_MS,
} from "./timeline.js";
import { World } from "./world.js";

/**
 * Trusting may take several rounds, because a trusted claim is advertised further and the next router may doubt it too.
 */
const MAX_TRUST_ROUNDS = 8;

export interface Judgement {
  /** The first breach of each promise that is broken, by its number. */
  readonly breaches: Readonly<Record<number, string>>;
  /**
   * Whether a failure moved a path behind a firewall. That looks like a black hole on the wire, so promise 4 applies
   * instead of promise 1.
   */
  readonly metFirewall: boolean;
  /** Whether an honest change was overridden until `riptp trust` was run. */
  readonly neededTrust: boolean;
  /**
   * The first route that a fault has broken for good without a finding. Promise 4 asks for one. This is kept apart from
   * its other breaches, which are all about routing differently from plain RIP.
   */
  readonly unreportedOutage?: string | undefined;
}

class Oracle {
  readonly judgement: { -readonly [Key in keyof Judgement]: Judgement[Key] } = {
    breaches: {},
    metFirewall: false,
    neededTrust: false,
  };
  private readonly plainWorld: World;
  private readonly routerChecks: RouterChecks;
  private phase = "at first use";
  /** The names of the claims whose paths answered no probe at first use. */
  private readonly silentAtFirstUse = new Set<string>();

  constructor(private readonly world: World) {
    this.plainWorld = new World(world.story);
    this.routerChecks = new RouterChecks(world, this.reportBreach);
  }

  play(): void {
    const { world, plainWorld } = this;
    playFirstUse(plainWorld, false);
    playFirstUse(world, true);
    this.routerChecks.noteFirstUse();
    for (const view of world.validators().flatMap(routeViewsOf))
      for (const claim of view.claims)
        if (probeReplies(world, view.node, claim.nextHop, view.prefix).length === 0)
          this.silentAtFirstUse.add(nameOf(view, claim));
    this.runPeriods(SETTLING_PERIODS);
    this.expectNoChange();
    for (const [index, event] of world.story.events.entries()) {
      this.phase = `after event ${index + 1} (${event.kind})`;
      if (isChurn(event)) this.playChurn(event);
      else if (event.kind === "fault") this.playFault(event);
      else if (event.kind === "repair") this.playRepair(event);
      else this.playChange(event);
    }
    if (world.faults.size > 0) this.trustAll();
  }

  private readonly reportBreach: ReportBreach = (promise, text) => {
    this.judgement.breaches = { [promise]: `${this.phase}, ${text}`, ...this.judgement.breaches };
  };

  private runPeriods(periods: number): void {
    for (let sample = 0; sample < periods * SAMPLES_PER_PERIOD; sample++) {
      // Nothing is compared with plain RIP during a fault, so that world can wait.
      for (const network of this.world.faults.size > 0 ? [this.world] : [this.world, this.plainWorld])
        network.clock.advance(UPDATE_PERIOD_MS / SAMPLES_PER_PERIOD);
      this.routerChecks.sample();
    }
  }

  private playChurn(event: Churn): void {
    for (const network of [this.world, this.plainWorld]) network.apply(event);
    this.runPeriods(periodsAfter(event));
    this.expectNoChange();
  }

  private expectNoChange(): void {
    const { world, judgement } = this;
    const difference = this.ifPersistent(() => this.findRouteDifference());
    // A path that a failure has moved behind a firewall is an exception to promise 1.
    judgement.metFirewall ||= [...this.routerChecks.overrides].some(([name, { view, claim, isJustified }]) => {
      const { node, prefix } = view;
      const destination = offset(prefix.address, Number(prefix.length < world.family.bits));
      const nodes = sourcesOf(world, node).flatMap(
        (source) => tracePacket(world, node, { source, destination }, claim.nextHop).nodes,
      );
      const isSilent = probeReplies(world, node, claim.nextHop, prefix).length === 0;
      return (
        isJustified &&
        isSilent &&
        !this.silentAtFirstUse.has(name) &&
        nodes.some((transit) => world.hasFirewall(transit))
      );
    });
    const loss = this.ifPersistent(() => this.findLostTraffic());
    if (loss) this.reportBreach(2, loss);
    if (judgement.metFirewall) return;
    if (difference) this.reportBreach(1, difference);
    for (const { name, router } of world.validators()) {
      const alert = router?.findings.all().find(({ severity }) => severity === "alert");
      if (alert) this.reportBreach(1, `${name} has raised an alert on ${alert.prefix} from ${alert.neighbor}`);
    }
  }

  private playChange(event: Change): void {
    for (const network of [this.world, this.plainWorld]) network.apply(event);
    this.runPeriods(CONVERGENCE_PERIODS);
    const loss = this.ifPersistent(() => this.findLostTraffic());
    if (loss && !this.isLossExempt()) this.reportBreach(2, loss);
    for (let round = 0; round < MAX_TRUST_ROUNDS && this.routerChecks.overrides.size > 0; round++) {
      this.judgement.neededTrust = true;
      this.trustAll();
      this.runPeriods(CONVERGENCE_PERIODS);
    }
    const difference = this.ifPersistent(() => this.findRouteDifference());
    if (difference) this.reportBreach(4, `and after \`riptp trust\`, ${difference}`);
  }

  private playFault(fault: Fault): void {
    playLull(this.world, fault.after, (periods) => this.runPeriods(periods));
    const faultChecks = new FaultChecks(this.world, fault);
    for (const network of [this.world, this.plainWorld]) network.apply(fault);
    this.runPeriods(FAULT_DEADLINE_PERIODS - 1);
    const earlier = faultChecks.breaches();
    const earlierOutages = faultChecks.unreportedOutages();
    this.runPeriods(1);
    this.judgement.unreportedOutage ??= faultChecks.unreportedOutages().find((text) => earlierOutages.includes(text));
    const lastingBreach = faultChecks.breaches().find((breach) => earlier.includes(breach));
    if (lastingBreach) this.reportBreach(5, lastingBreach);
  }

  /** Once the last fault is repaired, no comparison speaks against any path, so the routes must be plain RIP's again. */
  private playRepair(repair: Repair): void {
    for (const network of [this.world, this.plainWorld]) network.apply(repair);
    if (this.world.faults.size > 0) return;
    this.runPeriods(FAULT_DEADLINE_PERIODS);
    const loss = this.ifPersistent(() => this.findLostTraffic());
    if (loss) this.reportBreach(2, loss);
    const difference = this.ifPersistent(() => this.findRouteDifference());
    if (difference && !this.judgement.metFirewall) this.reportBreach(3, difference);
  }

  /**
   * Runs `riptp trust` for every open finding on an overridden prefix. That must end both the override and the alert.
   */
  private trustAll(): void {
    for (const node of this.world.validators()) {
      const overriddenPrefixes = new Set(
        routeViewsOf(node).flatMap(({ network, overridden }) => (overridden[0] ? network : [])),
      );
      for (const finding of openFindings(node).filter(explainsOverride)) {
        const neighbor = neighborNameOf(finding);
        const { prefix } = finding;
        const hasOverride = prefix ? overriddenPrefixes.has(prefix) : overriddenPrefixes.size > 0;
        if (!node.router || !neighbor || !hasOverride) continue;
        const outcome = trustNeighbor(node.router, neighbor, prefix ? parsePrefix(prefix) : undefined);
        this.world.clock.advance(1);
        const views = routeViewsOf(node).filter(({ network }) => network === (prefix ?? network));
        const isStillOverridden = views.some(({ overridden }) => overridden.some((claim) => claim.name === neighbor));
        if (typeof outcome !== "string" && (isStillOverridden || (finding.severity === "alert" && !finding.ended)))
          this.reportBreach(
            4,
            `${node.name} trusts ${neighbor} for ${prefix ?? "all prefixes"}, but the override or the alert remains`,
          );
      }
    }
  }

  /**
   * Returns whether an exception to promise 2 may apply: a new more-specific route is refused in favor of its covering
   * route, or a corrected metric reaches 16.
   */
  private isLossExempt(): boolean {
    const distantRoutes = this.plainWorld
      .validators()
      .flatMap(routeViewsOf)
      .filter(({ metric }) => metric >= INFINITY / 2);
    return [...this.routerChecks.overrides.values()].some(
      ({ view }) => view.metric === INFINITY || distantRoutes.some(({ network }) => network === view.network),
    );
  }

  /**
   * Returns the problem that `check` finds, if it lasts for three more update periods. Either world can lose an update,
   * and needs a period to recover.
   */
  private ifPersistent(check: () => string | undefined): string | undefined {
    for (let periods = 0; periods < 3 && check(); periods++) this.runPeriods(1);
    return check();
  }

  /** Describes the first route whose metric or next hops differ from plain RIP's. */
  private findRouteDifference(): string | undefined {
    const [validated, plain] = [this.world, this.plainWorld].map((world) => {
      const rows = [...world.routers.values()].flatMap(routeViewsOf).map((view): [string, string] => {
        const hops = view.claims.flatMap(({ neighbor, isInUse }) => (isInUse ? neighbor : []));
        return [nameOf(view), `at metric ${view.metric} via ${hops.sort().join(" and ") || "no neighbor"}`];
      });
      return new Map(rows);
    });
    const overriddenRoutes = [...this.routerChecks.overrides.values()].map(({ view }) => nameOf(view));
    const name = [...overriddenRoutes, ...(plain?.keys() ?? [])].find(
      (route) => validated?.get(route) !== plain?.get(route),
    );
    return (
      name && `${name} is ${validated?.get(name) ?? "missing"}, but in plain RIP it is ${plain?.get(name) ?? "missing"}`
    );
  }

  /** Describes the first traffic that arrives with plain RIP but not with validation. */
  private findLostTraffic(): string | undefined {
    const arrives = (world: World, name: string, destination: Address) =>
      sourcesOf(world, world.node(name)).every(
        (source) => tracePacket(world, world.node(name), { source, destination }).end === "arrived",
      );
    const sites = [...this.world.sites.values()];
    const addresses = sites.flatMap(({ lan, users }) =>
      [...lan.ports.slice(0, 1), ...users].map(({ address }) => address),
    );
    for (const address of new Set(addresses)) {
      for (const name of this.world.routers.keys())
        if (!arrives(this.world, name, address) && arrives(this.plainWorld, name, address))
          return `${name} does not reach ${formatAddress(address)}, but in plain RIP it does`;
    }
    return undefined;
  }
}

export function judge(story: Story, world = new World(story)): Judgement {
  const oracle = new Oracle(world);
  oracle.play();
  return oracle.judgement;
}
