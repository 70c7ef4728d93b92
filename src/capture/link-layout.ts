/**
 * Decides which senders of a capture may be compared. A capture that was made at a router has links that all meet there,
 * so their senders are at most two links apart. The VLANs of a trunk, or captures that were merged, may be anywhere.
 */
import {
  type Address,
  bitsOf,
  formatPrefix,
  networkOf,
  type PrefixKey,
  prefixKey,
  prefixOfKey,
} from "../wire/address.js";

/** A shorter prefix that contains a sender's address is a summary or a default route, and not its subnet. */
const MIN_SUBNET_LENGTH = 16;

export interface CapturedSender {
  readonly address: Address;
  /** The interface, VLAN or tunnel on which it was captured, if the capture says. */
  readonly link: string | undefined;
  readonly claims: ReadonlyMap<PrefixKey, { readonly metric: number }>;
}

/** The senders that hear each other. `subnet` is the prefix of their addresses, if some sender announces it. */
export interface CapturedLink<Sender extends CapturedSender> {
  readonly subnet: PrefixKey | undefined;
  readonly senders: Sender[];
}

function subnetOf(address: Address, senders: readonly CapturedSender[]): PrefixKey | undefined {
  for (let length = bitsOf(address) - 1; length >= MIN_SUBNET_LENGTH; length--) {
    const key = prefixKey(networkOf(address, length), length);
    if (senders.some(({ claims }) => claims.has(key))) return key;
  }
  return undefined;
}

/** Senders in different subnets are on different links, even if a mirror port has removed their VLAN tags. */
export function linksOf<Sender extends CapturedSender>(senders: readonly Sender[]): CapturedLink<Sender>[] {
  const links = new Map<string, CapturedLink<Sender>>();
  for (const [index, sender] of senders.entries()) {
    const subnet = subnetOf(sender.address, senders);
    const id = `${sender.link ?? `unknown ${index}`} ${subnet === undefined ? "" : formatPrefix(prefixOfKey(subnet))}`;
    const link = links.get(id) ?? { subnet, senders: [] };
    links.set(id, link);
    link.senders.push(sender);
  }
  return [...links.values()];
}

/** The prefixes that a sender announces with metric 1, which are normally its own networks. */
const ownPrefixesOf = ({ claims }: CapturedSender): Set<PrefixKey> =>
  new Set([...claims].flatMap(([key, { metric }]) => (metric === 1 ? [key] : [])));

function isHostRoute(key: PrefixKey): boolean {
  const { address, length } = prefixOfKey(key);
  return length === bitsOf(address);
}

/** Two routers can share a network, but not a loopback address, and hardly all of several networks. */
function isSameRouter(first: ReadonlySet<PrefixKey>, second: ReadonlySet<PrefixKey>): boolean {
  const shared = [...first].filter((key) => second.has(key));
  return shared.some(isHostRoute) || (shared.length > 1 && shared.length === Math.max(first.size, second.size));
}

/** Returns a sender that is shown to be on every link, by the networks that it announces as its own. */
export function routerOnAll<Sender extends CapturedSender>(links: readonly CapturedLink<Sender>[]): Sender | undefined {
  const own = new Map(
    links.flatMap(({ senders }) => senders.map((sender) => [sender, ownPrefixesOf(sender)] as const)),
  );
  const isOn = (sender: Sender, prefixes: ReadonlySet<PrefixKey>, { subnet, senders }: CapturedLink<Sender>) =>
    (subnet !== undefined && prefixes.has(subnet)) ||
    senders.some((other) => other === sender || isSameRouter(prefixes, own.get(other) ?? new Set()));
  return [...own].find(([sender, prefixes]) => links.every((link) => isOn(sender, prefixes, link)))?.[0];
}
