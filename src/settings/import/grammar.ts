/**
 * The commands that matter here, so that any abbreviation of their keywords can be spelt out, in any letter case. In a
 * pattern `*` is one word, `...` is any further words, `a|b` is either, and `[a b]` may be left out.
 */
import { PROTOCOLS } from "../../rip/routes.js";

export const SOURCES = ["connected", "static", "kernel", "ospf6", ...PROTOCOLS];

const RIP = [
  ...["network|neighbor|distance|maximum-paths|allow-ecmp|output-delay|port|timers ...", "neighbor * bfd"],
  ...["version 1|2", "timers basic ...", "passive-interface default", "passive-interface ..."],
  ...["auto-summary|validate-update-source|poison-reverse|split-horizon|exit-address-family"],
  ...["route|aggregate-address|default-metric *", "default-information originate ...", "redistribute ..."],
  `redistribute ${SOURCES.join("|")} [*] [metric *] [route-map *] [metric *] ...`,
  ...["[ipv6] distribute-list [prefix|prefix-list] * in|out ...", "distribute-list * out connected|static"],
  ...["offset-list|route-map * in|out * ...", "address-family ipv4|ipv6 [unicast] [vrf] ..."],
  ...["bfd all-interfaces|default-profile ..."],
];
const INTERFACE = [
  ...["ip address ...", "ip address dhcp|negotiated ...", "ip address * * secondary", "ip unnumbered ..."],
  ...["ip rip ...", "ip rip send|receive version [none] ...", "ip rip advertise *", "ip rip v2-broadcast"],
  ...["ip [rip] split-horizon [poisoned-reverse]", "ip summary-address rip ...", "ip rip bfd [disable|profile] ..."],
  ...["ip rip authentication mode text|md5 [auth-length *]", "ip rip authentication string|key-chain ..."],
  ...[
    "[ip] vrf forwarding *",
    "description|shutdown ...",
    "bfd template|echo ...",
    "bfd interval * min_rx * multiplier *",
  ],
  ...["ipv6 address|rip|ripng ...", "ipv6 ripng split-horizon [poisoned-reverse]", "ipv6 rip * enable"],
  ...["ipv6 rip * metric-offset|summary-address *", "ipv6 rip * default-information originate|only [metric *]"],
];
const ROUTE_MAP = [
  ...["match|set|on-match|call|continue|description ...", "match ip|ipv6 address [prefix-list] * ..."],
  ...["match|set tag|metric * ...", "set src *", "set ip next-hop *", "set ipv6 next-hop local *"],
];
const KEY_CHAIN = [
  ...["key *", "key-string|cryptographic-algorithm ..."],
  "send-lifetime|accept-lifetime [local] * [* * *] [infinite|duration] ...",
];
const ENTRY = "permit|deny [any|host] ...";
const LIST_ENTRIES = [`[seq *] ${ENTRY}`, "[seq *] permit|deny * exact-match", "remark|description ..."];
const PREFIX_ENTRIES = [...LIST_ENTRIES, "[seq *] permit|deny * ge|le * [ge|le *]"];

/** What begins a section wherever it stands, and what belongs to it. One that has no list is a line by itself. */
const SECTIONS: readonly (readonly [heads: readonly string[], body?: readonly string[]])[] = [
  [["router rip|ripng [vrf *]", "ipv6 router rip *"], RIP],
  [["[ipv6] router * ...", "ip dhcp pool ..."], []],
  [["interface [range] * ...", "interface * vrf *"], INTERFACE],
  [["bfd"], ["profile|peer|detect-multiplier|receive-interval|transmit-interval * ..."]],
  [
    ["bfd-template single-hop|multi-hop *"],
    ["interval both * [multiplier *]", "interval min-tx * min-rx * [multiplier *]"],
  ],
  [["key chain *"], KEY_CHAIN],
  [["route-map * [permit|deny] [*]"], ROUTE_MAP],
  [
    ["ip access-list standard|extended *", "ipv6 access-list *"],
    [`[*] ${ENTRY}`, "[*] remark ..."],
  ],
  [["access-list * ...", ...LIST_ENTRIES.map((entry) => `[ipv6] access-list * ${entry}`)]],
  [["ip|ipv6 prefix-list * ...", ...PREFIX_ENTRIES.map((entry) => `ip|ipv6 prefix-list * ${entry}`)]],
  [["ip|ipv6 protocol rip|ripng|any route-map *"]],
];
/** These end a section, unless they are indented under it. */
const OTHERS = [
  "hostname|enable|service|line|banner|username|snmp-server|aaa|frr|log|password|debug|class-map|policy-map ...",
  ...[
    "version|vlan|vrf *",
    "vrf definition *",
    "ip vrf *",
    "ip|ipv6 route|protocol * ...",
    "ip domain-lookup|domain-name|default-network ...",
  ],
  ...["ip routing|forwarding|classless", "ipv6 unicast-routing|forwarding", "ip dhcp excluded-address ..."],
  ...["ip nat pool ...", "ip nat inside source ..."],
];

export interface Command {
  readonly words: readonly string[];
  readonly place: "head" | "body" | "other";
  /** Of a head: what its section holds. */
  readonly body?: readonly Command[] | undefined;
}

function formsOf(pattern: string): string[][] {
  return (pattern.match(/\[[^\]]+\]|\S+/g) ?? []).reduce<string[][]>(
    (forms, part) => {
      const choices = part.startsWith("[")
        ? [[], ...formsOf(part.slice(1, -1))]
        : part.split("|").map((word) => [word]);
      return forms.flatMap((form) => choices.map((choice) => [...form, ...choice]));
    },
    [[]],
  );
}

function commandsOf(patterns: readonly string[], place: Command["place"], body?: readonly Command[]): Command[] {
  return patterns.flatMap(formsOf).map((words) => ({ words, place, body }));
}

const GLOBAL = [
  ...SECTIONS.flatMap(([heads, body]) => commandsOf(heads, "head", body && commandsOf(body, "body"))),
  ...commandsOf(OTHERS, "other"),
];
/** No pattern has a keyword behind so many words. */
const LONGEST = 12;

const keywordAt = ({ words }: Command, at: number): string | undefined =>
  /^(\*|\.\.\.|)$/.test(words[at] ?? "") ? undefined : words[at];
const keywordsOf = ({ words }: Command): number => words.filter((word) => word !== "*" && word !== "...").length;

const NONE: readonly Command[] = [];
const byLetter = new WeakMap<readonly Command[], Map<string, Command[]>>();

/** A long file has too many lines to hold each against every command. */
function beginningWith(letter: string, commands: readonly Command[]): Command[] {
  const known = byLetter.get(commands) ?? new Map<string, Command[]>();
  const found =
    known.get(letter) ?? commands.filter(({ words: [first] }) => first === "*" || first?.startsWith(letter));
  byLetter.set(commands, known.set(letter, found));
  return found;
}

function fitting(commands: readonly Command[], typed: readonly string[]): Command[] {
  let left = commands;
  for (const [at, word] of typed.slice(0, LONGEST).entries()) {
    const lower = word.toLowerCase();
    const isWhole = left.some(({ words }) => words[at] === lower);
    left = left.filter(({ words }) => {
      const wanted = words[at] ?? words.at(-1) ?? "";
      if (wanted === "..." || at >= words.length) return wanted === "...";
      return wanted === "*" || (isWhole ? wanted === lower : wanted.startsWith(lower));
    });
  }
  return left.filter(({ words }) => typed.length >= words.length - Number(words.at(-1) === "..."));
}

/** The line with its keywords in full, and its command. That is undefined if it has none here, or could be several. */
export function spelt(raw: string, body: readonly Command[] = NONE): { text: string; command?: Command } {
  const all = raw.split(/\s+/);
  const no = all[0]?.toLowerCase() === "no" ? ["no"] : [];
  const typed = all.slice(no.length);
  const letter = typed[0]?.[0]?.toLowerCase() ?? "";
  const found = fitting([...beginningWith(letter, body), ...beginningWith(letter, GLOBAL)], typed);
  // Of those that fit equally well, the section's own come first.
  const fitOf = (command: Command) => 2 * keywordsOf(command) + Number(command.place === "body");
  const best = Math.max(...found.map(fitOf));
  const readings = found
    .filter((command) => fitOf(command) === best)
    .map((command) => ({ command, words: typed.map((word, at) => keywordAt(command, at) ?? word) }));
  // `ri` is `rip` and not `ripng`, which needs more letters.
  const chosen = readings.find(({ words }) =>
    readings.every((other) => words.every((word, at) => other.words[at]?.startsWith(word))),
  );
  return { text: [...no, ...(chosen?.words ?? typed)].join(" "), ...(chosen && { command: chosen.command }) };
}

const ONLY_OF_RIP = /^(no )?(ip (rip|split-horizon|summary-address rip)|ipv6 (router )?rip(ng)?|router rip(ng)?)\b/;
const OF_ROUTING =
  /^(no )?(network \S+$|neighbor \S+$|version [12]$|passive-interface|auto-summary|(ipv6 )?distribute-list|offset-list|redistribute|default-(information|metric)|timers basic|split-horizon|poison-reverse|maximum-paths|allow-ecmp)/;
const READ_FOR_RIP = commandsOf([...RIP, ...INTERFACE], "body");

/** Of a line that is spelt out: whether it names RIP. */
export const namesRip = (text: string): boolean => ONLY_OF_RIP.test(text);

/** Of a line in no known section: whether it would mean something in one of RIP's. */
export function isOfRip(raw: string): boolean {
  const { text } = spelt(raw, READ_FOR_RIP);
  return OF_ROUTING.test(text) || namesRip(text);
}
