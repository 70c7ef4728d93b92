/** Plays a story beside its twin without validation, and says which promises it breaks. */

import { trustNeighbor } from "../../router/trust-command.js";
import { neighborNameOf } from "../../runtime/findings.js";
import { parsePrefix } from "../../settings/notation.js";
import { type Address, formatAddress, offset } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import { Victims } from "./fault-checks.js";
import { follow, replies, sourcesOf } from "./packet-paths.js";
import { choicesOf, nameOf } from "./route-views.js";
import { type Complain, Conduct, openFindings, PERIOD } from "./router-checks.js";
import { type Change, type Churn, type Fault, isChurn, type Story } from "./story.js";
import { World } from "./world.js";

const LOOKS_PER_PERIOD = 3;
/** In update periods: for RIP to count to infinity, for a route to time out, and for a faulty router to lose its traffic. */
const SETTLING = 5;
const TIMEOUT = 6;
const DEADLINE = 20;
/** A claim that is trusted travels on, and the next router may doubt it in its turn. */
const TRUST_ROUNDS = 8;

export interface Judgement {
  /** The first breach of each promise that is broken, by its number. */
  readonly breaches: Readonly<Record<number, string>>;
  /** A failure has put a way behind a firewall, which is the same on the wire as a black hole. Promise 4 answers that. */
  readonly metFirewall: boolean;
  readonly neededTrust: boolean;
}

class Oracle {
  readonly judgement = { breaches: {} as Record<number, string>, metFirewall: false, neededTrust: false };
  private readonly twin: World;
  private readonly conduct: Conduct;
  private scene = "at first use";
  /** The claims whose ways let no probe through at first use. */
  private readonly sealed = new Set<string>();

  constructor(private readonly world: World) {
    this.twin = new World(world.story);
    this.conduct = new Conduct(world, this.complain);
  }

  play(): void {
    const { world, twin } = this;
    twin.run(false);
    if (!world.story.startsCold) {
      world.run(false);
      for (const each of [world, twin]) each.clock.advance(3 * PERIOD);
    }
    world.run(true);
    for (const each of [world, twin]) each.clock.advance(PERIOD - 1);
    this.conduct.noteFirstUse();
    for (const choice of world.validators().flatMap(choicesOf))
      for (const offer of choice.offers)
        if (replies(world, choice.node, offer.hop, choice.prefix).length === 0) this.sealed.add(nameOf(choice, offer));
    this.pass(2);
    this.expectNoChange();
    for (const [index, event] of world.story.events.entries()) {
      this.scene = `after event ${index + 1} (${event.kind})`;
      if (isChurn(event)) this.churn(event);
      else if (event.kind === "fault") this.goWrong(event);
      else this.change(event);
    }
  }

  private readonly complain: Complain = (promise, text) => {
    this.judgement.breaches[promise] ??= `${this.scene}, ${text}`;
  };

  private pass(periods: number): void {
    for (let look = 0; look < periods * LOOKS_PER_PERIOD; look++) {
      for (const each of this.world.fault ? [this.world] : [this.world, this.twin])
        each.clock.advance(PERIOD / LOOKS_PER_PERIOD);
      this.conduct.look();
    }
  }

  private churn(event: Churn): void {
    for (const each of [this.world, this.twin]) each.apply(event);
    this.pass(SETTLING + (event.kind === "crash" ? Math.min(TIMEOUT + 2, event.seconds / 30) : 0));
    this.expectNoChange();
  }

  private expectNoChange(): void {
    const { world, judgement } = this;
    const difference = this.lasting(() => this.difference());
    judgement.metFirewall ||= [...this.conduct.departures].some(([name, { choice, offer, isJustified }]) => {
      const { node, prefix } = choice;
      const destination = offset(prefix.address, Number(prefix.length < world.family.bits));
      const nodes = sourcesOf(node).flatMap((source) => follow(world, node, { source, destination }, offer.hop).nodes);
      const isSilent = replies(world, node, offer.hop, prefix).length === 0;
      return isJustified && isSilent && !this.sealed.has(name) && nodes.some((each) => world.hasFirewall(each));
    });
    const loss = this.lasting(() => this.loss());
    if (loss) this.complain(2, loss);
    if (judgement.metFirewall) return;
    if (difference) this.complain(1, difference);
    for (const { name, router } of world.validators()) {
      const alert = router?.findings.all().find(({ severity }) => severity === "alert");
      if (alert) this.complain(1, `${name} has raised an alert on ${alert.prefix} from ${alert.neighbor}`);
    }
  }

  private change(event: Change): void {
    for (const each of [this.world, this.twin]) each.apply(event);
    this.pass(SETTLING);
    const loss = this.lasting(() => this.loss());
    if (loss && !this.mayCutOff()) this.complain(2, loss);
    for (let round = 0; round < TRUST_ROUNDS && this.conduct.departures.size > 0; round++) {
      this.judgement.neededTrust = true;
      this.trustAll();
      this.pass(SETTLING);
    }
    const difference = this.lasting(() => this.difference());
    if (difference) this.complain(4, `and after trust, ${difference}`);
  }

  private goWrong(fault: Fault): void {
    this.pass(fault.after);
    const victims = new Victims(this.world, fault);
    this.world.apply(fault);
    this.pass(DEADLINE - 1);
    const earlier = victims.list();
    this.pass(1);
    const victim = victims.list().find((each) => earlier.includes(each));
    if (victim) this.complain(5, victim);
    this.trustAll();
  }

  /** Runs the command of every finding on a prefix that departs. That must end both. */
  private trustAll(): void {
    for (const node of this.world.validators()) {
      const departs = new Set(choicesOf(node).flatMap(({ network, slighted }) => (slighted[0] ? network : [])));
      for (const finding of openFindings(node)) {
        const [neighbor, { prefix }] = [neighborNameOf(finding), finding];
        if (!node.router || !neighbor || !(prefix ? departs.has(prefix) : departs.size > 0)) continue;
        const outcome = trustNeighbor(node.router, neighbor, prefix ? parsePrefix(prefix) : undefined);
        this.world.clock.advance(1);
        const choices = choicesOf(node).filter(({ network }) => network === (prefix ?? network));
        const stays = choices.some(({ slighted }) => slighted.some((offer) => offer.name === neighbor));
        if (typeof outcome !== "string" && (stays || (finding.severity === "alert" && !finding.ended)))
          this.complain(4, `${node.name} trusts ${neighbor} for ${prefix ?? "all"}, and the matter does not end`);
      }
    }
  }

  /** Promise 2's exceptions: a new part that is refused for its cover, and a corrected metric that reaches 16. */
  private mayCutOff(): boolean {
    const isFar = this.twin
      .validators()
      .flatMap(choicesOf)
      .filter(({ metric }) => metric >= INFINITY / 2);
    return [...this.conduct.departures.values()].some(
      ({ choice }) => choice.metric === INFINITY || isFar.some(({ network }) => network === choice.network),
    );
  }

  /** A lost update takes a period to make good, in either twin. */
  private lasting(fault: () => string | undefined): string | undefined {
    for (let looks = 0; looks < 3 && fault(); looks++) this.pass(1);
    return fault();
  }

  private difference(): string | undefined {
    const [ours, theirs] = [this.world, this.twin].map((world) => {
      const rows = [...world.routers.values()].flatMap(choicesOf).map((choice): [string, string] => {
        const hops = choice.offers.flatMap(({ neighbor, isInUse }) => (isInUse ? neighbor : []));
        return [nameOf(choice), `at ${choice.metric} by ${hops.sort().join(" and ") || "nobody"}`];
      });
      return new Map(rows);
    });
    const departing = [...this.conduct.departures.values()].map(({ choice }) => nameOf(choice));
    const name = [...departing, ...(theirs?.keys() ?? [])].find((each) => ours?.get(each) !== theirs?.get(each));
    return name && `${name} is ${ours?.get(name) ?? "missing"}, and in plain RIP ${theirs?.get(name) ?? "missing"}`;
  }

  /** Traffic that arrives in the twin alone. */
  private loss(): string | undefined {
    const arrives = (world: World, name: string, destination: Address) =>
      sourcesOf(world.node(name)).every(
        (source) => follow(world, world.node(name), { source, destination }).end === "arrived",
      );
    for (const { lan } of this.world.sites.values()) {
      const address = lan.ports[0]?.address ?? 0;
      for (const name of this.world.routers.keys())
        if (!arrives(this.world, name, address) && arrives(this.twin, name, address))
          return `${name} does not reach ${formatAddress(address)}, and in plain RIP it does`;
    }
    return undefined;
  }
}

export function judge(story: Story, world = new World(story)): Judgement {
  const oracle = new Oracle(world);
  oracle.play();
  return oracle.judgement;
}
