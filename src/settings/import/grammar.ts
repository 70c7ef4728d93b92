/**
 * The FRR and IOS commands that the importer knows, so that it can expand abbreviated keywords in any letter case. In a
 * pattern, `*` is one word, `...` is any further words, `a|b` is either word, and `[a b]` is optional.
 */
import { PROTOCOLS } from "../../rip/routes.js";

export const SOURCES = ["connected", "static", "kernel", "ospf6", ...PROTOCOLS.filter((name) => name !== "staticd")];

const RIP = [
  ...["network|neighbor|distance|maximum-paths|allow-ecmp|output-delay|port|timers ...", "neighbor * bfd"],
  ...["version 1|2", "timers basic ...", "passive-interface default", "passive-interface ..."],
  ...["auto-summary|validate-update-source|poison-reverse|split-horizon|exit-address-family"],
  ...["route|aggregate-address|default-metric *", "default-information originate ...", "redistribute ..."],
  `redistribute ${SOURCES.join("|")} [*] [metric *] [route-map *] [metric *] [include-connected] ...`,
  ...["[ipv6] distribute-list [prefix|prefix-list] * in|out ...", "distribute-list * out connected|static"],
  ...["offset-list|route-map * in|out * ...", "address-family ipv4|ipv6 [unicast] [vrf] ..."],
  ...["bfd all-interfaces|default-profile ..."],
];
const INTERFACE = [
  ...["ip address ...", "ip address dhcp|negotiated ...", "ip address * * secondary|standby ...", "ip unnumbered ..."],
  ...["ip rip ...", "ip rip send|receive version [none] ...", "ip rip advertise *", "ip rip v2-broadcast"],
  ...["ip [rip] split-horizon [poisoned-reverse]", "ip summary-address rip ...", "ip rip bfd [disable|profile] ..."],
  ...["ip rip authentication mode text|md5 [auth-length *]", "ip rip authentication string|key-chain ..."],
  ...[
    "[ip] vrf forwarding *",
    "description|shutdown ...",
    "bfd template|echo ...",
    "bfd interval * min_rx * multiplier *",
  ],
  ...["nameif *", "rip send|receive version ...", "rip authentication mode text|md5"],
  "rip authentication key * [*] key_id *",
  ...["ipv6 address|rip|ripng ...", "ipv6 ripng split-horizon [poisoned-reverse]", "ipv6 rip * enable"],
  ...["ipv6 rip * metric-offset|summary-address *", "ipv6 rip * default-information originate|only [metric *]"],
];
/** The commands of an interface that have no effect on RIP, other than by giving the interface its addresses. */
const UNRELATED_INTERFACE_COMMANDS = [
  ...["description|bandwidth|delay|duplex|half-duplex|full-duplex|speed|negotiation|media-type|mtu|mac-address ..."],
  ...["clock|clockrate|serial|encapsulation|keepalive|fair-queue|hold-queue|load-interval|ppp|pppoe|dialer|tunnel ..."],
  ...["switchport|spanning-tree|channel-group|vlan|cdp|lldp|mop|arp|logging|snmp|service-policy|standby|vrrp|glbp ..."],
  ...["nameif|security-level|link-detect|multicast|mpls|isis|ospfv3|babel|bfd ..."],
  ...["ip|ipv6 ospf|ospf6|eigrp|nhrp|pim|igmp|mld|nat|nd|mtu|tcp|dhcp|helper-address|redirects|unreachables ..."],
  ...["ip proxy-arp|directed-broadcast|route-cache|mroute-cache|virtual-reassembly|flow ...", "ipv6 enable"],
  ...["ip|ipv6 router isis|openfabric ...", "ip|ipv6 * [*] eigrp ..."],
  ...["ip address * [*]", "ip address * * secondary", "ip address * label|peer *", "ip address * * standby *"],
  ...["ip address dhcp setroute", "ipv6 address * [link-local|eui-64|anycast]"],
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

/**
 * The commands that start a section wherever they appear, each with the commands that belong inside. A command without
 * such a list is a section of one line.
 */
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
/** Global commands that end the current section, unless they are indented under it. */
const OTHER_GLOBAL_COMMANDS = [
  "hostname|enable|service|line|banner|username|snmp-server|aaa|frr|log|password|debug|class-map|policy-map ...",
  "allow-reserved-ranges",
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
  /** The commands that belong inside the section, if this command starts one. */
  readonly body?: readonly Command[] | undefined;
}

function expandPattern(pattern: string): string[][] {
  return (pattern.match(/\[[^\]]+\]|\S+/g) ?? []).reduce<string[][]>(
    (forms, part) => {
      const choices = part.startsWith("[")
        ? [[], ...expandPattern(part.slice(1, -1))]
        : part.split("|").map((word) => [word]);
      return forms.flatMap((form) => choices.map((choice) => [...form, ...choice]));
    },
    [[]],
  );
}

function commandsOf(patterns: readonly string[], place: Command["place"], body?: readonly Command[]): Command[] {
  return patterns.flatMap(expandPattern).map((words) => ({ words, place, body }));
}

const GLOBAL = [
  ...SECTIONS.flatMap(([heads, body]) => commandsOf(heads, "head", body && commandsOf(body, "body"))),
  ...commandsOf(OTHER_GLOBAL_COMMANDS, "other"),
];
/** No pattern has a keyword beyond this many words. */
const MAX_KEYWORD_WORDS = 12;

const keywordAt = ({ words }: Command, at: number): string | undefined =>
  /^(\*|\.\.\.|)$/.test(words[at] ?? "") ? undefined : words[at];
const keywordCount = ({ words }: Command): number => words.filter((word) => word !== "*" && word !== "...").length;

const NONE: readonly Command[] = [];
const byLetter = new WeakMap<readonly Command[], Map<string, Command[]>>();

/** Returns the commands that can start with this letter. The cache saves comparing every line with every command. */
function beginningWith(letter: string, commands: readonly Command[]): Command[] {
  const known = byLetter.get(commands) ?? new Map<string, Command[]>();
  const found =
    known.get(letter) ?? commands.filter(({ words: [first] }) => first === "*" || first?.startsWith(letter));
  byLetter.set(commands, known.set(letter, found));
  return found;
}

function commandsMatching(commands: readonly Command[], typed: readonly string[]): Command[] {
  let candidates = commands;
  for (const [at, word] of typed.slice(0, MAX_KEYWORD_WORDS).entries()) {
    const lower = word.toLowerCase();
    const isExactKeyword = candidates.some(({ words }) => words[at] === lower);
    candidates = candidates.filter(({ words }) => {
      const wanted = words[at] ?? words.at(-1) ?? "";
      if (wanted === "..." || at >= words.length) return wanted === "...";
      return wanted === "*" || (isExactKeyword ? wanted === lower : wanted.startsWith(lower));
    });
  }
  return candidates.filter(({ words }) => typed.length >= words.length - Number(words.at(-1) === "..."));
}

/**
 * Returns the line with its keywords in full, and the command that it matches. The command is undefined if the line is
 * unknown or ambiguous. `body` holds the commands of the current section.
 */
export function expandKeywords(raw: string, body: readonly Command[] = NONE): { text: string; command?: Command } {
  const all = raw.split(/\s+/);
  const negation = all[0]?.toLowerCase() === "no" ? ["no"] : [];
  const typed = all.slice(negation.length);
  const letter = typed[0]?.[0]?.toLowerCase() ?? "";
  const found = commandsMatching([...beginningWith(letter, body), ...beginningWith(letter, GLOBAL)], typed);
  // The command with the most keywords wins, and the current section's commands win ties.
  const scoreOf = (command: Command) => 2 * keywordCount(command) + Number(command.place === "body");
  const best = Math.max(...found.map(scoreOf));
  const readings = found
    .filter((command) => scoreOf(command) === best)
    .map((command) => ({ command, words: typed.map((word, at) => keywordAt(command, at) ?? word) }));
  // The shortest keyword wins: `ri` means `rip`, not `ripng`.
  const chosen = readings.find(({ words }) =>
    readings.every((other) => words.every((word, at) => other.words[at]?.startsWith(word))),
  );
  return { text: [...negation, ...(chosen?.words ?? typed)].join(" "), ...(chosen && { command: chosen.command }) };
}

const RIP_KEYWORDS =
  /^(no )?(ip (rip|split-horizon(?! eigrp)|summary-address rip)|rip (send|receive|authentication)|ipv6 (router )?rip(ng)?|router rip(ng)?)\b/;
const ROUTING_KEYWORDS =
  /^(no )?(network \S+$|neighbor \S+$|version [12]$|passive-interface|auto-summary|(ipv6 )?distribute-list|offset-list|redistribute|default-(information|metric)|timers basic|split-horizon|poison-reverse|maximum-paths|allow-ecmp|distance \d|(route|aggregate-address) \S+$|output-delay|validate-update-source|match ip(v6)? address|set (metric|tag)|(send|accept)-lifetime)/;
const RIP_SECTION_COMMANDS = commandsOf([...RIP, ...INTERFACE], "body");

/** Returns whether a line with expanded keywords is a command that only RIP has. */
export const isRipCommand = (text: string): boolean => RIP_KEYWORDS.test(text);

/** Returns whether a line outside any known section would be valid in a section that RIP uses. */
export function looksLikeRipCommand(raw: string): boolean {
  const { text } = expandKeywords(raw, RIP_SECTION_COMMANDS);
  return ROUTING_KEYWORDS.test(text) || isRipCommand(text);
}

const UNRELATED = commandsOf(UNRELATED_INTERFACE_COMMANDS, "body");

/** Returns whether a line of an `interface` section, or its negation, is known to have no effect on RIP. */
export function isUnrelatedInterfaceCommand(raw: string): boolean {
  if (/^no\s+(sh\w*|ip(v6)?\s+add\w*)$/i.test(raw)) return true;
  const words = raw.replace(/^no\s+/i, "").split(/\s+/);
  return commandsMatching(UNRELATED, words).length > 0;
}
