/** The entries of `interfaces`: where RIP is enabled, and with which options. */
import { contains, formatPrefix, type Prefix } from "../../wire/address.js";
import type { Configuration } from "./configuration.js";
import type { InterfaceOptions, InterfaceSections } from "./interface-options.js";

type Entry = Record<string, unknown>;

/** What `router rip` says of all interfaces. */
export interface Enabling {
  readonly names: Set<string>;
  readonly networks: Map<string, Prefix>;
  send: string;
  receive: string;
  isPassive: boolean;
}

function optionsOf(enabling: Enabling, own?: InterfaceOptions): Entry {
  const { send, receive, mode, auth, ...rest }: Entry = {
    ...{ send: enabling.send, receive: enabling.receive, "split-horizon": "simple" },
    ...own?.options,
  };
  // With a key, neither takes an update of version 1.
  const version = (given: unknown) => (given === "v2" || (auth && given !== "none") ? undefined : given);
  // Their passive interface goes on listening.
  const isPassive = own?.isPassive ?? enabling.isPassive;
  return { mode: isPassive ? "listen" : mode, send: version(send), receive: version(receive), ...rest, auth };
}

export function entriesOf(
  configuration: Configuration,
  enabling: Enabling,
  { all: interfaces, bfd }: InterfaceSections,
): Entry[] {
  const usual = optionsOf(enabling);
  const all = [...enabling.networks.keys()];
  const unclaimed = new Map(enabling.networks);
  const entries: Entry[] = [];
  for (const [name, each] of interfaces) {
    const { statement, isStandIn, subnets } = each;
    const options: Entry = { ...optionsOf(enabling, each), bfd: bfd.settingOf(each.bfd) };
    const needsName = each.isNamed || each.summaries.length > 0;
    const isSpecial = (needsName && isStandIn) || JSON.stringify(options) !== JSON.stringify(usual);
    const holders = (subnet: Prefix) =>
      [...enabling.networks].filter(([, network]) => contains(network, subnet.address));
    const enabled = subnets.filter((subnet) => holders(subnet).length > 0);
    // On IOS the file has every address, and a subnet finds the interface whatever Linux calls it.
    const isKnown = isStandIn && subnets.length > 0;
    const networks = isKnown ? enabled.map(formatPrefix) : all;
    if (isKnown) for (const [text] of enabled.flatMap(holders)) unclaimed.delete(text);
    if (!enabling.names.has(name) && networks.length === 0) {
      if (Object.keys(each.options).length > 0 || each.bfd.use || needsName)
        configuration.remark(statement, "lost", `no network statement enables RIP on ${name}`);
      continue;
    }
    if (!enabling.names.has(name) && !isKnown && !isSpecial) continue;
    const isByAddress = isKnown && !needsName;
    if (isStandIn && !isByAddress)
      configuration.remark(
        statement,
        "changed",
        `replace ${name} by this interface's name on Linux, wherever it stands`,
      );
    if (options.auth && /v1|both/.test(String(each.options.send ?? enabling.send)))
      configuration.remark(statement, "changed", `${name} has a key, so it sends version 2 alone`);
    entries.push({
      name: isByAddress ? undefined : name,
      networks: enabling.names.has(name) ? undefined : networks,
      ...options,
    });
  }
  return unclaimed.size > 0 ? [...entries, { networks: [...unclaimed.keys()], ...usual }] : entries;
}
