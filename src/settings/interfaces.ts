/** The entries of `interfaces`, and the timers. */

import { isScoped, selectedAddress } from "../rip/neighbor-id.js";
import { matchesName } from "../rip/policy.js";
import type { InterfaceSettings, RipSettings, Timers } from "../rip/settings.js";
import { type Address, isIpv4, isLinkLocal } from "../wire/address.js";
import { FAMILIES, familyOf } from "../wire/family.js";
import { keyChainOf } from "./auth-keys.js";
import { bfdOf } from "./bfd.js";
import { demand, type Path } from "./document.js";
import { parsePrefix, parseSelector } from "./notation.js";
import { isPrefixLike, type WrittenSettings } from "./schema.js";

function inMilliseconds({ update, timeout, garbage }: Timers, path: Path): Timers {
  demand(timeout > update, [...path, "timeout"], `must be longer than update; ${update * 6} would be usual`);
  return { update: update * 1000, timeout: timeout * 1000, garbage: garbage * 1000 };
}

export function timersOf({ timers }: WrittenSettings): RipSettings["timers"] {
  const { "triggered-min": triggeredMin, "triggered-max": triggeredMax } = timers;
  const usual = inMilliseconds(timers, ["timers"]);
  demand(triggeredMin <= triggeredMax, ["timers", "triggered-max"], "must be at least triggered-min");
  return { ...usual, triggeredMin: triggeredMin * 1000, triggeredMax: triggeredMax * 1000 };
}

/** A relative secret-file lies in `folder`. */
export function interfacesOf(written: WrittenSettings, folder: string): InterfaceSettings[] {
  const seen = new Set<string>();
  return written.interfaces.map((each, index) => {
    const { passive, advertise, cost, send, receive, mode, pace, auth, timers, "ttl-security": ttlSecurity } = each;
    const at = (key: string) => ["interfaces", index, key];
    demand(each.name !== undefined || each.networks !== undefined, at("name"), "is missing; add it");
    each.name ??= "*";
    const isByPrefix = isPrefixLike(each.name);
    demand(!isByPrefix || !each.networks, at("networks"), "the name is a prefix already; list it here with the others");
    const [name, networks] = isByPrefix ? ["*", [each.name]] : [each.name, each.networks];
    const { families } = each;
    const [prefixes, selectors] = [networks?.map(parsePrefix), each.neighbors.map(parseSelector)];
    const neighbors = [...new Set(selectors.flatMap((selector) => (isScoped(selector) ? [] : selector)))];
    const scopedNeighbors = selectors.filter(isScoped);
    const elsewhere = scopedNeighbors.find(({ on }) => !matchesName(name, on));
    demand(!elsewhere, at("neighbors"), `names a neighbor on ${elsewhere?.on}; move it to that interface's entry`);
    for (const [key, addresses] of [
      [isByPrefix ? "name" : "networks", prefixes?.map(({ address }) => address) ?? []],
      ["neighbors", selectors.map(selectedAddress)],
    ] as const) {
      const stray = addresses.map(familyOf).find((family) => !families.includes(family.name));
      demand(!stray, at(key), `is ${stray?.title}; add ${stray?.name} to the entry's families`);
    }
    const isReachable = neighbors.every((address) => isIpv4(address) || isLinkLocal(address));
    demand(isReachable, at("neighbors"), "a RIPng neighbor is named by its link-local address, like fe80::2");
    for (const family of new Set(families)) {
      const { title } = FAMILIES[family];
      const isOwn = (address: Address) => familyOf(address).name === family;
      demand(!seen.has(`${name} ${networks} ${family}`), at("name"), "is listed twice; merge the two");
      seen.add(`${name} ${networks} ${family}`);
      const chooses = prefixes?.some(({ address }) => isOwn(address)) ?? true;
      demand(chooses, at("families"), `the entry chooses by prefix, and has none of ${title}; add one to networks`);
      const shared = written.neighbors.map(parseSelector).filter((one) => !isScoped(one) || matchesName(name, one.on));
      const hasNeighbors = [...selectors, ...shared].map(selectedAddress).some(isOwn);
      const which = families.length > 1 ? ` in ${title}` : "";
      demand(mode !== "unicast" || hasNeighbors, at("mode"), `unicast needs neighbors: add their addresses${which}`);
    }
    const speaksVersion1 = [send, receive].some((version) => version === "v1" || version === "both");
    demand(!auth || !speaksVersion1, at("auth"), "RIPv1 has no authentication; set send and receive to v2");
    if (timers) for (const timer of ["update", "timeout", "garbage"] as const) timers[timer] ??= written.timers[timer];
    return {
      ...{ name, families, neighbors, passive, advertise, cost, send, receive, mode, pace },
      ...(scopedNeighbors.length > 0 && { scopedNeighbors }),
      networks: prefixes,
      splitHorizon: each["split-horizon"],
      nextHopSelf: each["next-hop-self"],
      answerOffLink: each["answer-off-link"],
      ttlSecurity: ttlSecurity === "tx-only" ? ttlSecurity : ttlSecurity ? "on" : "off",
      timers: timers && inMilliseconds({ ...written.timers, ...timers }, at("timers")),
      keys: auth ? keyChainOf(auth, at("auth"), folder) : [],
      failSecure: auth?.["fail-secure"] ?? false,
      bfd: each.bfd && bfdOf(each.bfd, at("bfd"), folder),
    };
  });
}
