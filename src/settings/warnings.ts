/** What is valid in the settings, and cannot be meant. */

import { statSync } from "node:fs";
import { resolve } from "node:path";
import { isProtocol, type Origin } from "../rip/routes.js";
import type { ChainKey, InterfaceSettings, RipSettings, Rule, Timers } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import { formatPrefix } from "../wire/address.js";
import { FAMILY_NAMES, type FamilyName, familyOf } from "../wire/family.js";
import { hint, type Path, quoted } from "./document.js";
import { neighborWarnings } from "./neighbor-warnings.js";
import { entryCovers, patternsOverlap, rangeCovers, ruleCovers } from "./rule-shadowing.js";
import { prefixListsOf } from "./rules.js";
import type { WrittenSettings } from "./schema.js";

export interface Warning {
  readonly path: Path;
  readonly message: string;
}

type Warnings = Generator<Warning>;

const MAX_WARNINGS = 100;

/** Each once, behind its place. Past the limit, no more are looked for. */
export function warningLines(sources: readonly Iterable<Warning>[], locationOf: (path: Path) => string): string[] {
  const found = new Set<string>();
  for (const warnings of sources) {
    for (const { path, message } of warnings) {
      if (found.size === MAX_WARNINGS) return [...found, `there are more than these ${MAX_WARNINGS} warnings`];
      found.add(`${locationOf(path)}: ${message}`);
    }
  }
  return [...found];
}

export function nameOfEntry({ name, networks }: InterfaceSettings): string {
  const inside = networks?.map(formatPrefix).join(", ");
  return !inside ? name : name === "*" ? inside : `${name} in ${inside}`;
}

function* entryWarnings({ interfaces }: RipSettings): Warnings {
  for (const [index, entry] of interfaces.entries()) {
    const [path, name, earlier] = [["interfaces", index], nameOfEntry(entry), interfaces.slice(0, index)];
    const cover = earlier.find((other) => entryCovers(other, entry));
    const hasKeys = entry.keys.length > 0;
    if (cover) {
      const loss = hasKeys && cover.keys.length === 0 ? ", so the link runs WITHOUT AUTHENTICATION" : "";
      yield { path, message: `${name} is never used: ${nameOfEntry(cover)} comes first${loss}. Move this entry up` };
      continue;
    }
    // Which interfaces a prefix takes is known only on the host. An exception in front of a pattern is as it should be.
    const open = earlier.find(
      (other) =>
        hasKeys && other.networks && other.keys.length === 0 && entryCovers({ ...other, networks: undefined }, entry),
    );
    if (open && open.name !== entry.name)
      yield {
        path,
        message: `${name} runs without its key if ${nameOfEntry(open)} takes it first. Move this entry up`,
      };
  }
}

const spokenIn = ({ interfaces }: RipSettings): FamilyName[] =>
  FAMILY_NAMES.filter((name) => interfaces.some(({ families }) => families.includes(name)));

function* familyWarnings(written: WrittenSettings, settings: RipSettings): Warnings {
  const spoken = spokenIn(settings);
  for (const [index, { families, keys }] of settings.interfaces.entries()) {
    if (!families.includes("ipv6") || keys.length === 0) continue;
    const message =
      "RIPng has no authentication, so anybody on the link can announce IPv6 routes. If that is meant, give ipv6 an entry of its own";
    yield { path: ["interfaces", index, "auth"], message };
  }
  if (written.peers && spoken.includes("ipv6"))
    yield { path: ["peers"], message: "peers, owners, the purge and the watch cover IPv4 alone, and no IPv6 route" };
  for (const key of ["originate", "summaries"] as const) {
    for (const [index, { prefix }] of settings[key]?.entries() ?? []) {
      const { name } = familyOf(prefix.address);
      if (!spoken.includes(name))
        yield { path: [key, index], message: `is never announced: no interface has ${name} among its families` };
    }
  }
}

function* timerWarnings({ update, timeout }: Timers, path: Path): Warnings {
  if (timeout > 2 * update) return;
  const message = `one lost update would drop the routes; ${(6 * update) / 1000} would be usual`;
  yield { path: [...path, "timeout"], message };
}

function* chainWarnings({ keys, failSecure }: InterfaceSettings, path: Path, now: number): Warnings {
  const moment = (time: number) => new Date(time).toISOString().replace(".000", "");
  for (const [use, used] of [
    ["send", "sent"],
    ["accept", "accepted"],
  ] as const) {
    const at = (key: ChainKey, end: string) => [...path, keys.indexOf(key), `${use}-${end}`];
    let last: ChainKey | undefined;
    for (const key of keys.toSorted((a, b) => a[use].from - b[use].from || 0)) {
      const { from, until } = key[use];
      if (from > (last?.[use].until ?? now)) {
        const since = last ? `from ${moment(last[use].until)} ` : "";
        yield { path: at(key, "from"), message: `no key is ${used} ${since}until ${moment(from)}; close the gap` };
      }
      if (!last || until > last[use].until) last = key;
    }
    if (!last || last[use].until === Infinity) continue;
    const outcome = failSecure ? "RIP stops on the link then" : "the expired key stays in use then";
    const message = `the key chain ends at ${moment(last[use].until)}, and ${outcome}; add a key without an end`;
    yield { path: at(last, "until"), message };
  }
}

/** The files that hold secrets, as the settings name them. */
export function* privateFilesOf({ interfaces, peers }: WrittenSettings): Generator<{ file: string; path: Path }> {
  for (const [index, { auth, bfd }] of interfaces.entries()) {
    for (const [keys = [], path] of [
      [auth?.keys, ["interfaces", index, "auth", "keys"]],
      [bfd?.auth?.keys, ["interfaces", index, "bfd", "auth", "keys"]],
    ] as const) {
      for (const [place, { "secret-file": file }] of keys.entries())
        if (file !== undefined) yield { file, path: [...path, place, "secret-file"] };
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

function* unnamedWarnings(names: readonly string[] | undefined, path: Path, { interfaces }: RipSettings): Warnings {
  for (const [index, name] of names?.entries() ?? []) {
    if (interfaces.some((entry) => patternsOverlap(entry.name, name))) continue;
    const known = interfaces.map((entry) => entry.name);
    yield { path: [...path, "interfaces", index], message: `${name} is not under interfaces; ${hint(name, known)}` };
  }
}

function isOriginated(origin: Origin, settings: RipSettings): boolean {
  if (origin === "static" || origin === "kernel" || isProtocol(origin))
    return settings.redistribute[origin] !== undefined;
  if (origin === "default") return settings.originateDefault !== undefined;
  return origin === "summary" ? settings.summaries.length > 0 : origin !== "originate" || !!settings.originate?.length;
}

function* ruleWarnings(rule: Rule, earlier: readonly Rule[], path: Path, settings: RipSettings): Warnings {
  const cover = earlier.find((other) => ruleCovers(other, rule, spokenIn(settings)));
  if (cover) yield { path, message: `is never reached: ${cover.name} takes every route that it would` };
  yield* unnamedWarnings(rule.interfaces, path, settings);
  const changes = rule.addMetric > 0 || [rule.setMetric, rule.setTag, rule.setNextHop].some((set) => set !== undefined);
  if (rule.action === "deny" && changes) yield { path, message: "denies the route, so its changes have no effect" };
  if (rule.prefixes?.every(({ denies }) => denies))
    yield {
      path,
      message: "matches nothing: its prefixes are all denied. End the list with 0.0.0.0/0 le 32, or ::/0 le 128",
    };
  if (rule.origins?.every((origin) => !isOriginated(origin, settings)))
    yield { path: [...path, "origins"], message: "matches nothing: the settings announce no routes of this origin" };
}

function* listWarnings(written: WrittenSettings): Warnings {
  const used = new Set(
    [...written.import, ...written.export].flatMap((each) => [each["prefix-list"], each["unless-list"]]),
  );
  for (const [name, ranges] of prefixListsOf(written["prefix-lists"])) {
    const path = ["prefix-lists", name];
    if (!used.has(name)) yield { path, message: "no rule uses this list, so it filters nothing" };
    const earlier = { permits: ranges.slice(0, 0), denials: ranges.slice(0, 0) };
    for (const [index, range] of ranges.entries()) {
      const cover = earlier[range.denies ? "permits" : "denials"].find((other) => rangeCovers(other, range));
      if (cover)
        yield { path: [...path, index], message: `is never reached: ${formatPrefix(cover.prefix)} comes first` };
      earlier[range.denies ? "denials" : "permits"].push(range);
    }
  }
}

/** Relative paths begin at `folder`. */
export function* warningsOf(written: WrittenSettings, settings: RouterSettings, folder: string, now: number): Warnings {
  yield* entryWarnings(settings);
  yield* familyWarnings(written, settings);
  for (const [index, entry] of settings.interfaces.entries()) {
    const keysPath = ["interfaces", index, "auth", "keys"];
    if (entry.timers) yield* timerWarnings(entry.timers, ["interfaces", index, "timers"]);
    yield* chainWarnings(entry, keysPath, now);
  }
  yield* privateFileWarnings(written, folder);
  yield* timerWarnings(settings.timers, ["timers"]);
  yield* listWarnings(written);
  for (const direction of ["import", "export"] as const) {
    const rules = settings[direction];
    for (const [index, rule] of rules.entries())
      yield* ruleWarnings(rule, rules.slice(0, index), [direction, index], settings);
  }
  yield* neighborWarnings(settings);
  for (const [index, { interfaces }] of settings.summaries.entries())
    yield* unnamedWarnings(interfaces, ["summaries", index], settings);
}
