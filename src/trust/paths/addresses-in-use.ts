/**
 * Decides what a check has to do about the addresses that were learned from traffic, and takes its result back to them.
 *
 * A path that answers at a guessed address may still lose the users' traffic: it can lead to a duplicate of the subnet, or
 * to a router whose port is in the wrong VLAN. So while a learned address answers through any path, it is the *target*
 * of the checks, and no other address can stand in for it. Once it is silent through every path, its host is taken to be
 * switched off, and the checks go on to the next learned address, and then to the guessed ones.
 *
 * One kind of path is excused: a path that was accepted before the address was learned, and has never answered there.
 * Its router may always have filtered probes to hosts.
 */
import type { Address } from "../../wire/address.js";
import type { LearnedAddress } from "../baseline/learned-addresses.js";
import { addressesOf, configuredFor, isTaken } from "../probe/addresses.js";
import { LOCAL_PATH } from "../probe/local-paths.js";
import { Priority } from "../probe/priority.js";
import type { EnforceContext } from "./context.js";
import type { Path } from "./path.js";
import { failedChecksOf } from "./probe-state.js";

/** A check tries at most this many learned addresses beside its target. */
const MAX_OTHER_ADDRESSES = 3;

export interface AddressesInUse {
  /** The learned addresses that the check may try, the likeliest to answer first. */
  readonly learned: readonly Address[];
  /** Those of them that are expected to answer through this path. */
  readonly expected: readonly Address[];
  /** The learned address at which the check begins. */
  readonly target?: Address | undefined;
  /** The path is silent unless the target itself answers. */
  readonly isTargetRequired?: boolean;
  /** The further addresses at which the path must answer. */
  readonly alsoAt?: readonly Address[];
  /** The address at which a silent alternative waits for this path's answer. */
  readonly askedAt?: Address | undefined;
}

export const NO_ADDRESSES_IN_USE: AddressesInUse = { learned: [], expected: [] };

/** The learned addresses that the route carries, or would carry if it were used. */
export function learnedAddressesOf(
  { memory, speaker }: EnforceContext,
  { route }: Pick<Path, "route">,
): LearnedAddress[] {
  if (memory.addresses.size === 0) return [];
  const prefix = speaker.rib.routes.prefix(route);
  return memory.addresses.within(prefix).filter(({ address }) => !isTaken(speaker, prefix, address));
}

/** Whether the path's silence at the address counts against it, even if it answers at another. */
export function isExpectedAt({ memory }: EnforceContext, path: Path, learned: LearnedAddress): boolean {
  return !memory.isAccepted(path.claim) || learned.expectedThrough.includes(path.neighbor.id);
}

/** The learned address at which the path is silent, while that address may still answer through another path. */
export function missedAddressOf(context: EnforceContext, path: Path): Address | undefined {
  const learned = path.missedAddress === undefined ? undefined : context.memory.addresses.get(path.missedAddress);
  const counts = learned?.isAnswering && failedChecksOf(path.state) > 0 && isExpectedAt(context, path, learned);
  return counts ? learned.address : undefined;
}

/** `referenceAddress` is where another path has answered, and `requestedAddress` is where one needs our distance. */
export function addressesInUseFor(
  context: EnforceContext,
  path: Path,
  alternatives: readonly Path[],
  referenceAddress: Address | undefined,
  requestedAddress: Address | undefined,
): AddressesInUse {
  const all = learnedAddressesOf(context, path);
  if (all.length === 0) return NO_ADDRESSES_IN_USE;
  const { memory, speaker, settings } = context;
  const prefix = speaker.rib.routes.prefix(path.route);
  const isExpected = (learned: LearnedAddress) => isExpectedAt(context, path, learned);
  const answering = all.filter(({ isAnswering }) => isAnswering);
  const at = (address: Address | undefined) => answering.find((learned) => learned.address === address);
  const asked = alternatives
    .map((other) => (other.isContending ? at(missedAddressOf(context, other)) : undefined))
    .find((learned) => learned !== undefined);

  const usualTarget = () => {
    if (configuredFor(prefix, settings().probeAddresses).length > 0) return undefined;
    const expected = answering.filter(isExpected);
    return expected.find(({ address }) => address === memory.baselineOf(path.route)?.address) ?? expected[0];
  };
  const newTarget = () => {
    if (referenceAddress !== undefined) return at(referenceAddress);
    if (asked || requestedAddress !== undefined) return asked ?? at(requestedAddress);
    return at(path.requestedCheck?.address) ?? usualTarget();
  };
  const target = at(missedAddressOf(context, path)) ?? newTarget();

  // A claim that would take traffic must deliver all of it, and so must a path whose answer may take traffic from another.
  // The second may have no way to the other path's own router, which is likely to be at a guessed address.
  const wouldTakeTraffic = path.isContending && !memory.isAccepted(path.claim);
  const guessed = addressesOf(prefix, []);
  const alsoAt = answering.filter(
    ({ address, answersEchoes }) => answersEchoes && (wouldTakeTraffic || (asked && !guessed.includes(address))),
  );
  const firstOthers = (list: readonly LearnedAddress[]) =>
    list
      .filter((learned) => learned !== target)
      .slice(0, MAX_OTHER_ADDRESSES)
      .map(({ address }) => address);
  const silent = all.filter(({ isAnswering }) => !isAnswering).sort((a, b) => b.seenAt - a.seenAt);
  const others = [...answering, ...silent];
  return {
    learned: [...(target ? [target.address] : []), ...firstOthers(others)],
    expected: firstOthers(others.filter(({ expectedThrough }) => expectedThrough.includes(path.neighbor.id))),
    target: target?.address,
    isTargetRequired: target && isExpected(target),
    alsoAt: settings().maxEchoRate > 0 ? firstOthers(alsoAt) : [],
    askedAt: asked?.address,
  };
}

/**
 * Notes that the path has given no answer at the address. If no other path has either, the paths that were silent there
 * are checked again at once, and without that silence on their record.
 */
export function onSilentAt(
  context: EnforceContext,
  path: Path,
  address: Address,
  neighborId: string = path.neighbor.id,
): void {
  const { memory, paths, speaker, isProbed, reviews } = context;
  const all = [path, ...paths.referencesFor(path.claim).filter((other) => isProbed(other.claim))];
  const covering = all.find((each) => each.covering)?.covering;
  // While a more-specific route is held, the address is the covering route's, whose spares must be asked too.
  if (covering?.claim !== undefined && !speaker.rib.routes.isReachable(path.route)) {
    const isSilentByCovering = covering.hasSameNextHop || neighborId !== path.neighbor.id;
    const coveringPath = isSilentByCovering ? paths.get(covering.claim) : undefined;
    coveringPath?.onCheckRequested({ priority: Priority.contested, address });
    if (coveringPath) reviews.reviewNow(coveringPath);
    return;
  }
  const pathIds: string[] = all.map(({ neighbor }) => neighbor.id);
  if (covering)
    pathIds.push(covering.claim === undefined ? LOCAL_PATH : speaker.rib.claims.neighbor(covering.claim).id);
  const wasAnswering = memory.addresses.get(address)?.isAnswering;
  memory.addresses.onSilent(address, neighborId, pathIds);
  if (!wasAnswering || memory.addresses.get(address)?.isAnswering) return;
  for (const other of all) if (other.missedAddress === address) other.onMissedHostDown();
  reviews.reviewNow(path);
}
