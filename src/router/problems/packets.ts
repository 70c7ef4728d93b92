/** Finds the problems with the packets that an interface receives and sends. */

import type { KeyFault } from "../../rip/authentication.js";
import type { PacketError } from "../../rip/health.js";
import type { RipInterface } from "../../rip/interfaces.js";
import type { Speaker } from "../../rip/speaker.js";
import { type Address, formatAddress } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";
import type { Problem } from "./problem.js";

/** A neighbor may send each packet twice, under two keys. A rejected copy is no problem if one is accepted within this time. */
const SECOND_COPY_WINDOW_MS = 1000;

const KEY_ADVICE: Readonly<Record<KeyFault, string>> = {
  "not authenticated": "Configure the key on that router",
  "authenticated, but the interface has no keys":
    "Add auth to this interface, and check that no earlier entry under interfaces matches it",
  "the interface has no key with this id": "Use the same key id at both ends",
  "no valid key matches": "Use the same secret and type at both ends",
  "its key is outside its accept lifetime":
    "Check the clocks of both routers, and the key's accept-from and accept-until",
  "replayed: its sequence number is old":
    "If that router has restarted, its updates are accepted again after timers.timeout",
  "too many authenticated senders": "Look for a host that has the key and forges source addresses",
};
const RECEIVE_ADVICE = new Map([
  ["the interface does not receive this version", "Set receive: both, or change the RIP version on that router"],
  ["the source is not on this link", "The two ends disagree about the subnet: correct the addresses"],
  ["the source is not among the interface's neighbors", "Add the address to the interface's neighbors"],
  ["ttl-security needs a TTL of 255", "Enable TTL security on that router, or disable it here"],
  ["a response must come from port 520", "Look for NAT on the link"],
  ["a response must come from port 521", "Look for NAT on the link"],
  ["a response must come from a link-local address", "Give that router a link-local address"],
  [
    "a multicast response must have a hop limit of 255",
    "Look for a tunnel or a firewall rule that changes the hop limit",
  ],
]);
const SEND_ADVICE = new Map([
  ["EAGAIN", "The link's queue is full: lower the interface's pace"],
  ["ENOBUFS", "The link's queue is full: lower the interface's pace"],
  [
    "ENOKEY",
    "The tunnel has no peer for that address: use mode: unicast and neighbors, and check its allowed addresses",
  ],
]);

const isKeyFault = (reason: string): reason is KeyFault => Object.hasOwn(KEY_ADVICE, reason);

/** Returns the source of RIP packets that were captured on a silent interface, ahead of the host's filters. */
export type Overheard = (on: RipInterface) => Address | undefined;

/** Returns the longest normal gap between updates: half the timeout, or else one lost packet would expire the routes. */
export const maxSilenceOn = ({ timers }: RipInterface): number => timers.timeout / 2;

/** An interface in listen mode without neighbors is what `passive-interface` is elsewhere, and often faces only hosts. */
const expectsRouter = (on: RipInterface): boolean =>
  on.settings.mode !== "listen" || on.links.some((link) => on.configuredNeighborsOn(link).length > 0);

function causeOfSilence(
  { port, group }: Family,
  on: RipInterface,
  refusal: [Address, PacketError] | undefined,
  overheard: Address | undefined,
): string {
  if (refusal) {
    const [source, { reason }] = refusal;
    const advice = RECEIVE_ADVICE.get(reason) ?? "Capture them, and read the capture with riptp decode";
    return `Updates from ${formatAddress(source)} are ignored: ${reason}. ${advice}`;
  }
  if (overheard === undefined)
    return `The neighbor is down or passive, or a firewall drops UDP ${port}. If no router belongs here, set passive: true`;
  const arrive = `Updates from ${formatAddress(overheard)} arrive, but this host drops them`;
  const isOnSubnet = on.linkTo(overheard) !== undefined && !on.offSubnet.includes(overheard);
  return isOnSubnet
    ? `${arrive}: let UDP ${port} and ${formatAddress(group)} in through its firewall`
    : `${arrive}. That address is outside our subnets, so rp_filter is the likely cause: correct the addresses, or add a route to it on ${on.host.name}`;
}

export function* packetProblems(speaker: Speaker, on: RipInterface, overheard: Overheard): Generator<Problem> {
  const { health, timers, settings, host } = on;
  const { family } = speaker.rib.settings;
  const now = speaker.ports.clock.now();
  const recent = (errors: ReadonlyMap<Address, PacketError>) =>
    [...errors].filter(([, { lastAt }]) => now < lastAt + timers.timeout);
  const refused = recent(health.refused).filter(([source, { lastAt }]) => {
    const link = on.linkTo(source);
    return lastAt > ((link && speaker.neighbors.find(link, source)?.heardAt) ?? -Infinity) + SECOND_COPY_WINDOW_MS;
  });
  for (const [source, { reason, since }] of refused) {
    if (!isKeyFault(reason) || now < since + SECOND_COPY_WINDOW_MS) continue;
    const neighbor = formatAddress(source);
    const text = `Updates from ${neighbor} are refused: ${reason}. ${KEY_ADVICE[reason]}.`;
    yield { kind: "authentication-failing", interface: host.name, neighbor, text };
  }
  const isSilent = settings.receive !== "none" && now >= health.heardAt + maxSilenceOn(on);
  const hasRouter = expectsRouter(on) || refused.length > 0 || overheard(on) !== undefined;
  if (isSilent && hasRouter && !refused.some(([, { reason }]) => isKeyFault(reason))) {
    const text = `No updates are heard. ${causeOfSilence(family, on, refused.at(-1), overheard(on))}.`;
    yield { kind: "nothing-heard", interface: host.name, text };
  }
  for (const [destination, { reason }] of recent(health.unsent).slice(-1)) {
    const advice =
      reason === "EPERM"
        ? `This host's firewall drops them: let UDP ${family.port} out`
        : (SEND_ADVICE.get(reason) ?? "Check the interface's addresses, and the route to that destination");
    const text = `Packets to ${formatAddress(destination)} cannot be sent (${reason}). ${advice}.`;
    yield { kind: "cannot-send", interface: host.name, text };
  }
}
