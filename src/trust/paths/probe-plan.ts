/**
 * Plans one check of a neighbor's path: which addresses it probes, from which of our addresses, and how much UDP and
 * time it may spend. It is a pure function of the facts below. `probe/measure.ts` turns the plan into probes.
 */
import type { Address, Prefix } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { PrefixBaseline } from "../baseline/prefix-baselines.js";
import type { Decision } from "../decide.js";
import {
  addressesOf,
  configuredFor,
  freeAddresses,
  inPreferredOrder,
  isAnycast,
  secondAddressesOf,
  withLearned,
} from "../probe/addresses.js";
import type { CheckRequest, UdpUse } from "../probe/check.js";
import type { Distance } from "../probe/distance.js";
import type { ProbePlan } from "../probe/measure.js";
import { Priority } from "../probe/priority.js";
import { MEASURING_TTL, type Probe } from "../probe/probe.js";
import type { TrustSettings } from "../settings.js";
import type { AddressesInUse } from "./addresses-in-use.js";
import { answerOf, currentAnswerOf, deadEndOf, failedChecksOf, type ProbeState } from "./probe-state.js";

/** A check tries two of our addresses as sources. It tries more if a protected prefix answers by no path at all. */
const SOURCES = 2;
const SOURCES_WHEN_ALL_SILENT = 4;

/** What has worked through one neighbor, for any prefix. */
export interface NeighborHistory {
  /** The index among a prefix's usual addresses of the one that last answered, and the source that it answered. */
  lastSuccess?: { readonly addressIndex: number; readonly source: Address };
  /** The kind of probe that has been answered from behind the neighbor: "echo" if any echo has, or else "udp". */
  passingKind?: ProbeKind;
}

export interface AlternativeFacts {
  readonly state: ProbeState;
  readonly lastAnsweredAddress: Address | undefined;
  readonly passesEchoes?: boolean;
  /** Its answer comes from an address that no path in use has reached, and so may come from a duplicate subnet. */
  readonly mayBeDuplicate?: boolean;
}

export interface PlanFacts {
  readonly prefix: Prefix;
  readonly claimed: number;
  readonly gateway: Address;
  readonly interfaceIndex: number;
  readonly priority: Priority;
  readonly state: ProbeState;
  readonly lastAnsweredAddress: Address | undefined;
  readonly role: Decision["role"] | undefined;
  readonly isInUse: boolean;
  readonly isNoBetterThanBaseline: boolean;
  readonly isSuspect: boolean;
  readonly isLossy: boolean;
  /** How many failed checks in a row would make the path fail. */
  readonly maxFailedChecks: number;
  readonly baseline: PrefixBaseline | undefined;
  /** The fewest extra hops of any address of the prefix. */
  readonly fewestExtraHops: number;
  readonly alternatives: readonly AlternativeFacts[];
  readonly inUse: AddressesInUse;
  /** The path passes echoes, whatever kind of probe was last answered. */
  readonly passesEchoes?: boolean;
  /** A spot check has just gone unanswered, and may have for many other prefixes too. */
  readonly followsSpotCheck?: boolean;
  /** The answer of another path against which this check's silence would count. */
  readonly reference: Distance | undefined;
  /** An address at which an alternative path has answered, and needs this path's answer for comparison. */
  readonly requestedAddress: Address | undefined;
  /** This path has answered at an address where no accepted path has. */
  readonly isUncompared: boolean;
  readonly history: Readonly<NeighborHistory>;
  /** Our addresses for this neighbor's link, the best first. */
  readonly sources: readonly Address[];
  readonly settings: Pick<TrustSettings, "maxEchoRate" | "probeAddresses">;
  /** Whether the address is neither ours nor in a more-specific route. */
  isFree(address: Address): boolean;
}

export interface CheckPlan
  extends Pick<CheckRequest, "plan" | "udp" | "expectsHostUnreachable" | "waitsForLateAnswers" | "alsoAt" | "control"> {
  /** Unanswered echoes are enough to count this check as failed. Otherwise UDP must have failed too. */
  readonly isEchoEnough: boolean;
}

/** How a check treats "host unreachable" from a last router. */
interface HostUnreachablePolicy {
  readonly isIgnored: boolean;
  /** From this many hops on, it counts even if it is otherwise ignored. */
  readonly lastRouterHops: number | undefined;
  /** The path's own last answer, if that was such an error and is to be looked for again. */
  readonly known: Distance | undefined;
}

export function planCheck(facts: PlanFacts): CheckPlan {
  const { state, priority, reference, baseline, requestedAddress } = facts;
  const own = answerOf(state);
  const alternative = bestAlternativeAnswer(facts);
  const hostUnreachable = hostUnreachablePolicy(facts, alternative);
  const addresses = chooseAddresses(facts, alternative, hostUnreachable);
  const plan: ProbePlan = {
    gateway: facts.gateway,
    interfaceIndex: facts.interfaceIndex,
    metric: metricToTest(facts, addresses[0]),
    addresses,
    sources: chooseSources(facts, alternative),
    mayEcho: facts.settings.maxEchoRate > 0 && priority !== Priority.udpRetry,
    secondAddresses: secondAddresses(facts),
    spareAddresses: spareAddresses(facts),
    expectsSilence: failedChecksOf(state) > 0 || isSuspectSweep(facts),
    isThorough: own?.isInferred === true,
    ignoresHostUnreachable: hostUnreachable.isIgnored,
    lastRouterHops: facts.inUse.isTargetRequired ? Infinity : hostUnreachable.lastRouterHops,
  };
  const wasHostUnreachable = (reference ?? own ?? alternative ?? baseline)?.isHostUnreachable === true;
  const isLikely = (wasHostUnreachable && !hostUnreachable.isIgnored) || hostUnreachable.known !== undefined;
  const expectsHostUnreachable = isLikely && requestedAddress === undefined;
  // Before a path loses its traffic, a slow answer gets its full time. A path that has no traffic is refused at once.
  const isWorthWaiting = facts.isInUse || hostUnreachable.lastRouterHops !== undefined;
  return {
    plan,
    udp: udpUse(facts),
    expectsHostUnreachable,
    // A retry with UDP is followed so soon by the next that a slow "host unreachable" would otherwise be lost.
    waitsForLateAnswers:
      expectsHostUnreachable || priority === Priority.udpRetry || (isLastChance(facts) && isWorthWaiting),
    alsoAt: facts.inUse.alsoAt,
    control: controlEcho(facts),
    isEchoEnough: reference ? isSuspectWithoutUdp(facts) : !wasAnsweredByUdp(facts),
  };
}

/** A path in use whose distance has been seen twice is probed at that distance, which takes a single probe. */
function metricToTest({ state, claimed, role, requestedAddress }: PlanFacts, address: Address | undefined): number {
  if (state.kind !== "answering" || !state.isRepeated || state.answer.probe.address !== address) return claimed;
  return role === "used" && requestedAddress === undefined ? Math.max(claimed, state.answer.hops) : claimed;
}

/** An address that has answered for itself says more than a router that has found no host. */
function bestAlternativeAnswer({ alternatives }: PlanFacts): Distance | undefined {
  const answers = alternatives.flatMap(
    ({ state, mayBeDuplicate }) => (!mayBeDuplicate && currentAnswerOf(state)) || [],
  );
  return answers.find(({ isHostUnreachable }) => !isHostUnreachable) ?? answers[0];
}

function hostUnreachablePolicy(facts: PlanFacts, alternative: Distance | undefined): HostUnreachablePolicy {
  const { prefix, claimed, reference, baseline } = facts;
  if (facts.inUse.isTargetRequired) return { isIgnored: true, lastRouterHops: undefined, known: undefined };
  const own = answerOf(facts.state);
  // The echo reply for an anycast address comes from another address, so a stateful firewall drops it. That reply shows
  // only that the last router has the network, and its "address unreachable" for an unused address shows the same.
  const comparedAt = (reference ?? alternative)?.probe.address ?? baseline?.address;
  const mayLoseReplies = comparedAt !== undefined && isAnycast(comparedAt, prefix);
  const promisesNothingNew = facts.isNoBetterThanBaseline && !facts.isSuspect;
  const lastRouterHops = mayLoseReplies && promisesNothingNew ? Math.min(own?.hops ?? Infinity, claimed) : undefined;
  return {
    isIgnored: isHostKnownToAnswer(facts, alternative),
    lastRouterHops,
    known: lastRouterHops !== undefined && own?.isHostUnreachable ? own : undefined,
  };
}

/** Where a host answers, a router that finds none has a duplicate of the subnet, and its error proves nothing. */
function isHostKnownToAnswer(
  { alternatives, baseline, isInUse }: PlanFacts,
  alternative: Distance | undefined,
): boolean {
  if (alternative) return !alternative.isHostUnreachable;
  // After a restart no path has been checked yet. A newcomer must not get in by an error before the others are asked.
  const mayAnswerElsewhere = alternatives.some(
    ({ state }) => state.kind === "untested" || answerOf(state)?.isHostUnreachable === false,
  );
  return mayAnswerElsewhere && baseline?.isHostUnreachable === false && !isInUse;
}

/** All the paths in use of a neighbor that has just become suspect are checked at once. There may be thousands. */
function isSuspectSweep({ isSuspect, state, priority }: PlanFacts): boolean {
  return isSuspect && state.kind === "answering" && priority === Priority.contested;
}

/** Whether the check saves probes by trying a single address. Successive checks then take the addresses in turn. */
function savesProbes(facts: PlanFacts): boolean {
  const failedChecks = failedChecksOf(facts.state);
  if (isSuspectSweep(facts)) return true;
  if (failedChecks === 0) return false;
  // The path has been silent for so long that it is only checked in the background.
  if (facts.priority >= Priority.udpRetry) return true;
  // More probes would only add to the loss.
  if (facts.isLossy) return true;
  // The prefix has never answered, as is usual for a summary.
  return failedChecks > 2 && !facts.baseline;
}

function chooseAddresses(
  facts: PlanFacts,
  alternative: Distance | undefined,
  hostUnreachable: HostUnreachablePolicy,
): Address[] {
  const { prefix, reference, lastAnsweredAddress, inUse } = facts;
  if (inUse.isTargetRequired && inUse.target !== undefined) return [inUse.target];
  const failedChecks = failedChecksOf(facts.state);
  const usual = addressesOf(prefix, facts.settings.probeAddresses);
  // After a few failures, every second check forgets what has worked, since that host may have been switched off.
  const triesOthers = !reference && failedChecks > 2 && failedChecks % 2 === 1;
  const preferred = triesOthers ? [] : preferredAddresses(facts, usual, alternative, hostUnreachable);
  const addresses = inPreferredOrder(allAddresses(facts), [inUse.target, ...preferred], failedChecks);
  if (!reference) return savesProbes(facts) ? addresses.slice(0, 1) : addresses;
  // Silence counts only at the reference's own address. But not every router answers for an anycast address, so a path
  // that has never answered there may still show itself at another.
  const { address } = reference.probe;
  const hasAnsweredThere = lastAnsweredAddress === address && hostUnreachable.lastRouterHops === undefined;
  if (isAnycast(address, prefix) && !hasAnsweredThere) return addresses;
  // A path that still delivers the users' traffic has not failed, whatever a guessed address shows. Nor has one that
  // is excused at the learned address, and answers where it always has.
  const others = inUse.target === undefined ? inUse.expected : [lastAnsweredAddress ?? []].flat();
  return [...new Set([...addresses.slice(0, 1), ...others])];
}

function allAddresses({ prefix, settings, inUse, isFree, baseline }: PlanFacts): Address[] {
  return freeAddresses(withLearned(prefix, settings.probeAddresses, inUse.learned), isFree, baseline?.address);
}

/** The addresses that are likeliest to answer or to settle a comparison, the best first. */
function preferredAddresses(
  facts: PlanFacts,
  usual: readonly Address[],
  alternative: Distance | undefined,
  hostUnreachable: HostUnreachablePolicy,
): (Address | undefined)[] {
  const { prefix, state, reference, baseline, lastAnsweredAddress } = facts;
  // An answer at another address may be no reference for a silent alternative, but one at that path's own address is.
  const answersAtAnycast = lastAnsweredAddress !== undefined && isAnycast(lastAnsweredAddress, prefix);
  const isSpareBesideHost = !facts.isInUse && !reference && baseline?.isHostUnreachable === false;
  const silentAlternative =
    answersAtAnycast || isSpareBesideHost
      ? facts.alternatives.find((other) => failedChecksOf(other.state) > 0)
      : undefined;
  // An answer that no accepted path can vouch for is repeated where the accepted paths have answered.
  const movesToBaseline = facts.isUncompared && !reference && baseline?.isHostUnreachable === false;
  // An unused address is worth asking again only if no address of the prefix is known to answer for itself.
  const wantsUnused = !hostUnreachable.isIgnored && baseline?.isHostUnreachable === true;
  const addressOf = (answer: Distance | undefined) =>
    answer?.isHostUnreachable && !wantsUnused ? undefined : answer?.probe.address;
  const likeliest = [
    addressOf(answerOf(state)),
    addressOf(alternative),
    baseline?.address,
    usual[lastSuccessOf(facts)?.addressIndex ?? -1],
  ];
  // The operator's addresses come before a learned one, however well that has answered.
  const isConfigured = configuredFor(prefix, facts.settings.probeAddresses).length > 0;
  return [
    facts.requestedAddress,
    hostUnreachable.known?.probe.address,
    silentAlternative?.lastAnsweredAddress,
    movesToBaseline ? baseline.address : undefined,
    reference?.probe.address,
    ...likeliest.filter((address) => !isConfigured || (address !== undefined && usual.includes(address))),
  ];
}

/** Routers of one site tend to have the same place in each of its subnets. After two failures that guess is dropped. */
function lastSuccessOf({ state, history }: PlanFacts): NeighborHistory["lastSuccess"] {
  return failedChecksOf(state) > 1 ? undefined : history.lastSuccess;
}

/** An answer arrives only if the far router has a route back to the source, so failed checks rotate the sources. */
function chooseSources(facts: PlanFacts, alternative: Distance | undefined): Address[] {
  const { state, sources, reference, baseline, priority } = facts;
  const failedChecks = failedChecksOf(state);
  const best = failedChecks > 1 && !reference ? undefined : sources[0];
  const preferred = [reference?.probe.source, answerOf(state)?.probe.source, lastSuccessOf(facts)?.source, best];
  const isAllSilent = baseline && !alternative && !savesProbes(facts);
  const count = priority === Priority.udpRetry ? 1 : isAllSilent ? SOURCES_WHEN_ALL_SILENT : SOURCES;
  return inPreferredOrder(sources, preferred, failedChecks).slice(0, count);
}

/** One extra hop is cross-checked only where it could be a lie: the claim beats the baseline, and no host is expected. */
function secondAddresses({
  prefix,
  settings,
  fewestExtraHops,
  isNoBetterThanBaseline,
  isFree,
}: PlanFacts): Address[] | undefined {
  if (fewestExtraHops > 0 || isNoBetterThanBaseline) return undefined;
  return secondAddressesOf(prefix, settings.probeAddresses).filter(isFree);
}

/** A path that is already refuted is tried at its other addresses if it loops, so that its finding gets a distance. */
function spareAddresses(facts: PlanFacts): Address[] | undefined {
  const { state, inUse } = facts;
  const own = answerOf(state);
  if (inUse.isTargetRequired || (!deadEndOf(state) && own?.verdict !== "refuted")) return undefined;
  return inPreferredOrder(allAddresses(facts), [own?.probe.address], failedChecksOf(state));
}

/** Whether the path fails if this check is silent too. */
function isLastChance({ state, reference, priority, maxFailedChecks }: PlanFacts): boolean {
  if (!reference || state.kind === "failed" || priority === Priority.retry) return false;
  return failedChecksOf(state) + 1 >= maxFailedChecks;
}

/** Before a path loses its traffic, the host must be seen to stay switched on. A suspect has lost that benefit. */
function controlEcho(facts: PlanFacts): Probe | undefined {
  const { reference, alternatives, isInUse, isSuspect } = facts;
  if (!reference || reference.isHostUnreachable || !isInUse || isSuspect || !isLastChance(facts)) return undefined;
  const passesEchoes = alternatives.some((other) => other.passesEchoes && currentAnswerOf(other.state) === reference);
  return reference.probe.kind === "echo" || passesEchoes
    ? { ...reference.probe, kind: "echo", ttl: MEASURING_TTL }
    : undefined;
}

/** A firewall may pass only UDP. A suspect gets the benefit of that doubt only if there is a sign of such a firewall. */
function isSuspectWithoutUdp({ isSuspect, history, reference }: PlanFacts): boolean {
  return isSuspect && history.passingKind !== "udp" && reference?.probe.kind !== "udp";
}

function wasAnsweredByUdp(facts: PlanFacts): boolean {
  return answerOf(facts.state)?.probe.kind === "udp" && !facts.passesEchoes && !isSuspectWithoutUdp(facts);
}

function udpUse(facts: PlanFacts): UdpUse {
  const { state, priority, role } = facts;
  if (isLastChance(facts) && !isSuspectWithoutUdp(facts)) return "required";
  // The earlier checks of a comparison save the credit for its last one.
  if (facts.followsSpotCheck || (priority === Priority.comparison && state.kind !== "untested")) return "after-echoes";
  // A path that has answered only UDP needs it again, and a held claim gets the paper's probe.
  return wasAnsweredByUdp(facts) || (role === "overridden" && state.kind !== "silent") ? "first" : "if-plentiful";
}
