/** Translates access lists and prefix lists into riptp's prefix lists. Only the lists that RIP uses are read. */
import type { PrefixRange } from "../../rip/settings.js";
import { bitsOf, formatPrefix, networkOf, type Prefix } from "../../wire/address.js";
import { type Family, IPV4 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { everyPrefixOf, rangesCover, rangesOverlap } from "../rule-shadowing.js";
import { UserError } from "../user-error.js";
import { type Configuration, UnsupportedError } from "./configuration.js";
import type { Section, Statement } from "./sections.js";
import { maskedPrefixOf, numberOf, prefixOf } from "./values.js";

export type ListKind = "access-list" | "prefix-list";

const MAX_ENTRIES = 10_000;
const ENTRY =
  /^(?:(?:ip |ipv6 )?(?:access|prefix)-list \S+ )?(?:(?:seq )?(\d+) )?(standard )?(permit|deny) (.+?)( log)?$/;
/** The first line of a list whose entries follow on lines of their own. */
const BLOCK_HEAD = /^(ip access-list (standard|extended) \S+|ipv6 access-list \S+)$/;

/** An ASA, which writes `standard` in each entry, has a netmask where IOS has a wildcard. */
function accessListRangeOf(text: string, family: Family, isAsa: boolean): PrefixRange {
  const [, cidr, exact] = /^(\S+\/\d+)( exact-match)?$/.exec(text) ?? [];
  if (cidr) {
    const prefix = prefixOf(cidr, family);
    return { prefix, ge: prefix.length, le: exact ? prefix.length : family.bits };
  }
  const [, address, mask] = /^(?:host )?([\d.]+)(?: ([\d.]+))?$/.exec(text) ?? [];
  if (!address || family !== IPV4)
    throw new UnsupportedError("riptp does not support extended access lists, or this form of entry");
  const prefix = maskedPrefixOf(address, mask ?? "0.0.0.0", isAsa && mask ? "mask" : "wildcard");
  return { prefix, ge: 0, le: 32 };
}

function prefixListRangeOf(text: string, family: Family): PrefixRange {
  const [, first, bounds = ""] = /^(\S+\/\d+)( [gl]e \d+| ge \d+ le \d+| le \d+ ge \d+)?$/.exec(text) ?? [];
  if (!first) throw new UnsupportedError("this is not a valid prefix list entry");
  const prefix = prefixOf(first, family);
  const { bits } = family;
  const [from, to] = [/ge (\d+)/, /le (\d+)/].map((bound) => bound.exec(bounds)?.[1]);
  const ge = from ? numberOf(from, "ge", prefix.length, bits) : prefix.length;
  return { prefix, ge, le: to ? numberOf(to, "le", ge, bits) : from ? bits : ge };
}

/**
 * Writes a range as entries of a prefix list in the settings. If `ge` is below the prefix's own length, each shorter
 * prefix needs an extra entry.
 */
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
  private readonly sectionsByKind: Record<ListKind, Map<string, Section[]>>;
  private readonly rangesByName = new Map<string, readonly PrefixRange[]>();
  private readonly everything: PrefixRange;

  constructor(
    private readonly configuration: Configuration,
    readonly family: Family,
  ) {
    const isIpv4 = family === IPV4;
    this.everything = everyPrefixOf(family.name);
    this.sectionsByKind = {
      "access-list": configuration.sectionsByName(
        isIpv4 ? /^(?:access-list|ip access-list \S+) (\S+)/ : /^ipv6 access-list (\S+)/,
      ),
      "prefix-list": configuration.sectionsByName(isIpv4 ? /^ip prefix-list (\S+)/ : /^ipv6 prefix-list (\S+)/),
    };
  }

  /**
   * Reads a list that a statement refers to. Returns its name in the settings, or undefined if the configuration has no
   * entries for it.
   */
  use(kind: ListKind, name: string, reference: Statement): string | undefined {
    const plain = kind === "access-list" ? `acl-${name}` : name.replace(/^(acl-|ipv6-|__proto__)/, "list-$1");
    const settingsName = this.family === IPV4 ? plain : `ipv6-${plain}`;
    if (this.rangesByName.has(settingsName)) return settingsName;
    const entries = this.configuration
      .take(this.sectionsByKind[kind].get(name) ?? [])
      .flatMap((section) => (BLOCK_HEAD.test(section.text) ? section.body : [section, ...section.body]))
      .filter(({ text }) => !/^((ip |ipv6 )?(access|prefix)-list \S+ |\d+ )?(remark|description)\b/.test(text));
    if (entries.length > 0) this.rangesByName.set(settingsName, this.rangesOf(kind, entries));
    else
      this.configuration.remark(
        reference,
        "changed",
        `${kind} ${quoted(name)} is not in this file, so it is treated as undefined; add it to the file and import again`,
      );
    return entries.length > 0 ? settingsName : undefined;
  }

  /**
   * Creates a list that permits exactly these prefixes, and returns its name. The title must hold a space, so that it
   * differs from every name in the file.
   */
  define(title: string, prefixes: readonly Prefix[]): string {
    const name = this.family === IPV4 ? title : `ipv6-${title}`;
    this.rangesByName.set(
      name,
      prefixes.map((prefix) => ({ prefix, ge: prefix.length, le: prefix.length })),
    );
    return name;
  }

  /** Returns the name of a list that permits only what both lists permit, and creates that list if necessary. */
  intersect(first: string, second: string): string {
    if (this.covers(first, second)) return second;
    if (this.covers(second, first)) return first;
    const name = `${first} and ${second}`;
    if (this.rangesByName.has(name)) return name;
    const ranges: PrefixRange[] = [];
    const outer = this.rangesByName.get(first) ?? [];
    for (const a of outer) {
      for (const b of a.denies
        ? [a]
        : (this.rangesByName.get(second) ?? []).filter((range) => rangesOverlap(a, range))) {
        const prefix = a.prefix.length > b.prefix.length ? a.prefix : b.prefix;
        ranges.push({ prefix, ge: Math.max(a.ge, b.ge), le: Math.min(a.le, b.le), denies: b.denies });
      }
      if (ranges.length > MAX_ENTRIES)
        throw new UserError(`the lists ${quoted(name)} together need more than ${MAX_ENTRIES} entries`);
    }
    this.rangesByName.set(name, ranges);
    return name;
  }

  /** Returns whether `outer` permits everything that `inner` permits. An undefined name stands for every prefix. */
  covers(outer: string | undefined, inner: string | undefined): boolean {
    const [a, b] = [outer, inner].map((name) => (name === undefined ? undefined : this.rangesByName.get(name)));
    return outer === undefined || rangesCover(a ?? [this.everything], b ?? [this.everything]);
  }

  isEmpty(name: string): boolean {
    return !this.rangesByName.get(name)?.some(({ denies }) => !denies);
  }

  /**
   * Returns the entries of a list for the settings file. Trailing denials are dropped, because riptp's lists also end
   * in an implicit deny.
   */
  entriesOf(name: string): string[] {
    const ranges = this.rangesByName.get(name) ?? [];
    const needed = ranges.slice(0, ranges.findLastIndex(({ denies }) => !denies) + 1).flatMap(formatRange);
    return needed.length > 0 ? needed : formatRange({ ...this.everything, denies: true });
  }

  private rangesOf(kind: ListKind, entries: readonly Statement[]): PrefixRange[] {
    const bySequence = new Map<number, PrefixRange>();
    let highest = 0;
    for (const entry of entries) {
      const [, given, standard, action, text = "", log] = ENTRY.exec(entry.text) ?? [];
      const sequence = given ? Number(given) : highest - (highest % 5) + 5;
      highest = Math.max(highest, sequence);
      try {
        const range = /^any4?$/.test(text)
          ? this.everything
          : kind === "access-list"
            ? accessListRangeOf(text, this.family, standard !== undefined)
            : prefixListRangeOf(text, this.family);
        bySequence.set(sequence, { ...range, denies: action === "deny" });
        if (log)
          this.configuration.remark(entry, "lost", "the entry is carried over without `log`, which riptp's lists lack");
      } catch (error) {
        if (!(error instanceof UnsupportedError)) throw error;
        const outcome = action === "deny" ? "may permit more" : "may permit less";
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
