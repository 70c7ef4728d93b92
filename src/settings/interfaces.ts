/** The entries of `interfaces`, and the timers. */
import type { InterfaceSettings, RipSettings, Timers } from "../rip/settings.js";
import { bfdOf } from "./bfd.js";
import { demand, type Path } from "./document.js";
import { keyChainOf } from "./keys.js";
import { parseAddress, parsePrefix } from "./notation.js";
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
    demand(!seen.has(`${name} ${networks}`), at("name"), "is listed twice; merge the two");
    seen.add(`${name} ${networks}`);
    const hasNeighbors = each.neighbors.length + written.neighbors.length > 0;
    demand(mode !== "unicast" || hasNeighbors, at("mode"), "unicast needs neighbors: add their addresses");
    const speaksVersion1 = [send, receive].some((version) => version === "v1" || version === "both");
    demand(!auth || !speaksVersion1, at("auth"), "RIPv1 has no authentication; set send and receive to v2");
    if (timers) for (const timer of ["update", "timeout", "garbage"] as const) timers[timer] ??= written.timers[timer];
    return {
      ...{ name, passive, advertise, cost, send, receive, mode, pace },
      networks: networks?.map(parsePrefix),
      splitHorizon: each["split-horizon"],
      nextHopSelf: each["next-hop-self"],
      neighbors: [...new Set(each.neighbors.map(parseAddress))],
      answerOffLink: each["answer-off-link"],
      ttlSecurity: ttlSecurity === "tx-only" ? ttlSecurity : ttlSecurity ? "on" : "off",
      timers: timers && inMilliseconds({ ...written.timers, ...timers }, at("timers")),
      keys: auth ? keyChainOf(auth, at("auth"), folder) : [],
      failSecure: auth?.["fail-secure"] ?? false,
      bfd: each.bfd && bfdOf(each.bfd, at("bfd"), folder),
    };
  });
}
