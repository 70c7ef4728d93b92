/** Promises 2 to 4, as far as each router must keep them by itself: whatever the others do, and at all times. */
import { type Finding, neighborNameOf } from "../../runtime/findings.js";
import { addressesOf } from "../../trust/probe/addresses.js";
import { INFINITY } from "../../wire/rip.js";
import type { SimNode } from "../node.js";
import { replies } from "./packet-paths.js";
import { type Choice, choiceOf, choicesOf, nameOf, type Offer } from "./route-views.js";
import type { World } from "./world.js";

export const PERIOD = 30_000;
/** How long a departure may go without a finding, and an alert without a departure. */
const GRACE = 3 * PERIOD;

export type Complain = (promise: 1 | 2 | 3 | 4 | 5, text: string) => void;

export interface Departure {
  readonly since: number;
  readonly choice: Choice;
  readonly offer: Offer;
  /** At some time since, probes could have shown what promise 3 asks for. */
  readonly isJustified: boolean;
}

export const openFindings = (node: SimNode): Finding[] =>
  node.router?.findings.all().filter(({ ended }) => ended === null) ?? [];

const isAbout = (finding: Finding, { choice, offer }: Departure): boolean =>
  neighborNameOf(finding) === offer.name && (finding.prefix ?? choice.network) === choice.network;

export class Conduct {
  departures = new Map<string, Departure>();
  /** By the claim's name: its metric at first use, for as long as it has never been lowered. */
  private readonly accepted = new Map<string, number>();
  /** When each alert last had a departure to show. */
  private readonly grounded = new WeakMap<Finding, number>();
  /** The claims that probes could have shown to be false, while they were slighted. */
  private readonly shown = new Set<string>();
  private readonly watched = new WeakSet<object>();

  constructor(
    private readonly world: World,
    private readonly complain: Complain,
  ) {}

  /** Called as the first update period ends. */
  noteFirstUse(): void {
    for (const choice of this.world.validators().flatMap(choicesOf))
      for (const offer of choice.offers) this.accepted.set(nameOf(choice, offer), offer.claimed);
  }

  lasting(): Departure[] {
    return [...this.departures.values()].filter(({ since }) => this.world.clock.now() >= since + GRACE);
  }

  look(): void {
    const now = this.world.clock.now();
    for (const node of this.world.validators()) this.watch(node);
    const before = this.departures;
    this.departures = new Map();
    for (const choice of this.world.validators().flatMap(choicesOf)) {
      for (const offer of choice.offers) {
        const name = nameOf(choice, offer);
        const accepted = this.accepted.get(name) ?? INFINITY;
        if (offer.claimed < accepted) this.accepted.delete(name);
        else this.accepted.set(name, offer.claimed);
        if (!choice.slighted.includes(offer)) {
          this.shown.delete(name);
          continue;
        }
        if (this.isShownUp(choice, offer)) this.shown.add(name);
        const since = before.get(name)?.since ?? now;
        this.departures.set(name, { since, choice, offer, isJustified: this.shown.has(name) });
      }
    }
    for (const departure of this.lasting()) this.judge(departure);
    for (const node of this.world.validators()) this.judgeAlerts(node);
  }

  /** A departure may begin or end between two looks, and a restart ends it. */
  private watch(node: SimNode): void {
    if (!node.router || this.watched.has(node.router)) return;
    this.watched.add(node.router);
    for (const [name, { choice }] of this.departures) if (choice.node === node) this.departures.delete(name);
    node.router.speaker.onRouteChange((route) => {
      const choice = choiceOf(node, route);
      if (!choice) return;
      for (const offer of choice.offers) {
        if (!choice.slighted.includes(offer)) this.departures.delete(nameOf(choice, offer));
        else if (this.isShownUp(choice, offer)) this.shown.add(nameOf(choice, offer));
      }
    });
  }

  /** Whether the way is silent or longer than it says, while another answers or has just done so. */
  private isShownUp({ node, prefix, offers, cover }: Choice, offer: Offer): boolean {
    const own = replies(this.world, node, offer.hop, prefix);
    if (offer.isInUse || own.some(({ hops }) => hops > offer.claimed)) return true;
    const heirs = [...offers.flatMap((each) => (each === offer ? [] : each.hop)), ...(cover ?? [])];
    const theirs = heirs.flatMap((hop) => replies(this.world, node, hop, prefix));
    const isUnmatched = theirs.some(
      ({ address, kind }) => !own.some((reply) => reply.address === address && reply.kind === kind),
    );
    const lately = this.world.clock.now() - PERIOD;
    const hasHeard = addressesOf(prefix, []).some((address) => this.world.lastAnswer(node, address) > lately);
    return isUnmatched || (own.length === 0 && (hasHeard || cover?.length === 0));
  }

  private judge(departure: Departure): void {
    const { choice, offer, isJustified } = departure;
    const name = nameOf(choice, offer);
    if (choice.metric === INFINITY && !choice.cover) this.complain(2, `${name} is the only way, and is not used`);
    if (offer.isInUse && this.accepted.has(name))
      this.complain(2, `${name} is accepted at ${offer.claimed}, and passed on at ${choice.metric}`);
    // What a neighbor has been shown to do to one prefix counts against its unproven claims to others.
    const isSuspect = [...this.departures.values()].some(
      (each) => each.isJustified && each.choice.node === choice.node && each.offer.neighbor === offer.neighbor,
    );
    const isUnproven = () => replies(this.world, choice.node, offer.hop, choice.prefix).every((each) => each.isVacant);
    if (!isJustified && !(isSuspect && !this.accepted.has(name) && isUnproven()))
      this.complain(3, `${name} has lost its traffic, and no comparison speaks against it`);
    if (!openFindings(choice.node).some((finding) => isAbout(finding, departure)))
      this.complain(4, `${name} has been slighted for three periods, and no finding tells of it`);
  }

  private judgeAlerts(node: SimNode): void {
    const now = this.world.clock.now();
    const departs = ({ prefix }: Finding) =>
      [...this.departures.values()].some(
        ({ choice }) => choice.node === node && (prefix ?? choice.network) === choice.network,
      );
    for (const alert of openFindings(node).filter(({ severity }) => severity === "alert")) {
      if (departs(alert) || !this.grounded.has(alert)) this.grounded.set(alert, now);
      if (now >= (this.grounded.get(alert) ?? now) + GRACE)
        this.complain(
          4,
          `${node.name} keeps an alert on ${alert.prefix} from ${alert.neighbor}, and routes as plain RIP`,
        );
    }
  }
}
