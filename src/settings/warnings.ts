/** Finds settings that are valid but probably not what the user intended. */

import { statSync } from "node:fs";
import { resolve } from "node:path";
import { isProtocol, type Origin } from "../rip/routes.js";
import type { ChainKey, InterfaceSettings, RipSettings, Rule, Timers } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import { bitsOf, formatAddress, formatPrefix, isRoutable } from "../wire/address.js";
import { FAMILY_NAMES, type FamilyName, familyOf } from "../wire/family.js";
import { hint, type Path, quoted } from "./document.js";
import { preferredSourcesOf } from "./families.js";
import { neighborWarnings } from "./neighbor-warnings.js";
import { protocolWarning } from "./route-protocols.js";
import { entryCovers, patternsOverlap, rangeCovers, ruleCovers } from "./rule-shadowing.js";
import { prefixListsOf } from "./rules.js";
import type { WrittenSettings } from "./schema.js";

export interface Warning {
  readonly path: Path;
  readonly message: string;
}

type Warnings = Generator<Warning>;

const MAX_WARNINGS = 100;

/** Formats each distinct warning after its location. The search stops at MAX_WARNINGS. */
export function warningLines(sources: readonly Iterable<Warning>[], locationOf: (path: Path) => string): string[] {
  const lines = new Set<string>();
  for (const warnings of sources) {
    for (const { path, message } of warnings) {
      if (lines.size === MAX_WARNINGS) return [...lines, `only the first ${MAX_WARNINGS} warnings are shown`];
      lines.add(`${locationOf(path)}: ${message}`);
    }
  }
  return [...lines];
}

/** Names an entry of `interfaces` in a message, such as "eth0", "10.0.0.0/8" or "eth* in 10.0.0.0/8". */
export function nameOfEntry({ name, networks }: InterfaceSettings): string {
  const prefixes = networks?.map(formatPrefix).join(", ");
  return !prefixes ? name : name === "*" ? prefixes : `${name} in ${prefixes}`;
}

function* shadowedEntryWarnings({ interfaces }: RipSettings): Warnings {
  for (const [index, entry] of interfaces.entries()) {
    const path = ["interfaces", index];
    const name = nameOfEntry(entry);
    const earlier = interfaces.slice(0, index);
    const shadowing = earlier.find((other) => entryCovers(other, entry));
    const hasKeys = entry.keys.length > 0;
    if (shadowing) {
      const consequence = hasKeys && shadowing.keys.length === 0 ? ", so the link runs WITHOUT AUTHENTICATION" : "";
      yield {
        path,
        message: `${name} is never used: the earlier entry ${nameOfEntry(shadowing)} matches first${consequence}. Move this entry up`,
      };
      continue;
    }
    // Only the host knows which interfaces a prefix matches, so an earlier entry with `networks` may or may not shadow
    // this one. An earlier entry of the same name is a deliberate exception.
    const unauthenticated = earlier.find(
      (other) =>
        hasKeys && other.networks && other.keys.length === 0 && entryCovers({ ...other, networks: undefined }, entry),
    );
    if (unauthenticated && unauthenticated.name !== entry.name)
      yield {
        path,
        message: `${name} runs without authentication if the earlier entry ${nameOfEntry(unauthenticated)} matches it. Move this entry up`,
      };
  }
}

const enabledFamilies = ({ interfaces }: RipSettings): FamilyName[] =>
  FAMILY_NAMES.filter((name) => interfaces.some(({ families }) => families.includes(name)));

function* familyWarnings(written: WrittenSettings, settings: RipSettings): Warnings {
  const enabled = enabledFamilies(settings);
  for (const [index, { families, keys }] of settings.interfaces.entries()) {
    if (!families.includes("ipv6") || keys.length === 0) continue;
    const message =
      "RIPng has no authentication, so auth protects only IPv4 and anyone on the link can announce IPv6 routes. To accept that and silence this warning, list the interface twice: once with `families: ipv4` and auth, and once with `families: ipv6` and no auth";
    yield { path: ["interfaces", index, "auth"], message };
  }
  if (written.peers && enabled.includes("ipv6"))
    yield {
      path: ["peers"],
      message: "peers, prefix owners, the purge and the watch support only IPv4, so they do not protect IPv6 routes",
    };
  for (const key of ["originate", "summaries"] as const) {
    for (const [index, { prefix }] of settings[key]?.entries() ?? []) {
      const { name } = familyOf(prefix.address);
      if (!enabled.includes(name))
        yield { path: [key, index], message: `is never announced: no interface has ${name} in its families` };
    }
  }
}

function* timerWarnings({ update, timeout }: Timers, path: Path): Warnings {
  if (timeout > 2 * update) return;
  const message = `is so short that one lost update would make routes expire; the usual value is ${(6 * update) / 1000} (6 update periods)`;
  yield { path: [...path, "timeout"], message };
}

/** Warns of periods in which no key is valid, and of a key chain whose last key expires. */
function* keyChainWarnings({ keys, failSecure }: InterfaceSettings, path: Path, now: number): Warnings {
  const formatTime = (time: number) => new Date(time).toISOString().replace(".000", "");
  for (const [use, used] of [
    ["send", "sent"],
    ["accept", "accepted"],
  ] as const) {
    const pathOf = (key: ChainKey, end: string) => [...path, keys.indexOf(key), `${use}-${end}`];
    let longestLived: ChainKey | undefined;
    for (const key of keys.toSorted((a, b) => a[use].from - b[use].from || 0)) {
      const { from, until } = key[use];
      if (from > (longestLived?.[use].until ?? now)) {
        const since = longestLived ? `from ${formatTime(longestLived[use].until)} ` : "";
        yield {
          path: pathOf(key, "from"),
          message: `no key is ${used} ${since}until ${formatTime(from)}; change the lifetimes to close the gap`,
        };
      }
      if (!longestLived || until > longestLived[use].until) longestLived = key;
    }
    if (!longestLived || longestLived[use].until === Infinity) continue;
    const outcome = failSecure ? "RIP will stop on this link" : "the expired key will stay in use";
    const message = `the key chain ends at ${formatTime(longestLived[use].until)}, after which ${outcome}; add a key without ${use}-until`;
    yield { path: pathOf(longestLived, "until"), message };
  }
}

/** Yields the files that hold secrets, with their names as written in the settings. */
export function* privateFilesOf({ interfaces, peers }: WrittenSettings): Generator<{ file: string; path: Path }> {
  for (const [index, { auth, bfd }] of interfaces.entries()) {
    for (const [keys = [], path] of [
      [auth?.keys, ["interfaces", index, "auth", "keys"]],
      [bfd?.auth?.keys, ["interfaces", index, "bfd", "auth", "keys"]],
    ] as const) {
      for (const [keyIndex, { "secret-file": file }] of keys.entries())
        if (file !== undefined) yield { file, path: [...path, keyIndex, "secret-file"] };
    }
  }
  if (peers) yield { file: peers["key-file"], path: ["peers", "key-file"] };
}

function* privateFileWarnings(written: WrittenSettings, folder: string): Warnings {
  for (const { file, path } of privateFilesOf(written)) {
    const mode = statSync(resolve(folder, file), { throwIfNoEntry: false })?.mode ?? 0;
    if (mode & 0o004) yield { path, message: `every user can read ${quoted(file)}; run chmod o-r on it` };
  }
}

function* unknownInterfaceWarnings(
  names: readonly string[] | undefined,
  path: Path,
  { interfaces }: RipSettings,
): Warnings {
  for (const [index, name] of names?.entries() ?? []) {
    if (interfaces.some((entry) => patternsOverlap(entry.name, name))) continue;
    const known = interfaces.map((entry) => entry.name);
    yield {
      path: [...path, "interfaces", index],
      message: `${name} is not listed under interfaces; ${hint(name, known)}`,
    };
  }
}

/** Returns whether the settings can produce routes of this origin. */
function isOriginated(origin: Origin, settings: RipSettings): boolean {
  if (origin === "static" || origin === "kernel" || isProtocol(origin))
    return settings.redistribute[origin] !== undefined;
  if (origin === "default") return settings.originateDefault !== undefined;
  return origin === "summary" ? settings.summaries.length > 0 : origin !== "originate" || !!settings.originate?.length;
}

function* ruleWarnings(rule: Rule, earlier: readonly Rule[], path: Path, settings: RipSettings): Warnings {
  const shadowing = earlier.find((other) => ruleCovers(other, rule, enabledFamilies(settings)));
  if (shadowing)
    yield {
      path,
      message: `is never reached: ${shadowing.name} comes first and matches all of its routes; reorder the rules or remove this one`,
    };
  yield* unknownInterfaceWarnings(rule.interfaces, path, settings);
  const modifiesRoute =
    rule.addMetric > 0 || [rule.setMetric, rule.setTag, rule.setNextHop].some((set) => set !== undefined);
  if (rule.action === "deny" && modifiesRoute)
    yield { path, message: "denies the route, so its changes to the metric, tag or next hop have no effect" };
  if (rule.prefixes?.every(({ denies }) => denies))
    yield {
      path,
      message:
        "matches nothing: its prefix list has only deny entries. To match all other prefixes, end the list with 0.0.0.0/0 le 32, or ::/0 le 128",
    };
  if (rule.origins?.every((origin) => !isOriginated(origin, settings)))
    yield { path: [...path, "origins"], message: "matches nothing: the settings announce no routes of this origin" };
}

function* prefixListWarnings(written: WrittenSettings): Warnings {
  const used = new Set(
    [...written.import, ...written.export].flatMap((rule) => [rule["prefix-list"], rule["unless-list"]]),
  );
  for (const [name, ranges] of prefixListsOf(written["prefix-lists"])) {
    const path = ["prefix-lists", name];
    if (!used.has(name)) yield { path, message: "no rule uses this list, so it filters nothing" };
    const earlier = { permits: ranges.slice(0, 0), denials: ranges.slice(0, 0) };
    for (const [index, range] of ranges.entries()) {
      const shadowing = earlier[range.denies ? "permits" : "denials"].find((other) => rangeCovers(other, range));
      if (shadowing)
        yield {
          path: [...path, index],
          message: `is never reached: the earlier entry for ${formatPrefix(shadowing.prefix)} matches first. Move this entry up`,
        };
      earlier[range.denies ? "denials" : "permits"].push(range);
    }
  }
}

function* kernelWarnings(written: WrittenSettings): Warnings {
  const sharedProtocol = protocolWarning(written.kernel.protocol);
  if (sharedProtocol) yield { path: ["kernel", "protocol"], message: sharedProtocol };
  for (const source of preferredSourcesOf(written)) {
    const message = `${formatAddress(source)} is not an address to which other hosts can reply; use one that this router announces`;
    if (!isRoutable(source, bitsOf(source))) yield { path: ["kernel", "source"], message };
  }
}

/** Yields every warning about the settings. Relative paths are resolved against `folder`. */
export function* warningsOf(written: WrittenSettings, settings: RouterSettings, folder: string, now: number): Warnings {
  yield* shadowedEntryWarnings(settings);
  yield* familyWarnings(written, settings);
  for (const [index, entry] of settings.interfaces.entries()) {
    const keysPath = ["interfaces", index, "auth", "keys"];
    if (entry.timers) yield* timerWarnings(entry.timers, ["interfaces", index, "timers"]);
    yield* keyChainWarnings(entry, keysPath, now);
  }
  yield* privateFileWarnings(written, folder);
  yield* timerWarnings(settings.timers, ["timers"]);
  yield* prefixListWarnings(written);
  for (const direction of ["import", "export"] as const) {
    const rules = settings[direction];
    for (const [index, rule] of rules.entries())
      yield* ruleWarnings(rule, rules.slice(0, index), [direction, index], settings);
  }
  yield* neighborWarnings(settings);
  yield* kernelWarnings(written);
  for (const [index, { interfaces }] of settings.summaries.entries())
    yield* unknownInterfaceWarnings(interfaces, ["summaries", index], settings);
}
