/** What `to` stands for, and which prefixes a lab can have routes to. */
import { Mistake, type Path } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import { messageOf } from "../../settings/user-error.js";
import { type Address, contains, type Prefix } from "../../wire/address.js";
import type { WrittenLab } from "./schema.js";
import { type LabNode, loopbackPrefix, type Topology } from "./topology.js";

export interface Destination {
  /** As the file names it. */
  readonly label: string;
  readonly prefix: Prefix;
  /** Where packets are sent. */
  readonly address: Address;
}

/** Of the addresses in a prefix, one that is not the `sender`'s own is chosen. */
export function destinationOf(label: string, topology: Topology, path: Path, sender?: LabNode): Destination {
  const lan = topology.subnets.find((subnet) => subnet.kind === "lan" && subnet.name === label);
  if (!lan && !/^\d/.test(label)) {
    const { loopback, ports } = topology.node(label, path);
    if (loopback !== undefined) return { label, prefix: loopbackPrefix(loopback), address: loopback };
    if (!ports[0]) throw new Mistake(path, `${label} is on no link or LAN`);
    return { label, prefix: ports[0].subnet.prefix, address: ports[0].address };
  }
  try {
    const prefix = lan?.prefix ?? parsePrefix(label);
    const inside = [
      ...topology.subnets.flatMap(({ ports }) => ports.map(({ address }) => address)),
      ...topology.routers().flatMap(({ loopback }) => loopback ?? []),
    ].filter((address) => contains(prefix, address));
    const address = inside.find((each) => topology.ownerOf(each) !== sender) ?? inside[0];
    return { label, prefix, address: address ?? prefix.address + (prefix.length >= 31 ? 0 : 1) };
  } catch (error) {
    throw new Mistake(path, messageOf(error));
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
    all.map((each) => [each.misbehave, each.originate, each.summaries, "originate-default" in each && "0.0.0.0/0"]),
    timeline.map((step) => step.misbehave),
    own.map(({ config = "" }) => config.replace("default-information", " 0.0.0.0/0 ")),
  ]);
  const written = (text.match(/\b\d{1,3}(\.\d{1,3}){3}\/\d\d?/g) ?? []).flatMap((each) => {
    try {
      return parsePrefix(each);
    } catch {
      // An interface's address in somebody's own configuration.
      return [];
    }
  });
  return [...topology.networks(), ...written];
}
