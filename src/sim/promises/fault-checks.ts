/** Promise 5: the traffic that a faulty router must lose. */
import type { Address } from "../../wire/address.js";
import type { SimNode } from "../node.js";
import { follow, type Reply, replies, sourcesOf } from "./packet-paths.js";
import { type Choice, choicesOf, nameOf, type Offer } from "./route-views.js";
import type { Fault } from "./story.js";
import type { World } from "./world.js";

/** The routers that can reach this one without the faulty one, by links that are up. */
function reachOf(world: World, start: SimNode, faulty: string): Set<SimNode> {
  const reach = new Set([start]);
  const links = [...world.links.values()].flatMap(({ subnet }) => (subnet.up ? [subnet.ports] : []));
  for (const node of reach) {
    const near = links.filter((ports) => ports.some((port) => port.node === node)).flat();
    for (const port of near) if (port.node.name !== faulty) reach.add(port.node);
  }
  return reach;
}

/** Built just before the fault, to know what has answered. */
export class Victims {
  private readonly answered = new Set<string>();
  private readonly silent = new Set<string>();
  private readonly claimed = new Map<string, number>();

  constructor(
    private readonly world: World,
    private readonly fault: Fault,
  ) {
    for (const choice of world.validators().flatMap(choicesOf)) {
      for (const offer of choice.offers) {
        // A small table pays for two UDP probes a period, so what ignores ping takes a while to be heard.
        const answers = this.repliesBy(choice, offer).some(({ kind }) => kind === "echo" || fault.after > 0);
        this.claimed.set(nameOf(choice, offer), offer.claimed);
        if (answers && offer.isInUse) this.answered.add(nameOf(choice));
        if (!answers) this.silent.add(nameOf(choice, offer));
      }
    }
  }

  /** Says what the faulty router still gets, and should not. */
  list(): string[] {
    return this.world
      .validators()
      .flatMap(choicesOf)
      .flatMap((choice) => {
        const site = this.world.sites.get(choice.network);
        const isElsewhere = site?.exits.every(({ router }) => router !== this.fault.router);
        if (!site || !isElsewhere || !this.answered.has(nameOf(choice))) return [];
        const depth = Math.max(...site.exits.map((exit) => exit.depth)) + Number(site.hosts.length > 0);
        const address = site.lan.ports[0]?.address ?? 0;
        return this.loss(choice, address) ?? this.detour(choice, address, Math.max(1, depth)) ?? [];
      });
  }

  /** That an address is vacant by the cover speaks against no part: a host may have moved away. */
  private repliesBy({ node, prefix }: Choice, { hop, claimed }: Offer): Reply[] {
    return replies(this.world, node, hop, prefix, claimed).filter(
      ({ isVacant }) => !isVacant || this.fault.how !== "halves",
    );
  }

  private journeys({ node }: Choice, destination: Address, offer?: Offer) {
    return sourcesOf(node).map((source) => follow(this.world, node, { source, destination }, offer?.hop));
  }

  private loss(choice: Choice, address: Address): string | undefined {
    const { world, fault } = this;
    if (this.journeys(choice, address).every(({ end }) => end === "arrived")) return undefined;
    // Nothing can be told of a way that was silent all along.
    if (choice.offers.some((offer) => offer.isInUse && this.silent.has(nameOf(choice, offer)))) return undefined;
    const delivers = (offer: Offer) => this.journeys(choice, address, offer).every(({ end }) => end === "arrived");
    const works = (offer: Offer) => delivers(offer) && this.repliesBy(choice, offer).length > 0;
    // Where a next hop's equal paths differ, its own probes may take the one that works.
    const isHidden = (offer: Offer) => offer.isInUse && !delivers(offer) && this.repliesBy(choice, offer).length > 0;
    if (choice.offers.some(works) && !choice.offers.some(isHidden))
      return `${nameOf(choice)} is lost, though another way answers`;
    // Where all the others validate, they must find the way round together.
    const reach = reachOf(world, choice.node, fault.router);
    const isSound = [...reach].every((node) => world.validators().includes(node) && !world.hasFirewall(node));
    // The router that redistributes a static route has no way of its own to hold a part against.
    const isStatic = fault.how === "halves" && world.sites.get(choice.network)?.exits.some(({ depth }) => depth > 0);
    const isWhole = reach.size === world.routers.size - 1;
    const isShort = [...world.links.values()].reduce((sum, { link }) => sum + Math.max(...(link.costs ?? [1])), 0) < 16;
    const isNear = isShort || choice.offers.some(({ faceValue }) => faceValue < 8);
    return isSound && isWhole && !isStatic && isNear
      ? `${nameOf(choice)} is lost, though all the others validate`
      : undefined;
  }

  /** A claim that has come or fallen with the fault, is longer than the site is deep, and beats one that is shorter. */
  private detour(choice: Choice, address: Address, depth: number): string | undefined {
    const hopsBy = (offer: Offer) => {
      const all = this.repliesBy(choice, offer).map(({ hops }) => hops);
      return { least: Math.min(...all), most: all.length > 0 ? Math.max(...all) : Infinity };
    };
    const isFalse = (offer: Offer) => {
      const { least } = hopsBy(offer);
      const trueValue = offer.faceValue + least - offer.claimed - depth;
      return (
        offer.isInUse &&
        offer.claimed < (this.claimed.get(nameOf(choice, offer)) ?? Infinity) &&
        least < Infinity &&
        trueValue > offer.faceValue &&
        this.journeys(choice, address, offer).every(({ nodes }) =>
          nodes.some(({ name }) => name === this.fault.router),
        ) &&
        choice.offers.some((rival) => {
          const { most } = hopsBy(rival);
          return most < least && Math.max(rival.faceValue, rival.faceValue + most - rival.claimed) < trueValue;
        })
      );
    };
    const offer = choice.offers.find(isFalse);
    return offer && `${nameOf(choice, offer)} claims ${offer.claimed}, is ${hopsBy(offer).least} long, and is used`;
  }
}
