/** Checks the parts of promises 2 to 4 that each router must keep at all times, whatever the other routers do. */
import { type Finding, neighborNameOf } from "../../runtime/finding.js";
import { INFINITY } from "../../wire/rip.js";
import type { SimNode } from "../node.js";
import { probeAddressesOf, probeReplies, type Reply, repliesOnOwnLan } from "./packet-paths.js";
import { type ClaimView, nameOf, type RouteView, routeViewOf, routeViewsOf } from "./route-views.js";
import { UPDATE_PERIOD_MS } from "./timeline.js";
import type { World } from "./world.js";

/** How long an override may last without a finding, and an alert without an override. */
const GRACE_PERIOD_MS = 3 * UPDATE_PERIOD_MS;

export type ReportBreach = (promise: 1 | 2 | 3 | 4 | 5, text: string) => void;

/** A claim that plain RIP would use, but that a router does not use or advertises at a higher metric. */
export interface Override {
  readonly since: number;
  readonly view: RouteView;
  readonly claim: ClaimView;
  /** Whether probes could have produced the evidence that promise 3 requires, at any time during the override. */
  readonly isJustified: boolean;
}

export const openFindings = (node: SimNode): Finding[] =>
  node.router?.findings.all().filter(({ ended }) => ended === null) ?? [];

/** These findings report the state of the network, and not a decision to route differently from plain RIP. */
const KINDS_WITHOUT_OVERRIDE: readonly string[] = ["unreachable"];

export const explainsOverride = ({ kind }: Finding): boolean => !KINDS_WITHOUT_OVERRIDE.includes(kind);

const isAbout = (finding: Finding, { view, claim }: Override): boolean =>
  explainsOverride(finding) &&
  neighborNameOf(finding) === claim.name &&
  (finding.prefix ?? view.network) === view.network;

export class RouterChecks {
  /** The current overrides, by claim name. */
  overrides = new Map<string, Override>();
  /** The latest metric of each claim that existed at first use and has never been lowered, by claim name. */
  private readonly acceptedMetrics = new Map<string, number>();
  /** The same for the claims that have also never been withdrawn. Distance is no reason to override these. */
  private steadyMetrics = new Map<string, number>();
  /** The last time at which each alert had a matching override. */
  private readonly lastOverrideAt = new WeakMap<Finding, number>();
  /** The names of the claims whose current override has been justified at some time. */
  private readonly justified = new Set<string>();
  private readonly observedRouters = new WeakSet<object>();

  constructor(
    private readonly world: World,
    private readonly reportBreach: ReportBreach,
  ) {}

  /** Records the claims that are trusted on first use. The oracle calls this at the end of the first update period. */
  noteFirstUse(): void {
    for (const view of this.world.validators().flatMap(routeViewsOf))
      for (const claim of view.claims) this.acceptedMetrics.set(nameOf(view, claim), claim.claimed);
    this.steadyMetrics = new Map(this.acceptedMetrics);
  }

  lastingOverrides(): Override[] {
    return [...this.overrides.values()].filter(({ since }) => this.world.clock.now() >= since + GRACE_PERIOD_MS);
  }

  /** Updates the list of overrides from the routers' tables, and checks the lasting overrides and the open alerts. */
  sample(): void {
    const now = this.world.clock.now();
    for (const node of this.world.validators()) this.observeRouteChanges(node);
    const before = this.overrides;
    this.overrides = new Map();
    const steadyMetrics = new Map<string, number>();
    for (const view of this.world.validators().flatMap(routeViewsOf)) {
      for (const claim of view.claims) {
        const name = nameOf(view, claim);
        if (!this.isNewOrLowered(view, claim)) steadyMetrics.set(name, claim.claimed);
        const acceptedMetric = this.acceptedMetrics.get(name) ?? INFINITY;
        if (claim.claimed < acceptedMetric) this.acceptedMetrics.delete(name);
        else this.acceptedMetrics.set(name, claim.claimed);
        if (!view.overridden.includes(claim)) {
          this.justified.delete(name);
          continue;
        }
        if (this.isOverrideJustified(view, claim)) this.justified.add(name);
        const since = before.get(name)?.since ?? now;
        this.overrides.set(name, { since, view, claim, isJustified: this.justified.has(name) });
      }
    }
    this.steadyMetrics = steadyMetrics;
    for (const override of this.lastingOverrides()) this.checkOverride(override);
    for (const node of this.world.validators()) this.checkAlerts(node);
  }

  /**
   * Follows the router's route changes, because an override can begin or end between two samples. A restart ends all of
   * a router's overrides.
   */
  private observeRouteChanges(node: SimNode): void {
    if (!node.router || this.observedRouters.has(node.router)) return;
    this.observedRouters.add(node.router);
    for (const [name, { view }] of this.overrides) if (view.node === node) this.overrides.delete(name);
    node.router.speaker.onRouteChange((route) => {
      const view = routeViewOf(node, route);
      if (!view) return;
      for (const claim of view.claims) {
        if (this.isNewOrLowered(view, claim)) this.steadyMetrics.delete(nameOf(view, claim));
        else this.steadyMetrics.set(nameOf(view, claim), claim.claimed);
        if (!view.overridden.includes(claim)) this.overrides.delete(nameOf(view, claim));
        else if (this.isOverrideJustified(view, claim)) this.justified.add(nameOf(view, claim));
      }
    });
  }

  private isNewOrLowered(view: RouteView, claim: ClaimView): boolean {
    return claim.claimed < (this.steadyMetrics.get(nameOf(view, claim)) ?? Infinity);
  }

  /**
   * Returns whether overriding the claim can be justified. Either it keeps its traffic, or an address answers through
   * another path, and through this one it is silent, or is farther away after the claim appeared or was lowered. An
   * answer that came within the last update period counts against a path that is silent at every address.
   */
  private isOverrideJustified(view: RouteView, claim: ClaimView): boolean {
    if (claim.isInUse) return true;
    const { node, prefix, claims, coveringNextHops } = view;
    const ownReplies = probeReplies(this.world, node, claim.nextHop, prefix);
    const alternatives = [
      ...claims.flatMap((other) => (other === claim ? [] : other.nextHop)),
      ...(coveringNextHops ?? []),
    ];
    const alternativeReplies = alternatives.flatMap((nextHop) => probeReplies(this.world, node, nextHop, prefix));
    if (coveringNextHops?.length === 0)
      alternativeReplies.push(...repliesOnOwnLan(this.world, node, prefix).filter((reply) => !reply.isHostUnreachable));
    const isSilentAt = ({ address, kind, isHostUnreachable }: Reply) =>
      !ownReplies.some(
        (own) => own.address === address && own.kind === kind && (isHostUnreachable || !own.isHostUnreachable),
      );
    const isFartherAt = (other: Reply) =>
      ownReplies.some(
        ({ address, hops, isFromHost }) =>
          address === other.address && hops > claim.claimed + Number(isFromHost && hops <= other.hops),
      );
    if (alternativeReplies.some(isSilentAt)) return true;
    if (this.isNewOrLowered(view, claim) && alternativeReplies.some(isFartherAt)) return true;
    const recentSince = this.world.clock.now() - UPDATE_PERIOD_MS;
    const wasAnsweredRecently = probeAddressesOf(this.world, node, prefix).some(
      (address) => this.world.lastAnswerTime(node, address) > recentSince,
    );
    return ownReplies.length === 0 && (wasAnsweredRecently || coveringNextHops?.length === 0);
  }

  private checkOverride(override: Override): void {
    const { view, claim, isJustified } = override;
    const name = nameOf(view, claim);
    if (view.metric === INFINITY && !view.coveringNextHops)
      this.reportBreach(2, `${name} is the only path, but is not used`);
    if (claim.isInUse && this.acceptedMetrics.has(name))
      this.reportBreach(2, `${name} is accepted at metric ${claim.claimed}, but advertised at ${view.metric}`);
    // Evidence against a neighbor for one prefix also counts against its unproven claims to other prefixes.
    const isSuspect = [...this.overrides.values()].some(
      (other) => other.isJustified && other.view.node === view.node && other.claim.neighbor === claim.neighbor,
    );
    const isUnproven = () =>
      probeReplies(this.world, view.node, claim.nextHop, view.prefix).every((reply) => reply.isHostUnreachable);
    if (!isJustified && !(isSuspect && !this.acceptedMetrics.has(name) && isUnproven()))
      this.reportBreach(3, `${name} has lost its traffic, although no other path compares better`);
    if (!openFindings(view.node).some((finding) => isAbout(finding, override)))
      this.reportBreach(4, `${name} has been overridden for three update periods without a finding`);
  }

  private checkAlerts(node: SimNode): void {
    const now = this.world.clock.now();
    const hasOverride = ({ prefix }: Finding) =>
      [...this.overrides.values()].some(({ view }) => view.node === node && (prefix ?? view.network) === view.network);
    for (const alert of openFindings(node).filter(({ severity }) => severity === "alert")) {
      if (hasOverride(alert) || !this.lastOverrideAt.has(alert)) this.lastOverrideAt.set(alert, now);
      if (now >= (this.lastOverrideAt.get(alert) ?? now) + GRACE_PERIOD_MS)
        this.reportBreach(
          4,
          `${node.name} keeps an alert open on ${alert.prefix} from ${alert.neighbor}, although it routes as plain RIP does`,
        );
    }
  }
}
