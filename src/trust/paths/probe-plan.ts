/** What a check asks: at which addresses, from which of ours, and how hard. */
import type { Link } from "../../rip/interfaces.js";
import type { Route } from "../../rip/routes.js";
import { type Address, contains } from "../../wire/address.js";
import { addressesOf, isAnycast, secondAddressesOf, spareAddressesOf } from "../probe/addresses.js";
import type { Distance, ProbePlan } from "../probe/measure.js";
import type { Pace } from "../probe/neighbor-budget.js";
import { MEASURING_TTL } from "../probe/reading.js";
import { Priority } from "../probe/scheduler.js";
import type { Parts } from "./context.js";
import type { Cover, Way } from "./path.js";
import { distanceOf, isQuiet } from "./probe-state.js";
import { contends } from "./recheck.js";

/** Of our addresses, so many are tried in one check of a prefix that has answered and now does not. */
const MAX_SOURCES = 4;
const SPARE_STRIDE = 5;

/** Puts those of `wanted` that are among the addresses in front, and turns the others round by so many places. */
function preferring(addresses: readonly Address[], wanted: readonly (Address | undefined)[], turn = 0): Address[] {
  const first = wanted.filter((each): each is Address => each !== undefined && addresses.includes(each));
  const place = turn % (addresses.length || 1);
  return [...new Set([...first, ...addresses.slice(place), ...addresses])];
}

export class Questions {
  constructor(private readonly parts: Parts) {}

  usualAddresses(route: Route): Address[] {
    return addressesOf(this.parts.speaker.rib.routes.prefix(route), this.parts.settings().probeAddresses);
  }

  /** Whether a more specific route, or the router itself, has the address: then it says nothing about this route. */
  isTaken(route: Route, address: Address): boolean {
    const { rib, interfaces } = this.parts.speaker;
    const longest = rib.routes.longestMatch(address);
    return interfaces.isOwn(address) || (longest >= 0 && rib.routes.length(longest) > rib.routes.length(route));
  }

  /** The usual addresses that are not taken, or all if none is free. */
  freeAddresses(route: Route): Address[] {
    const known = this.parts.memory.guardOf(route)?.address;
    const usual = this.usualAddresses(route);
    const free = usual.filter((address) => !this.isTaken(route, address));
    return usual.filter((address) => free.length === 0 || address === known || free.includes(address));
  }

  /** `witness` is the answer that a silence will be held against. */
  about(
    way: Way,
    priority: Priority,
    pace: Pace,
    witness: Distance | undefined,
    isSuspect: boolean,
  ): { question: ProbePlan; expectsVacancy: boolean; comparedAt: Address | undefined } {
    const { speaker, memory, ways, extraHops } = this.parts;
    const { routes, claims } = speaker.rib;
    const { claim, route, neighbor, standing } = way;
    const { maxEchoRate, probeAddresses } = this.parts.settings();
    const [guard, own, prefix] = [memory.guardOf(route), distanceOf(standing), routes.prefix(route)];
    const rivals = ways.rivalsOf(claim).map((each) => each.standing);
    const answers = rivals.flatMap((each) => (each.state === "answering" ? each.distance : []));
    const rival = answers.find(({ isVacant }) => !isVacant) ?? answers[0];
    const mayBeLive = rivals.some((each) => each.state === "untested" || distanceOf(each)?.isVacant === false);
    const turn = isQuiet(standing) ? standing.checks : 0;
    // A way that has long been silent gets one address at a time. So does each of a suspect's many, at first.
    const isLossy = pace.isLossy(speaker.ports.clock.now());
    const isOneOfMany = isSuspect && standing.state === "answering" && priority === Priority.contested;
    const isBrief = isOneOfMany || (turn > 0 && (priority >= Priority.udp || isLossy || (turn > 2 && !guard)));
    const isFree = (address: Address) => !this.isTaken(route, address);
    const ignoresVacancy = rival ? !rival.isVacant : mayBeLive && guard?.isVacant === false && !claims.isInUse(claim);
    // Two paths are compared at one address. An accepted path goes to the address of an answer that cannot be judged
    // without it, and the path that gave such an answer tries the addresses of the accepted ones.
    const asker = ways.rivalsOf(claim).find((each) => contends(each) && extraHops.needsCheckOf(each, way));
    const comparedAt = asker && extraHops.uncomparedAddress(asker);
    const isUncompared = extraHops.uncomparedAddress(way) !== undefined;
    const reference = isUncompared && guard && !guard.isVacant ? guard.address : undefined;
    const isShared = (address: Address | undefined) => address !== undefined && isAnycast(address, prefix);
    // The echo reply for an anycast address comes from another address, so a stateful firewall drops it. That reply shows
    // only that the last router has the network, and its "address unreachable" for an unused address shows the same.
    const mayLoseReplies = isShared((witness ?? rival)?.probe.address ?? guard?.address);
    const promisesNothingNew = memory.isModest(claim) && !isSuspect;
    const lastRouterHops =
      mayLoseReplies && promisesNothingNew ? Math.min(own?.hops ?? Infinity, claims.metric(claim)) : undefined;
    const knownVacancy = lastRouterHops !== undefined && own?.isVacant ? own : undefined;
    const known = [witness, own, rival].map((each) =>
      each?.isVacant && each !== witness && (ignoresVacancy || !guard?.isVacant) ? undefined : each?.probe.address,
    );
    // An anycast address is no ground for a comparison with a way that has yet to answer there.
    const hasAnsweredThere = way.heardFrom === witness?.probe.address && lastRouterHops === undefined;
    const isPinned = witness && (!isShared(witness.probe.address) || hasAnsweredThere);
    const lost = isShared(way.heardFrom) ? ways.rivalsOf(claim).find((each) => isQuiet(each.standing)) : undefined;
    const habit = turn > 1 ? undefined : pace.habit;
    const likely =
      !witness && turn > 2 && turn % 2 === 1
        ? []
        : [
            comparedAt,
            knownVacancy?.probe.address,
            lost?.heardFrom,
            witness ? undefined : reference,
            ...known,
            guard?.address,
            this.usualAddresses(route)[habit?.place ?? -1],
          ];
    const addresses = preferring(this.freeAddresses(route), likely, turn);
    const best = this.parts.sourcesFor(neighbor.link);
    const usual = turn > 1 && !witness ? undefined : best[0];
    const worked = [witness?.probe.source, own?.probe.source, habit?.source, usual];
    const sourceCount = priority === Priority.udp ? 1 : guard && !rival && !isBrief ? MAX_SOURCES : 2;
    const isStable = standing.state === "answering" && standing.isRepeated && comparedAt === undefined;
    const isSettled = isStable && way.ruling?.role === "used";
    const isDoubted = (isQuiet(standing) && standing.deadEnd) || own?.verdict === "refuted";
    const question: ProbePlan = {
      gateway: claims.gateway(claim),
      interfaceIndex: neighbor.link.interface.host.index,
      metric: Math.max(claims.metric(claim), isSettled ? standing.distance.hops : 0),
      addresses: (witness ? isPinned : isBrief) ? addresses.slice(0, 1) : addresses,
      sources: preferring(best, worked, turn).slice(0, sourceCount),
      mayEcho: maxEchoRate > 0 && priority !== Priority.udp,
      secondAddresses:
        extraHops.fewest(route) > 0 || memory.isModest(claim)
          ? undefined
          : secondAddressesOf(prefix, probeAddresses).filter(isFree),
      // Each probe that loops uses up one of the few errors that a router sends, so each check begins at another place.
      spareAddresses: isDoubted
        ? preferring(spareAddressesOf(prefix, probeAddresses), [own?.probe.address], turn * SPARE_STRIDE).filter(isFree)
        : undefined,
      expectsSilence: turn > 0 || isOneOfMany,
      isThorough: own?.isInferred === true,
      ignoresVacancy,
      lastRouterHops,
    };
    const isVacancyLikely = (witness ?? own ?? rival ?? guard)?.isVacant === true && !ignoresVacancy;
    const expectsVacancy = comparedAt === undefined && (isVacancyLikely || knownVacancy !== undefined);
    return { question, expectsVacancy, comparedAt };
  }

  /** Is an address of this part nearer by the covering claim, or on our own link? One that has answered is the one to ask. */
  byCover({ route, standing }: Way, cover: Cover, link: Link): ProbePlan {
    const { memory, speaker } = this.parts;
    const { routes, claims } = speaker.rib;
    const turn = isQuiet(cover.standing) ? cover.standing.checks : 0;
    const own = standing.state === "answering" ? standing.distance : undefined;
    const answered = own?.probe.address ?? memory.guardOf(route)?.address;
    const known = memory.guardOf(cover.route)?.address;
    const inside = known !== undefined && contains(routes.prefix(route), known) ? [known] : [];
    const sources = cover.claim === undefined ? [link.local] : this.parts.sourcesFor(link);
    return {
      gateway: cover.claim === undefined ? undefined : claims.gateway(cover.claim),
      interfaceIndex: link.interface.host.index,
      metric: own ? own.hops - 1 : MEASURING_TTL,
      addresses: answered ? [answered] : preferring([...inside, ...this.usualAddresses(route)], inside, turn),
      sources: preferring(sources, sources.slice(0, 1), turn).slice(0, 2),
      mayEcho: this.parts.settings().maxEchoRate > 0,
      expectsSilence: !own,
      ignoresVacancy: true,
    };
  }
}
