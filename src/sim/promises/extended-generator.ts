/**
 * Generates the stories of the extended generator. It draws a network as the basic one does, and then adds what real
 * networks have besides. Odd seeds end with honest changes, and even seeds with one or two faults and perhaps a repair.
 */
import { shuffled } from "../../runtime/random.js";
import { drawChanges, drawChurn, drawLinks, drawRouters, drawSites, type Network } from "./basic-generator.js";
import type { RandomChoices } from "./random-choices.js";
import {
  ACCIDENTS,
  type Churn,
  type Duplicate,
  FAULTS,
  type Fault,
  type Site,
  type Story,
  type StoryEvent,
  type StoryLink,
} from "./story.js";

const DEFAULT_ROUTE = "0.0.0.0/0";
/** The hosts' addresses on a LAN in which no guessed address is a host's. */
const UNGUESSED_HOSTS = [[77], [40, 77], [2, 77]];

/** A large network takes many times longer to simulate, so few are drawn. */
function drawSize(choose: RandomChoices): number {
  if (choose.chance(0.02)) return choose.between(17, 30);
  return choose.chance(0.08) ? choose.between(10, 16) : choose.between(4, 9);
}

/** Turns some links into shared segments, and leaves some unnumbered or unannounced. */
function varyLinks(choose: RandomChoices, links: readonly StoryLink[], routers: readonly string[]): StoryLink[] {
  const sharedShare = choose.pick([0, 0, 0.15, 0.3]);
  const unnumberedShare = choose.pick([0, 0, 0, 0.3, 1]);
  const unannouncedShare = choose.pick([0, 0, 0, 0.3, 1]);
  return links.map((link) => {
    const isUnannounced = choose.maybe(unannouncedShare, { isUnannounced: true });
    if (link.prefix.endsWith("/24") && choose.chance(sharedShare)) {
      const others = routers.filter((router) => !link.between.includes(router));
      const between = [...link.between, ...shuffled(others, choose.random).slice(0, choose.between(1, 3))];
      return { ...link, between, ...isUnannounced };
    }
    return { ...link, ...(choose.maybe(unnumberedShare, { isUnnumbered: true }) ?? isUnannounced) };
  });
}

/** Gives some LANs a gateway that ignores probes, and some redistributed routes a detour. */
function varySite(choose: RandomChoices, site: Site): Site {
  // These addresses would not fit into a more-specific route.
  const hasRoom = site.prefix.endsWith("/24");
  const isQuiet = hasRoom && choose.chance(0.15);
  const hosts = choose.pick([[30], [30, 40], [2, 30]]).filter((host) => host !== site.gateway + 1);
  const exits = site.exits.map((exit) => ({
    ...exit,
    ...choose.maybe(exit.depth > 0 ? 0.5 : 0, { detour: choose.between(1, 3) }),
  }));
  return { ...site, exits, ...(isQuiet && { isGatewayQuiet: true, hosts }) };
}

/** Draws a summary or a default route, with one LAN somewhere inside it. */
function drawCoveringSite(choose: RandomChoices, routers: readonly string[], prefix: string, lan: string): Site {
  const exits = shuffled([...routers], choose.random)
    .slice(0, choose.pick([1, 1, 2]))
    .map((router) => ({ router, depth: choose.between(1, 2), metric: choose.pick([1, 1, 3]) }));
  const gateway = choose.pick([1, 50]);
  const hosts = choose.pick(UNGUESSED_HOSTS).filter((host) => host !== gateway + 1);
  return { prefix, lan, gateway, hosts, exits };
}

function drawNetwork(choose: RandomChoices, isFaulty: boolean, faults: readonly Fault["how"][]): Network {
  const strictShare = choose.pick([0, 0, 0, 0, 0.3, 1]);
  const routers = drawRouters(choose, drawSize(choose)).map((router) => ({
    ...router,
    ...choose.maybe(strictShare, { filtersReversePath: true }),
  }));
  const names = routers.map(({ name }) => name);
  const links = varyLinks(choose, drawLinks(choose, names.length, isFaulty || choose.chance(0.3)), names);
  const sites = drawSites(choose, names);
  const hasDefault = faults.includes("default-route") || choose.chance(0.35);
  if (hasDefault) sites.push(drawCoveringSite(choose, names, DEFAULT_ROUTE, "198.51.100.0/24"));
  if ((faults.includes("null-route") && !hasDefault) || choose.chance(0.35))
    sites.push(drawCoveringSite(choose, names, "172.24.0.0/16", `172.24.${choose.between(1, 254)}.0/24`));
  if (faults.includes("wrong-vlan")) {
    const exits = shuffled(names, choose.random).map((router) => ({ router, depth: 0, metric: 1 }));
    sites.push({ prefix: "172.25.0.0/24", gateway: choose.pick([1, 50]), hosts: [77], exits: exits.slice(0, 2) });
  }
  return { routers, links, sites: sites.map((site) => varySite(choose, site)) };
}

/** Draws the basic generator's events, and among them single hosts that are switched off and paths that change length. */
function drawHonestEvents(
  choose: RandomChoices,
  network: Network,
  count: number,
  duplicates: readonly Duplicate[],
): Churn[] {
  const hasDetour = ({ exits }: Site) => exits.some(({ detour }) => detour);
  const detours = network.sites.filter(hasDetour).map(({ prefix }): Churn => ({ kind: "detour", site: prefix }));
  const hosts = network.sites.filter(({ hosts }) => hosts).map(({ prefix }): Churn => ({ kind: "host", site: prefix }));
  const besideDuplicates = duplicates.map(({ site }): Churn => ({ kind: "host", site }));
  const kinds = [detours, hosts, besideDuplicates].filter((events) => events.length > 0);
  return drawChurn(choose, network, count).flatMap((event) =>
    kinds.length > 0 && choose.chance(0.3) ? [choose.pick(choose.pick(kinds)), event] : event,
  );
}

class StoryWriter {
  /** The network with the stray routers that have been added so far. */
  network: Network;

  constructor(
    private readonly choose: RandomChoices,
    /** The network without stray routers. */
    private readonly core: Network,
  ) {
    this.network = core;
  }

  /** Draws a duplicate subnet whose metric is so high that plain RIP prefers the real one. */
  harmlessDuplicate(): Duplicate {
    const site = this.pickLan();
    return { router: this.addStray(), site: site.prefix, metric: this.choose.between(12, 14) };
  }

  fault(how: Fault["how"], after: number): Fault {
    const { choose, core } = this;
    const common = { kind: "fault", after } as const;
    if (how === "default-route") return { ...common, how, router: this.addStray() };
    if (how === "duplicate") return { ...common, how, router: this.addStray(), site: this.pickLan().prefix };
    if (how === "null-route") {
      const { prefix, exits } = choose.pick(core.sites.filter(({ lan }) => lan));
      const others = core.routers.filter(({ name }) => !exits.some(({ router }) => router === name));
      return { ...common, how, router: choose.pick(others).name, site: prefix };
    }
    if (how === "wrong-vlan") {
      // The hosts' default gateway is the first exit. Without it, no routing could save their traffic.
      const { prefix, exits } = choose.pick(core.sites.slice(-1));
      return { ...common, how, router: choose.pick(exits.slice(1)).router, site: prefix };
    }
    return { ...common, how, router: choose.pick(choose.pick(core.links).between) };
  }

  /** Picks a LAN that is there from the start, and whose hosts are not at the address that a duplicate's router takes. */
  private pickLan(): Site {
    const lans = this.core.sites.filter(({ prefix, exits }) => prefix.endsWith("/24") && !exits[0]?.isLate);
    const withHosts = lans.filter(({ hosts }) => hosts && !hosts.includes(1));
    return this.choose.pick([withHosts, lans, this.core.sites].find((sites) => sites.length > 0) ?? []);
  }

  /** Adds a stray router on a link of its own, and returns its name. */
  private addStray(): string {
    const { routers, links, sites } = this.network;
    const number = routers.length - this.core.routers.length;
    const name = `stray${number}`;
    const link = { between: [this.choose.pick(this.core.routers).name, name], prefix: `10.1.${number}.0/24` };
    this.network = { routers: [...routers, { name, isStray: true }], links: [...links, link], sites };
    return name;
  }
}

/** Draws the faults, and perhaps their repair. A router has one fault at most. */
function drawFaults(choose: RandomChoices, writer: StoryWriter, kinds: readonly Fault["how"][]): StoryEvent[] {
  const faults = kinds
    .map((how, index) => writer.fault(how, index === 0 ? choose.pick([0, 20]) : 0))
    .filter(({ router }, index, all) => index === 0 || router !== all[0]?.router);
  const repairs = faults.map(({ router }) => ({ kind: "repair", router }) as const);
  return choose.chance(0.3) ? [...faults, ...repairs] : faults;
}

export function drawExtendedStory(seed: number, choose: RandomChoices): Story {
  const isFaulty = seed % 2 === 0;
  const faultKinds = Array.from({ length: isFaulty ? choose.pick([1, 1, 1, 1, 2]) : 0 }, () =>
    choose.pick([...FAULTS, ...ACCIDENTS]),
  );
  const core = drawNetwork(choose, isFaulty, faultKinds);
  const writer = new StoryWriter(choose, core);
  const duplicates = choose.chance(0.2) ? [writer.harmlessDuplicate()] : [];
  const churn = drawHonestEvents(choose, core, isFaulty ? choose.between(0, 2) : choose.between(3, 5), duplicates);
  const ending = isFaulty ? drawFaults(choose, writer, faultKinds) : drawChanges(choose, core);
  return { seed, startsCold: choose.chance(0.5), ...writer.network, duplicates, events: [...churn, ...ending] };
}
