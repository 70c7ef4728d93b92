/** Resolves the `to` of a step or an expectation, and lists the prefixes to which a lab can have routes. */

import { FieldError, type Path } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import { messageOf } from "../../settings/user-error.js";
import { type Address, contains, hostPrefix, type Prefix } from "../../wire/address.js";
import { type FamilyName, familyOf } from "../../wire/family.js";
import { firstHostOf } from "./address-pools.js";
import type { WrittenLab } from "./schema.js";
import { addressAmong, isRouter, type LabNode, ownAddressesOf, type Topology } from "./topology.js";

export interface Destination {
  /** The node, LAN or prefix as the lab file writes it. */
  readonly label: string;
  readonly prefix: Prefix;
  /** The address to which test packets are sent. */
  readonly address: Address;
}

/**
 * Resolves a node's name, a LAN's name or a prefix. A name resolves in `familyName`, or else in the lab's first family.
 * Within a prefix, an address that does not belong to `sender` is preferred.
 */
export function destinationOf(
  label: string,
  topology: Topology,
  path: Path,
  sender?: LabNode,
  familyName?: FamilyName,
): Destination {
  const family = topology.families.find(({ name }) => name === (familyName ?? name));
  if (!family) throw new FieldError(path, `the lab has no ${familyName}; add it to the lab's families`);
  const inFamily = (prefixes: readonly Prefix[] = []) => prefixes.find(({ address }) => familyOf(address) === family);
  const lan = topology.subnets.find((subnet) => subnet.kind === "lan" && subnet.name === label);
  if (!lan && !/^\d|:/.test(label)) {
    const node = topology.node(label, path);
    const address = addressAmong(ownAddressesOf(node), family);
    if (address === undefined) throw new FieldError(path, `${label} is on no link or LAN, so it has no address`);
    const network = isRouter(node) ? undefined : inFamily(node.ports[0]?.subnet.prefixes);
    return { label, prefix: network ?? hostPrefix(address), address };
  }
  try {
    const prefix = inFamily(lan?.prefixes) ?? parsePrefix(label);
    const inside = [
      ...topology.subnets.flatMap(({ ports }) => ports.flatMap(({ addresses }) => addresses)),
      ...topology.routers().flatMap(({ loopbacks }) => loopbacks),
    ].filter((address) => contains(prefix, address));
    const address = inside.find((candidate) => topology.ownerOf(candidate) !== sender) ?? inside[0];
    return { label, prefix, address: address ?? firstHostOf(prefix) };
  } catch (error) {
    throw new FieldError(path, messageOf(error));
  }
}

/** Returns the lab's networks, and every other prefix that a router announces at any time, truthfully or not. */
export function announcedIn({ settings, routers, timeline }: WrittenLab, topology: Topology): Prefix[] {
  const writtenRouters = Object.values(routers);
  const allSettings = [
    settings,
    ...writtenRouters.map((router) => router.settings),
    ...timeline.map((step) => step.configure?.settings ?? {}),
  ];
  const text = JSON.stringify([
    allSettings.map((fields) => [
      fields.misbehave,
      fields.originate,
      fields.summaries,
      "originate-default" in fields && "0.0.0.0/0 ::/0",
    ]),
    timeline.map((step) => step.misbehave),
    writtenRouters.map(({ config = "" }) => config.replace("default-information", " 0.0.0.0/0 ::/0 ")),
  ]);
  const written = (
    text.match(/(\b\d{1,3}(\.\d{1,3}){3}|(\b[\da-f]{1,4})?(:[\da-f]{0,4}){2,7})\/\d{1,3}/gi) ?? []
  ).flatMap((match) => {
    try {
      return parsePrefix(match);
    } catch {
      // The match is not a prefix. It may be an interface address in a user's BIRD or FRR configuration.
      return [];
    }
  });
  return [...topology.networks(), ...written];
}
