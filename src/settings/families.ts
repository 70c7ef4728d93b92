/** One settings file configures a Router for each address family. This file derives the settings of one of them. */
import { selectedAddress } from "../rip/neighbor-id.js";
import type { InterfaceSettings, Origination } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import type { Address, Prefix } from "../wire/address.js";
import { type Family, type FamilyName, familyOf, IPV4 } from "../wire/family.js";
import { parseAddress, parsePrefix } from "./notation.js";
import type { WrittenSettings } from "./schema.js";

/** Static routes have kernel priority 1024 in IPv6 and 0 in IPv4. This offset keeps them preferred over our routes. */
export const IPV6_PRIORITY_OFFSET = 1024;

/** Returns the addresses under `kernel.source`, of which each family has at most one. */
export const preferredSourcesOf = ({ kernel }: WrittenSettings): Address[] =>
  [kernel.source ?? []].flat().map(parseAddress);

/** RIPng has no keys, versions or broadcast, and always sends with a hop limit of 255. */
function forRipng(entry: InterfaceSettings): InterfaceSettings {
  const { send, receive, mode, ttlSecurity } = entry;
  return {
    ...entry,
    keys: [],
    send: send === "none" ? send : "v2",
    receive: receive === "none" ? receive : "v2",
    mode: mode === "broadcast" ? "multicast" : mode,
    ttlSecurity: ttlSecurity === "on" ? ttlSecurity : "tx-only",
  };
}

/**
 * Selects from `combined`, which covers both families, what applies to `family`. Prefix lists are not filtered, because
 * a prefix never matches a route of the other family.
 */
export function forFamily(combined: RouterSettings, written: WrittenSettings, family: Family): RouterSettings {
  const isEnabled = combined.interfaces.some(({ families }) => families.includes(family.name));
  const isInFamily = (address: Address) => familyOf(address) === family;
  const inFamily = <Item extends { readonly prefix: Prefix }>(items: readonly Item[] = []) =>
    items.filter(({ prefix }) => isEnabled && isInFamily(prefix.address));
  const applies = ({ families }: { readonly families?: readonly FamilyName[] | undefined }) =>
    isEnabled && (families?.includes(family.name) ?? true);
  const prefixAmong = (prefixes: string | string[] = []) =>
    [prefixes]
      .flat()
      .map(parsePrefix)
      .find(({ address }) => isInFamily(address));
  const originationOf = ({
    metric,
    tag,
    "except-frr": exceptFrr,
  }: Origination & { "except-frr"?: boolean | undefined }) => ({ metric, tag, ...(exceptFrr && { exceptFrr }) });
  const { redistribute, "originate-default": defaultRoute } = written;
  const whenRoute = prefixAmong(defaultRoute?.["when-route"]);
  const hasDefault = defaultRoute && applies(defaultRoute) && (whenRoute || !defaultRoute["when-route"]);
  const entries = combined.interfaces.map((entry) => ({
    ...entry,
    neighbors: entry.neighbors.filter(isInFamily),
    ...(entry.scopedNeighbors && {
      scopedNeighbors: entry.scopedNeighbors.filter(({ address }) => isInFamily(address)),
    }),
  }));
  return {
    ...combined,
    family,
    interfaces: family === IPV4 ? entries : entries.map(forRipng),
    neighbors: combined.neighbors?.filter((neighbor) => isInFamily(selectedAddress(neighbor))),
    import: combined.import.filter(applies),
    export: combined.export.filter(applies),
    summaries: inFamily(combined.summaries),
    originate: inFamily(combined.originate),
    redistribute: Object.fromEntries(
      Object.entries(redistribute).flatMap(([kind, source]) =>
        source && applies(source) ? [[kind, originationOf(source)]] : [],
      ),
    ),
    originateDefault: hasDefault ? { ...originationOf(defaultRoute), ...(whenRoute && { whenRoute }) } : undefined,
    audit: { ...combined.audit, routers: prefixAmong(written.audit.routers) },
    misbehave: combined.misbehave && { ...combined.misbehave, claims: inFamily(combined.misbehave.claims) },
    ...(family !== IPV4 && { peers: undefined, watch: undefined }),
  };
}
