/** Access lists and prefix lists, which both become prefix lists. Only those that RIP uses are read. */
import type { PrefixRange } from "../../rip/settings.js";
import { bitsOf, formatPrefix, networkOf } from "../../wire/address.js";
import { type Family, IPV4 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { everyPrefixOf, rangesCover, rangesOverlap } from "../rule-shadowing.js";
import { UserError } from "../user-error.js";
import { type Configuration, Unfit } from "./configuration.js";
import type { Section, Statement } from "./sections.js";
import { maskedOf, numberOf, prefixOf } from "./values.js";

export type ListKind = "access-list" | "prefix-list";

const MAX_ENTRIES = 10_000;
const ENTRY = /^(?:(?:ip |ipv6 )?(?:access|prefix)-list \S+ )?(?:(?:seq )?(\d+) )?(permit|deny) (.+?)(?: log)?$/;

function accessRangeOf(text: string, family: Family): PrefixRange {
  const [, slashed, exact] = /^(\S+\/\d+)( exact-match)?$/.exec(text) ?? [];
  if (slashed) {
    const prefix = prefixOf(slashed, family);
    return { prefix, ge: prefix.length, le: exact ? prefix.length : family.bits };
  }
  const [, address, wildcard = "0.0.0.0"] = /^(?:host )?([\d.]+)(?: ([\d.]+))?$/.exec(text) ?? [];
  if (!address || family !== IPV4) throw new Unfit("riptp has no extended access lists");
  return { prefix: maskedOf(address, wildcard, "wildcard"), ge: 0, le: 32 };
}

function listedRangeOf(text: string, family: Family): PrefixRange {
  const [, first, bounds = ""] = /^(\S+\/\d+)((?: [gl]e \d+){0,2})$/.exec(text) ?? [];
  if (!first) throw new Unfit("this is not an entry of a prefix list");
  const [prefix, { bits }] = [prefixOf(first, family), family];
  const [from, to] = [/ge (\d+)/, /le (\d+)/].map((bound) => bound.exec(bounds)?.[1]);
  const ge = from ? numberOf(from, "ge", prefix.length, bits) : prefix.length;
  return { prefix, ge, le: to ? numberOf(to, "le", ge, bits) : from ? bits : ge };
}

/** In the settings' notation. A range that begins below its prefix's length is one for each shorter prefix, too. */
function formatRange({ prefix, ge, le, denies }: PrefixRange): string[] {
  const text = `${denies ? "deny " : ""}${formatPrefix(prefix)}`;
  if (ge === 0 && le === bitsOf(prefix.address) && prefix.length > 0) return [`${text} any`];
  if (ge >= prefix.length)
    return [`${text}${ge > prefix.length ? ` ge ${ge}` : ""}${le > prefix.length ? ` le ${le}` : ""}`];
  const rest = ge < le ? formatRange({ prefix, ge: ge + 1, le, denies }) : [];
  const shorter = { prefix: { address: prefix.address, length: ge }, ge, le: ge, denies };
  return networkOf(prefix.address, ge) === prefix.address ? [...formatRange(shorter), ...rest] : rest;
}

export class Lists {
  private readonly written: Record<ListKind, Map<string, Section[]>>;
  private readonly read = new Map<string, readonly PrefixRange[]>();
  private readonly everything: PrefixRange;

  constructor(
    private readonly configuration: Configuration,
    readonly family: Family,
  ) {
    const isIpv4 = family === IPV4;
    this.everything = everyPrefixOf(family.name);
    this.written = {
      "access-list": configuration.named(
        isIpv4 ? /^(?:access-list|ip access-list \S+) (\S+)/ : /^ipv6 access-list (\S+)/,
      ),
      "prefix-list": configuration.named(isIpv4 ? /^ip prefix-list (\S+)/ : /^ipv6 prefix-list (\S+)/),
    };
  }

  /** Returns its name in the settings, or undefined if the configuration has no entry for it. */
  use(kind: ListKind, name: string, user: Statement): string | undefined {
    const plain = kind === "access-list" ? `acl-${name}` : name.replace(/^(acl-|ipv6-|__proto__)/, "list-$1");
    const ours = this.family === IPV4 ? plain : `ipv6-${plain}`;
    if (this.read.has(ours)) return ours;
    const entries = this.configuration
      .take(this.written[kind].get(name) ?? [])
      .flatMap((section) =>
        /^(ip access-list|ipv6 access-list \S+$)/.test(section.text) ? section.body : [section, ...section.body],
      )
      .filter(({ text }) => !/^((ip |ipv6 )?(access|prefix)-list \S+ |\d+ )?(remark|description)\b/.test(text));
    if (entries.length > 0) this.read.set(ours, this.rangesOf(kind, entries));
    else
      this.configuration.remark(
        user,
        "changed",
        `${kind} ${quoted(name)} is not in this file, and counts as undefined`,
      );
    return entries.length > 0 ? ours : undefined;
  }

  /** The name of a list of what both take. */
  both(first: string, second: string): string {
    if (this.covers(first, second)) return second;
    if (this.covers(second, first)) return first;
    const name = `${first} and ${second}`;
    if (this.read.has(name)) return name;
    const ranges: PrefixRange[] = [];
    const outer = this.read.get(first) ?? [];
    for (const a of outer) {
      for (const b of a.denies ? [a] : (this.read.get(second) ?? []).filter((each) => rangesOverlap(a, each))) {
        const prefix = a.prefix.length > b.prefix.length ? a.prefix : b.prefix;
        ranges.push({ prefix, ge: Math.max(a.ge, b.ge), le: Math.min(a.le, b.le), denies: b.denies });
      }
      if (ranges.length > MAX_ENTRIES) throw new UserError(`${quoted(name)} together need over ${MAX_ENTRIES} entries`);
    }
    this.read.set(name, ranges);
    return name;
  }

  /** Whether the first takes all that the second does. No list stands for every prefix. */
  covers(outer: string | undefined, inner: string | undefined): boolean {
    const [a, b] = [outer, inner].map((name) => (name === undefined ? undefined : this.read.get(name)));
    return outer === undefined || rangesCover(a ?? [this.everything], b ?? [this.everything]);
  }

  isEmpty(name: string): boolean {
    return !this.read.get(name)?.some(({ denies }) => !denies);
  }

  /** As the settings write it. A list denies what it does not name, there as here. */
  entriesOf(name: string): string[] {
    const ranges = this.read.get(name) ?? [];
    const needed = ranges.slice(0, ranges.findLastIndex(({ denies }) => !denies) + 1).flatMap(formatRange);
    return needed.length > 0 ? needed : formatRange({ ...this.everything, denies: true });
  }

  private rangesOf(kind: ListKind, entries: readonly Statement[]): PrefixRange[] {
    const bySequence = new Map<number, PrefixRange>();
    let highest = 0;
    for (const entry of entries) {
      const [, given, action, text = ""] = ENTRY.exec(entry.text) ?? [];
      const sequence = given ? Number(given) : highest - (highest % 5) + 5;
      highest = Math.max(highest, sequence);
      try {
        const range =
          text === "any"
            ? this.everything
            : kind === "access-list"
              ? accessRangeOf(text, this.family)
              : listedRangeOf(text, this.family);
        bySequence.set(sequence, { ...range, denies: action === "deny" });
      } catch (error) {
        if (!(error instanceof Unfit)) throw error;
        const outcome = action === "deny" ? "may take more" : "may take less";
        this.configuration.remark(
          entry,
          "lost",
          `${error.message}; without this entry the list ${outcome} than before`,
        );
      }
    }
    return [...bySequence].sort((a, b) => a[0] - b[0]).map(([, range]) => range);
  }
}
