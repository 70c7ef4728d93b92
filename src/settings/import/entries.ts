/** The entries of `interfaces`: where RIP is enabled, and with which options. */
import { contains, formatPrefix, type Prefix } from "../../wire/address.js";
import { IPV4 } from "../../wire/family.js";
import { MAX_ENTRIES } from "../schema.js";
import { UserError } from "../user-error.js";
import type { InterfaceOptions, InterfaceSections } from "./interface-options.js";
import type { RipSection } from "./rip-section.js";

export interface Entry {
  readonly name?: string | undefined;
  readonly networks?: readonly string[] | undefined;
  readonly [option: string]: unknown;
}

/** Of one family. The `general` one holds the `network` statements, since an interface may be missing from the file. */
export interface Entries {
  readonly own: readonly Entry[];
  readonly general: readonly Entry[];
}

function optionsOf(rip: RipSection, own?: InterfaceOptions): Entry {
  const { send, receive, mode, auth, ...rest }: Entry = { ...rip.options, ...own?.options };
  // With a key, neither takes an update of version 1.
  const version = (given: unknown) => (given === "v2" || (auth && given !== "none") ? undefined : given);
  // Their passive interface goes on listening.
  const isPassive = own?.isPassive ?? rip.isPassive;
  return { mode: isPassive ? "listen" : mode, send: version(send), receive: version(receive), ...rest, auth };
}

export function entriesOf(rip: RipSection, interfaces: InterfaceSections): Entries {
  const { configuration } = interfaces;
  const usual = optionsOf(rip);
  const all = [...rip.networks.keys()];
  const families = interfaces.family === IPV4 ? undefined : "ipv6";
  const own: Entry[] = [];
  for (const each of interfaces.all.values()) {
    const { name, statement, isStandIn, isEnabled, lender, advertises } = each;
    const options: Entry = {
      ...optionsOf(rip, each),
      bfd: interfaces.bfd?.settingOf(each.bfd),
      timers: rip.timersOn(each),
    };
    const needsName = each.isNamed || each.summaries.length > 0 || lender !== undefined;
    const isHeld = ({ address }: Prefix) =>
      isEnabled || [...rip.networks.values()].some((one) => contains(one, address));
    const { subnets } = lender?.options ?? each;
    // On IOS a subnet finds the interface, whatever Linux calls it.
    const isKnown = isStandIn && subnets.length > 0;
    const networks = isKnown ? [...new Set(subnets.filter(isHeld).map(formatPrefix))] : all;
    if (!isEnabled && networks.length === 0) {
      if (Object.keys(each.options).length > 0 || each.bfd.use || advertises || (needsName && !lender))
        configuration.remark(statement, "lost", `no statement enables ${interfaces.family.protocol} on ${name}`);
      continue;
    }
    const isSpecial = (needsName && isStandIn) || JSON.stringify(options) !== JSON.stringify(usual);
    if (!isEnabled && !isSpecial) continue;
    const isByAddress = isKnown && !needsName;
    const say = (text: string, at = statement) => configuration.remark(at, "changed", text);
    if (isStandIn && !isByAddress) say(`replace ${name} by this interface's name on Linux, wherever it stands`);
    if (lender)
      say("give it the borrowed address as a /32, and name the far end under its neighbors", lender.statement);
    if (options.auth && /v1|both/.test(String(each.options.send ?? rip.options.send)))
      say(`${name} has a key, so it sends version 2 alone`);
    own.push({
      name: isByAddress ? undefined : name,
      networks: isEnabled && !isByAddress ? undefined : networks,
      ...options,
      families,
    });
  }
  return { own, general: all.length > 0 ? [{ networks: all, ...usual, timers: rip.timersOn(), families }] : [] };
}

/**
 * Those of both families in one list. An entry with networks matches in its own family alone, but one with only a name
 * takes the interface in both. So it comes behind the special ones, and gets a namesake for the other's general one.
 */
export function joinedEntries(byFamily: readonly Entries[]): Entry[] {
  const [own, general] = [byFamily.flatMap((each) => each.own), byFamily.flatMap((each) => each.general)];
  if (own.length + general.length > MAX_ENTRIES)
    throw new UserError(`its interfaces need more than ${MAX_ENTRIES} entries`);
  const textOf = (entry: Entry) => JSON.stringify({ ...entry, families: undefined });
  const named = own
    .filter(({ networks }) => !networks)
    .flatMap((entry) => {
      const twin = own.find(({ name, families }) => name === entry.name && families !== entry.families);
      if (twin && textOf(twin) === textOf(entry)) return entry.families ? [] : { ...entry, families: ["ipv4", "ipv6"] };
      const others = twin ? [] : general.filter(({ families }) => families !== entry.families);
      return [entry, ...others.map((other) => ({ name: entry.name, ...other }))];
    });
  const special = own.filter(({ networks }) => networks).sort((a, b) => Number(!a.name) - Number(!b.name));
  return [...special, ...named, ...general];
}
