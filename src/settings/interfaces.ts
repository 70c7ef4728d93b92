/** Checks and converts the entries of `interfaces`, and the timers. */

import { isScoped, selectedAddress } from "../rip/neighbor-id.js";
import { matchesName } from "../rip/policy.js";
import type { InterfaceSettings, RipSettings, Timers } from "../rip/settings.js";
import { type Address, isIpv4, isLinkLocal } from "../wire/address.js";
import { FAMILIES, familyOf } from "../wire/family.js";
import { keyChainOf } from "./auth-keys.js";
import { bfdOf } from "./bfd.js";
import { ensure, type Path } from "./document.js";
import { parsePrefix, parseSelector } from "./notation.js";
import { isPrefixLike, type WrittenSettings } from "./schema.js";

function inMilliseconds({ update, timeout, garbage }: Timers, path: Path): Timers {
  ensure(
    timeout > update,
    [...path, "timeout"],
    `must be longer than update; the usual value is ${update * 6} (6 update periods)`,
  );
  return { update: update * 1000, timeout: timeout * 1000, garbage: garbage * 1000 };
}

export function timersOf({ timers }: WrittenSettings): RipSettings["timers"] {
  const { "triggered-min": triggeredMin, "triggered-max": triggeredMax } = timers;
  const basicTimers = inMilliseconds(timers, ["timers"]);
  ensure(triggeredMin <= triggeredMax, ["timers", "triggered-max"], "must be at least triggered-min");
  return { ...basicTimers, triggeredMin: triggeredMin * 1000, triggeredMax: triggeredMax * 1000 };
}

/** A relative secret-file is resolved against `folder`. */
export function interfacesOf(written: WrittenSettings, folder: string): InterfaceSettings[] {
  const seen = new Set<string>();
  return written.interfaces.map((entry, index) => {
    const { passive, advertise, cost, send, receive, mode, pace, auth, timers, "ttl-security": ttlSecurity } = entry;
    const pathTo = (key: string) => ["interfaces", index, key];
    ensure(entry.name !== undefined || entry.networks !== undefined, pathTo("name"), "is missing; add it");
    entry.name ??= "*";
    const isByPrefix = isPrefixLike(entry.name);
    ensure(
      !isByPrefix || !entry.networks,
      pathTo("networks"),
      "cannot be used when name is a prefix; remove name, and add its prefix to networks",
    );
    const name = isByPrefix ? "*" : entry.name;
    const networks = isByPrefix ? [entry.name] : entry.networks;
    const { families } = entry;
    const prefixes = networks?.map(parsePrefix);
    const selectors = entry.neighbors.map(parseSelector);
    const neighbors = [...new Set(selectors.flatMap((selector) => (isScoped(selector) ? [] : selector)))];
    const scopedNeighbors = selectors.filter(isScoped);
    const onOtherInterface = scopedNeighbors.find(({ on }) => !matchesName(name, on));
    ensure(
      !onOtherInterface,
      pathTo("neighbors"),
      `names a neighbor on ${onOtherInterface?.on}; move it to that interface's entry`,
    );
    for (const [key, addresses] of [
      [isByPrefix ? "name" : "networks", prefixes?.map(({ address }) => address) ?? []],
      ["neighbors", selectors.map(selectedAddress)],
    ] as const) {
      const disabledFamily = addresses.map(familyOf).find((family) => !families.includes(family.name));
      ensure(
        !disabledFamily,
        pathTo(key),
        `is ${disabledFamily?.title}; add ${disabledFamily?.name} to the entry's families`,
      );
    }
    const areLinkLocalOrIpv4 = neighbors.every((address) => isIpv4(address) || isLinkLocal(address));
    ensure(
      areLinkLocalOrIpv4,
      pathTo("neighbors"),
      "a RIPng neighbor must be given by its link-local address, like fe80::2",
    );
    for (const family of new Set(families)) {
      const { title } = FAMILIES[family];
      const isInFamily = (address: Address) => familyOf(address).name === family;
      ensure(!seen.has(`${name} ${networks} ${family}`), pathTo("name"), "is listed twice; merge the two entries");
      seen.add(`${name} ${networks} ${family}`);
      const canMatchFamily = prefixes?.some(({ address }) => isInFamily(address)) ?? true;
      ensure(
        canMatchFamily,
        pathTo("families"),
        `this entry selects interfaces by prefix, but has no ${title} prefix; add one to networks`,
      );
      const globalNeighbors = written.neighbors
        .map(parseSelector)
        .filter((neighbor) => !isScoped(neighbor) || matchesName(name, neighbor.on));
      const hasNeighbors = [...selectors, ...globalNeighbors].map(selectedAddress).some(isInFamily);
      const inFamily = families.length > 1 ? ` in ${title}` : "";
      ensure(
        mode !== "unicast" || hasNeighbors,
        pathTo("mode"),
        `unicast needs neighbors; add their addresses${inFamily}`,
      );
    }
    const speaksVersion1 = [send, receive].some((version) => version === "v1" || version === "both");
    ensure(!auth || !speaksVersion1, pathTo("auth"), "RIPv1 has no authentication; set send and receive to v2");
    if (timers) for (const timer of ["update", "timeout", "garbage"] as const) timers[timer] ??= written.timers[timer];
    return {
      ...{ name, families, neighbors, passive, advertise, cost, send, receive, mode, pace },
      ...(scopedNeighbors.length > 0 && { scopedNeighbors }),
      networks: prefixes,
      splitHorizon: entry["split-horizon"],
      nextHopSelf: entry["next-hop-self"],
      answerOffLink: entry["answer-off-link"],
      ttlSecurity: ttlSecurity === "tx-only" ? ttlSecurity : ttlSecurity ? "on" : "off",
      timers: timers && inMilliseconds({ ...written.timers, ...timers }, pathTo("timers")),
      keys: auth ? keyChainOf(auth, pathTo("auth"), folder) : [],
      failSecure: auth?.["fail-secure"] ?? false,
      bfd: entry.bfd && bfdOf(entry.bfd, pathTo("bfd"), folder),
    };
  });
}
