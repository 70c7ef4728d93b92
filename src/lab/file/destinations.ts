/** What `to` stands for, and which prefixes a lab can have routes to. */

import { FieldError, type Path } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import { messageOf } from "../../settings/user-error.js";
import { type Address, contains, hostPrefix, type Prefix } from "../../wire/address.js";
import { type FamilyName, familyOf } from "../../wire/family.js";
import { firstHostOf } from "./address-pools.js";
import type { WrittenLab } from "./schema.js";
import { addressAmong, isRouter, type LabNode, ownAddressesOf, type Topology } from "./topology.js";

export interface Destination {
  /** As the file names it. */
  readonly label: string;
  readonly prefix: Prefix;
  /** Where packets are sent. */
  readonly address: Address;
}

/** Of the addresses in a prefix, one that is not the `sender`'s own is chosen. A name is taken in the lab's first family. */
export function destinationOf(
  label: string,
  topology: Topology,
  path: Path,
  sender?: LabNode,
  wanted?: FamilyName,
): Destination {
  const family = topology.families.find(({ name }) => name === (wanted ?? name));
  if (!family) throw new FieldError(path, `the lab has no ${wanted}; add it to the lab's families`);
  const inFamily = (prefixes: readonly Prefix[] = []) => prefixes.find(({ address }) => familyOf(address) === family);
  const lan = topology.subnets.find((subnet) => subnet.kind === "lan" && subnet.name === label);
  if (!lan && !/^\d|:/.test(label)) {
    const node = topology.node(label, path);
    const address = addressAmong(ownAddressesOf(node), family);
    if (address === undefined) throw new FieldError(path, `${label} is on no link or LAN`);
    const network = isRouter(node) ? undefined : inFamily(node.ports[0]?.subnet.prefixes);
    return { label, prefix: network ?? hostPrefix(address), address };
  }
  try {
    const prefix = inFamily(lan?.prefixes) ?? parsePrefix(label);
    const inside = [
      ...topology.subnets.flatMap(({ ports }) => ports.flatMap(({ addresses }) => addresses)),
      ...topology.routers().flatMap(({ loopbacks }) => loopbacks),
    ].filter((address) => contains(prefix, address));
    const address = inside.find((each) => topology.ownerOf(each) !== sender) ?? inside[0];
    return { label, prefix, address: address ?? firstHostOf(prefix) };
  } catch (error) {
    throw new FieldError(path, messageOf(error));
  }
}

/** The lab's networks, and what any router announces beyond them at any time, truly or not. */
export function announcedIn({ settings, routers, timeline }: WrittenLab, topology: Topology): Prefix[] {
  const own = Object.values(routers);
  const all = [
    settings,
    ...own.map((each) => each.settings),
    ...timeline.map((step) => step.configure?.settings ?? {}),
  ];
  const text = JSON.stringify([
    all.map((each) => [
      each.misbehave,
      each.originate,
      each.summaries,
      "originate-default" in each && "0.0.0.0/0 ::/0",
    ]),
    timeline.map((step) => step.misbehave),
    own.map(({ config = "" }) => config.replace("default-information", " 0.0.0.0/0 ::/0 ")),
  ]);
  const written = (
    text.match(/(\b\d{1,3}(\.\d{1,3}){3}|(\b[\da-f]{1,4})?(:[\da-f]{0,4}){2,7})\/\d{1,3}/gi) ?? []
  ).flatMap((each) => {
    try {
      return parsePrefix(each);
    } catch {
      // An interface's address in somebody's own configuration.
      return [];
    }
  });
  return [...topology.networks(), ...written];
}
