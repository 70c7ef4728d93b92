/** Problems with what an interface hears and sends. */

import type { KeyFault } from "../../rip/authentication.js";
import type { PacketError } from "../../rip/health.js";
import type { RipInterface } from "../../rip/interfaces.js";
import type { Speaker } from "../../rip/speaker.js";
import { type Address, formatAddress } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";
import type { Problem } from "./problem.js";

/** A neighbor that sends each packet under two keys has one of them taken within this time. */
const TOGETHER = 1000;

const KEY_CURES: Readonly<Record<KeyFault, string>> = {
  "not authenticated": "Give that router the key",
  "authenticated, but the interface has no keys": "Add auth here, and see that no earlier entry takes the interface",
  "the interface has no key with this id": "Use the same key id at both ends",
  "no valid key matches": "Use the same secret and type at both ends",
  "its key is outside its accept lifetime": "Compare the two clocks, and the key's times",
  "replayed: its sequence number is old": "If it has restarted, it is heard again after timers.timeout",
  "too many authenticated senders": "Look for a host that has the key, and forges addresses",
};
const OTHER_CURES = new Map([
  ["the interface does not receive this version", "Set receive: both, or change the version there"],
  ["the source is not on this link", "The two ends disagree about the subnet: mend the addresses"],
  ["the source is not among the interface's neighbors", "Add it to neighbors"],
  ["ttl-security needs a TTL of 255", "Switch TTL security on there, or off here"],
  ["a response must come from port 520", "Look for NAT on the link"],
  ["a response must come from port 521", "Look for NAT on the link"],
  ["a response must come from a link-local address", "Give that router one"],
  ["a multicast response must have a hop limit of 255", "Look for a tunnel or a firewall rule that changes it"],
]);
const SEND_CURES = new Map([
  ["EAGAIN", "The link's queue is full: lower the interface's pace"],
  ["ENOBUFS", "The link's queue is full: lower the interface's pace"],
  [
    "ENOKEY",
    "The tunnel has no peer for that address: use mode: unicast and neighbors, and check its allowed addresses",
  ],
]);

const isKeyFault = (reason: string): reason is KeyFault => Object.hasOwn(KEY_CURES, reason);

/** The source of RIP that was seen to arrive on the interface, ahead of the host's filters, while we heard nothing. */
export type Overheard = (on: RipInterface) => Address | undefined;

/** A neighbor sends an update in half its timeout at the least, or one lost packet would cost its routes. */
export const maxSilenceOn = ({ timers }: RipInterface): number => timers.timeout / 2;

function causeOfSilence(
  { port, group }: Family,
  on: RipInterface,
  refusal: [Address, PacketError] | undefined,
  overheard: Address | undefined,
): string {
  if (refusal) {
    const [source, { reason }] = refusal;
    const cure = OTHER_CURES.get(reason) ?? "Capture them, and read that with riptp decode";
    return `The updates of ${formatAddress(source)} are ignored: ${reason}. ${cure}`;
  }
  if (overheard === undefined)
    return `The neighbor is down or passive, or a firewall drops UDP ${port}. If no router belongs here, set passive: true`;
  const arrive = `Those of ${formatAddress(overheard)} arrive, and this host drops them`;
  const isOnSubnet = on.linkTo(overheard) !== undefined && !on.offSubnet.includes(overheard);
  return isOnSubnet
    ? `${arrive}: let UDP ${port} and ${formatAddress(group)} in through its firewall`
    : `${arrive}. That address is outside our subnets, so rp_filter is the likely cause: mend the addresses, or add a route to it on ${on.host.name}`;
}

export function* packetProblems(speaker: Speaker, on: RipInterface, overheard: Overheard): Generator<Problem> {
  const { health, timers, settings, host } = on;
  const { family } = speaker.rib.settings;
  const now = speaker.ports.clock.now();
  const recent = (errors: ReadonlyMap<Address, PacketError>) =>
    [...errors].filter(([, { lastAt }]) => now < lastAt + timers.timeout);
  const refused = recent(health.refused).filter(([source, { lastAt }]) => {
    const link = on.linkTo(source);
    return lastAt > ((link && speaker.neighbors.find(link, source)?.heardAt) ?? -Infinity) + TOGETHER;
  });
  for (const [source, { reason, since }] of refused) {
    if (!isKeyFault(reason) || now < since + TOGETHER) continue;
    const neighbor = formatAddress(source);
    const text = `The updates of ${neighbor} are refused: ${reason}. ${KEY_CURES[reason]}.`;
    yield { kind: "authentication-failing", interface: host.name, neighbor, text };
  }
  const isSilent = settings.receive !== "none" && now >= health.heardAt + maxSilenceOn(on);
  if (isSilent && !refused.some(([, { reason }]) => isKeyFault(reason))) {
    const text = `No updates are heard. ${causeOfSilence(family, on, refused.at(-1), overheard(on))}.`;
    yield { kind: "nothing-heard", interface: host.name, text };
  }
  for (const [destination, { reason }] of recent(health.unsent).slice(-1)) {
    const cure =
      reason === "EPERM"
        ? `This host's firewall drops them: let UDP ${family.port} out`
        : (SEND_CURES.get(reason) ?? "Check the interface's addresses, and the way to that one");
    const text = `Packets to ${formatAddress(destination)} cannot be sent (${reason}). ${cure}.`;
    yield { kind: "cannot-send", interface: host.name, text };
  }
}
