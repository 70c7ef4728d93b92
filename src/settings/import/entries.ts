/** Builds the entries of `interfaces`, which say where RIP is enabled and with which options. */
import { contains, formatPrefix, type Prefix } from "../../wire/address.js";
import { IPV4 } from "../../wire/family.js";
import { MAX_ENTRIES } from "../schema.js";
import { UserError } from "../user-error.js";
import { isRipCommand } from "./grammar.js";
import type { InterfaceOptions, InterfaceSections } from "./interface-options.js";
import type { RipSection } from "./rip-section.js";

export interface Entry {
  readonly name?: string | undefined;
  readonly networks?: readonly string[] | undefined;
  readonly [option: string]: unknown;
}

/**
 * The entries of one family. `specific` has those for individual interfaces. `general` has at most one, for the
 * `network` statements, which may also match interfaces that are not in the file.
 */
export interface Entries {
  readonly specific: readonly Entry[];
  readonly general: readonly Entry[];
}

function optionsOf(rip: RipSection, described?: InterfaceOptions): Entry {
  const { send, receive, mode, auth, ...rest }: Entry = { ...rip.options, ...described?.options };
  // With authentication, neither FRR nor IOS accepts RIPv1 updates.
  const version = (given: unknown) => (given === "v2" || (auth && given !== "none") ? undefined : given);
  // In FRR and IOS a passive interface still receives updates, which is riptp's `mode: listen`.
  const isPassive = described?.isPassive ?? rip.isPassive;
  return { mode: isPassive ? "listen" : mode, send: version(send), receive: version(receive), ...rest, auth };
}

/** Returns the interface's subnets on which RIP runs, or undefined if the file does not show its addresses. */
function ripSubnetsOf(rip: RipSection, described: InterfaceOptions): Prefix[] | undefined {
  const { subnets } = described.unnumbered?.options ?? described;
  const runsRip = ({ address }: Prefix) =>
    described.isEnabled || [...rip.networks.values()].some((network) => contains(network, address));
  return subnets.length > 0 ? subnets.filter(runsRip) : undefined;
}

export function mayRunRip(rip: RipSection, described: InterfaceOptions): boolean {
  const hasNoAddress = described.otherStatements.some(({ text }) => /^(no ip address$|switchport)/.test(text));
  if (described.isEnabled) return true;
  const subnets = ripSubnetsOf(rip, described);
  return subnets ? subnets.length > 0 : rip.networks.size > 0 && !hasNoAddress;
}

export function entriesOf(rip: RipSection, interfaces: InterfaceSections): Entries {
  const { configuration } = interfaces;
  const defaultOptions = optionsOf(rip);
  const ripNetworks = [...rip.networks.keys()];
  const families = interfaces.family === IPV4 ? undefined : "ipv6";
  const specific: Entry[] = [];
  for (const described of interfaces.all.values()) {
    const { name, statement, isPlaceholder, isEnabled, unnumbered } = described;
    const options: Entry = {
      ...optionsOf(rip, described),
      bfd: interfaces.bfd?.settingOf(described.bfd),
      timers: rip.timersOn(described),
    };
    const needsName = described.needsName || described.summaries.length > 0 || unnumbered !== undefined;
    const subnets = ripSubnetsOf(rip, described);
    // An IOS interface can be matched by its subnet, whatever its name is on Linux.
    const hasKnownSubnets = isPlaceholder && subnets !== undefined;
    const networks = hasKnownSubnets ? [...new Set(subnets.map(formatPrefix))] : ripNetworks;
    if (!isEnabled && networks.length === 0) {
      const lost = described.ripStatements.filter(({ text }) => isRipCommand(text));
      for (const at of lost.length > 0 || (needsName && !unnumbered) ? [statement, ...lost] : [])
        configuration.remark(
          at,
          "lost",
          `no statement enables ${interfaces.family.protocol} on ${name}, so its RIP options are left out`,
        );
      continue;
    }
    const needsOwnEntry = (needsName && isPlaceholder) || JSON.stringify(options) !== JSON.stringify(defaultOptions);
    if (!isEnabled && !needsOwnEntry) continue;
    const isByAddress = hasKnownSubnets && !needsName;
    const addRemark = (text: string, at = statement) => configuration.remark(at, "changed", text);
    if (isPlaceholder && !isByAddress)
      addRemark(`replace ${name} with this interface's name on Linux, everywhere in the settings`);
    if (unnumbered)
      addRemark(
        "on Linux, give this unnumbered interface the borrowed address as a /32, and list the router at the other end under its neighbors",
        unnumbered.statement,
      );
    if (options.auth && /v1|both/.test(String(described.options.send ?? rip.options.send)))
      addRemark(`${name} uses authentication, so it sends only RIPv2`);
    specific.push({
      name: isByAddress ? undefined : name,
      networks: isEnabled && !isByAddress ? undefined : networks,
      ...options,
      families,
    });
  }
  return {
    specific,
    general:
      ripNetworks.length > 0 ? [{ networks: ripNetworks, ...defaultOptions, timers: rip.timersOn(), families }] : [],
  };
}

/**
 * Merges the entries of both families into one list. An entry with networks matches only in its own family, but an
 * entry with just a name takes the interface in both. Such an entry therefore goes after those with networks, and is
 * followed by a copy of the other family's general entry under the same name.
 */
export function mergeEntries(byFamily: readonly Entries[]): Entry[] {
  const specific = byFamily.flatMap((entries) => entries.specific);
  const general = byFamily.flatMap((entries) => entries.general);
  if (specific.length + general.length > MAX_ENTRIES)
    throw new UserError(`its interfaces need more than ${MAX_ENTRIES} entries`);
  const textOf = (entry: Entry) => JSON.stringify({ ...entry, families: undefined });
  const nameOnly = specific
    .filter(({ networks }) => !networks)
    .flatMap((entry) => {
      const counterpart = specific.find(({ name, families }) => name === entry.name && families !== entry.families);
      if (counterpart && textOf(counterpart) === textOf(entry))
        return entry.families ? [] : { ...entry, families: ["ipv4", "ipv6"] };
      const others = counterpart ? [] : general.filter(({ families }) => families !== entry.families);
      return [entry, ...others.map((other) => ({ name: entry.name, ...other }))];
    });
  const withNetworks = specific.filter(({ networks }) => networks).sort((a, b) => Number(!a.name) - Number(!b.name));
  return [...withNetworks, ...nameOnly, ...general];
}
