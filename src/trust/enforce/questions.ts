/** What a check asks: at which addresses, from which of ours, and how hard. */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Link } from "../../rip/interfaces.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Address } from "../../wire/address.js";
import type { Question } from "../measure.js";
import { addressesOf, MEASURING_TTL, secondAddressesOf, spareAddressesOf } from "../reading.js";
import type { TrustSettings } from "../settings.js";
import type { Memory } from "./memory.js";
import type { Pace } from "./pace.js";
import { isAnswered, type Way } from "./way.js";

const WHOLE_SEARCH_EVERY = 7;
const SPARE_STRIDE = 5;

export interface QuestionParts {
  readonly speaker: Speaker;
  readonly memory: Memory;
  settings(): TrustSettings;
  sourcesFor(link: Link): Address[];
}

/** Puts the first of `wanted` that is among the addresses in front. */
function preferring(addresses: readonly Address[], ...wanted: (Address | undefined)[]): Address[] {
  const first = wanted.find((each) => each !== undefined && addresses.includes(each));
  return first === undefined || first === addresses[0]
    ? addresses.slice()
    : [first, ...addresses.filter((each) => each !== first)];
}

export class Questions {
  constructor(private readonly parts: QuestionParts) {}

  usualAddresses(route: Route): Address[] {
    return addressesOf(this.parts.speaker.rib.routes.prefix(route), this.parts.settings().probeAddresses);
  }

  /** Whether a more specific route, or the router itself, has the address: then it says nothing about this route. */
  isTaken(route: Route, address: Address): boolean {
    const { rib, interfaces } = this.parts.speaker;
    const longest = rib.routes.longestMatch(address);
    return interfaces.isOwn(address) || (longest !== NONE && rib.routes.length(longest) > rib.routes.length(route));
  }

  /** The usual addresses that are not taken, or all if none is free. */
  freeAddresses(route: Route): Address[] {
    const usual = this.usualAddresses(route);
    const free = usual.filter((address) => !this.isTaken(route, address));
    return free.length > 0 ? free : usual;
  }

  /** `hasLiveRival`: a host or a router of the prefix answers by another way. */
  about(way: Way, pace: Pace, hasLiveRival: boolean): Question {
    const { speaker, memory } = this.parts;
    const { routes, claims } = speaker.rib;
    const { claim, route, neighbor, doubts, measurement, rivalAnswer } = way;
    const { firstUse, maxEchoRate, probeAddresses } = this.parts.settings();
    const guard = memory.guardOf(route);
    const usual = this.usualAddresses(route);
    const prefix = routes.prefix(route);
    const isFree = (address: Address) => !this.isTaken(route, address);
    const own = isAnswered(measurement) || measurement?.verdict === "refuted" ? measurement.probe : undefined;
    const likeliest = [rivalAnswer?.probe.address, isAnswered(measurement) ? own?.address : guard?.address];
    const isUnfamiliar = memory.familiarity(claim) === "none";
    const doubtsClose = !memory.isUsual(claim) && (firstUse === "doubt" || guard?.owner === "router" || doubts > 0);
    const sources = this.sources(neighbor.link, own?.source ?? pace.habit?.source, rivalAnswer?.probe.source, doubts);
    // Equal paths are chosen by the source too, and on some of them both ends of a link look like hosts.
    if (way.verdict === "close" && doubts % 2 === 1 && usual.length > 1) sources.reverse();
    const habitual = usual[pace.habit?.place ?? 0];
    const addresses = preferring(this.freeAddresses(route), ...likeliest, own?.address, habitual);
    // If it was a policer that kept the way silent, whole searches would go on doing so.
    const isBrief =
      way.isQuiet &&
      guard &&
      (way.isContradicted || (doubts > 2 && !claims.isInUse(claim))) &&
      doubts % WHOLE_SEARCH_EVERY !== 0;
    return {
      gateway: claims.gateway(claim),
      interfaceIndex: neighbor.link.interface.host.index,
      metric: claims.metric(claim),
      addresses: isBrief ? addresses.slice(0, 1) : addresses,
      sources: isBrief ? sources.slice(0, 1) : sources,
      mayEcho: maxEchoRate > 0,
      secondAddresses: doubtsClose ? secondAddressesOf(prefix, probeAddresses).filter(isFree) : undefined,
      spareAddresses: way.verdict === "refuted" ? this.spareAddresses(way).filter(isFree) : undefined,
      hostAddress: guard?.owner === "host" ? guard.address : undefined,
      expectsSilence: way.isQuiet,
      isThorough: doubts > Number(way.isQuiet) || rivalAnswer !== undefined,
      ignoresVacancy:
        hasLiveRival || (isUnfamiliar && !claims.isInUse(claim) && guard !== undefined && guard.owner !== "nobody"),
    };
  }

  /** Does an address of this part answer, from however far, by the covering claim or on our own link? */
  byCover(way: Way, link: Link, cover: Claim | undefined): Question {
    const { claims } = this.parts.speaker.rib;
    return {
      gateway: cover === undefined ? undefined : claims.gateway(cover),
      interfaceIndex: link.interface.host.index,
      metric: MEASURING_TTL,
      addresses: preferring(this.usualAddresses(way.route), this.parts.memory.guardOf(way.cover)?.address),
      sources: cover === undefined ? [link.local] : this.sources(link, undefined, undefined, way.coverSilences),
      mayEcho: this.parts.settings().maxEchoRate > 0,
      expectsSilence: true,
      isThorough: way.coverSilences > 0,
      ignoresVacancy: true,
    };
  }

  /** Each probe that loops uses up one of the few errors that a router sends, so each check begins at another place. */
  private spareAddresses({ route, measurement, doubts }: Way): Address[] {
    const all = spareAddressesOf(this.parts.speaker.rib.routes.prefix(route), this.parts.settings().probeAddresses);
    const place = (doubts * SPARE_STRIDE) % all.length;
    const measuredAt =
      measurement?.verdict === "refuted" && measurement.measured ? measurement.probe.address : undefined;
    return preferring([...all.slice(place), ...all.slice(0, place)], measuredAt);
  }

  /** The second is one that has just worked for a rival, or else each of our other addresses in its turn. */
  private sources(link: Link, last: Address | undefined, rivals: Address | undefined, turn: number): Address[] {
    const others = preferring(this.parts.sourcesFor(link), last);
    const first = others.shift() ?? link.local;
    const second = rivals !== undefined && others.includes(rivals) ? rivals : others[turn % others.length];
    return second === undefined ? [first] : [first, second];
  }
}
