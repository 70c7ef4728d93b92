/** One settings file serves a Router for each family. This cuts its settings down to one of them. */
import { selectedAddress } from "../rip/neighbor-id.js";
import type { InterfaceSettings, Origination } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import type { Address, Prefix } from "../wire/address.js";
import { type Family, type FamilyName, familyOf, IPV4 } from "../wire/family.js";
import { parsePrefix } from "./notation.js";
import type { WrittenSettings } from "./schema.js";

/** IPv6's static routes have the priority 1024 where IPv4's have 0, and ours must lose to them. */
export const IPV6_PRIORITY_OFFSET = 1024;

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

/** `whole` holds both families. Prefix lists stay whole, since a prefix matches nothing of the other family. */
export function forFamily(whole: RouterSettings, written: WrittenSettings, family: Family): RouterSettings {
  const isSpoken = whole.interfaces.some(({ families }) => families.includes(family.name));
  const isOwn = (address: Address) => familyOf(address) === family;
  const owned = <Item extends { readonly prefix: Prefix }>(items: readonly Item[] = []) =>
    items.filter(({ prefix }) => isSpoken && isOwn(prefix.address));
  const applies = ({ families }: { readonly families?: readonly FamilyName[] | undefined }) =>
    isSpoken && (families?.includes(family.name) ?? true);
  const prefixAmong = (given: string | string[] = []) =>
    [given]
      .flat()
      .map(parsePrefix)
      .find(({ address }) => isOwn(address));
  const originationOf = ({ metric, tag }: Origination) => ({ metric, tag });
  const { redistribute, "originate-default": given } = written;
  const whenRoute = prefixAmong(given?.["when-route"]);
  const hasDefault = given && applies(given) && (whenRoute || !given["when-route"]);
  const entries = whole.interfaces.map((entry) => ({
    ...entry,
    neighbors: entry.neighbors.filter(isOwn),
    ...(entry.scopedNeighbors && { scopedNeighbors: entry.scopedNeighbors.filter(({ address }) => isOwn(address)) }),
  }));
  return {
    ...whole,
    family,
    interfaces: family === IPV4 ? entries : entries.map(forRipng),
    neighbors: whole.neighbors?.filter((each) => isOwn(selectedAddress(each))),
    import: whole.import.filter(applies),
    export: whole.export.filter(applies),
    summaries: owned(whole.summaries),
    originate: owned(whole.originate),
    redistribute: Object.fromEntries(
      Object.entries(redistribute).flatMap(([kind, each]) =>
        each && applies(each) ? [[kind, originationOf(each)]] : [],
      ),
    ),
    originateDefault: hasDefault ? { ...originationOf(given), ...(whenRoute && { whenRoute }) } : undefined,
    audit: { ...whole.audit, routers: prefixAmong(written.audit.routers) },
    misbehave: whole.misbehave && { ...whole.misbehave, claims: owned(whole.misbehave.claims) },
    ...(family !== IPV4 && { peers: undefined, watch: undefined }),
  };
}
