/** Tests the import of configurations as people type and paste them. */
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { importFrr } from "../../src/settings/import/frr.js";
import { fileWith, riptp, scratch } from "../support/files.js";
import { entryFor, imported, remarksOf, told } from "../support/imports.js";

const IOS = ["router rip", " version 2", " no auto-summary", " network 10.0.0.0"];
const iosInterface = (name, address, ...more) => [`interface ${name}`, ` ip address ${address} 255.255.255.0`, ...more];

/** The fewest letters of each keyword that both FRR and IOS accept. A hyphen in the list marks that point. */
const MIN_LENGTHS = Object.fromEntries(
  `int-erface add-ress ver-sion net-work auto--summary pass-ive-interface red-istribute stat-ic conn-ected met-ric
  auth-entication mo-de key-c-hain key-s-tring spl-it-horizon summ-ary-address off-set-list distribute--list per-mit
  den-y tim-ers bas-ic def-ault nei-ghbor default-i-nformation orig-inate access--list prefix--list ker-nel mat-ch
  sec-ondary poi-soned-reverse stan-dard unn-umbered adv-ertise ena-ble summ-ary-address max-imum-paths`
    .split(/\s+/)
    .map((word) => /^(key-\w|default-i|[a-z]+)-(.*)$/.exec(word))
    .map(([, start, rest]) => [start + rest, start.length]),
);
const NEVER_ABBREVIATED = /^(ip|ipv6|router|rip|ripng|no|in|out|any|route-map|set|tag|md5|text|key|chain)$/;
const INTERFACE_TYPES = /^(GigabitEthernet|Loopback|Serial|FastEthernet)(?=\d)/;

test("abbreviations, indentation, prompts right or wrong, comments and letter case do not change the settings", () => {
  const folder = scratch();
  const read = (text) => importFrr(fileWith(text, "frr.conf", folder)).settings;
  const property = (name, margin, hasPrompts, isColored, isFenced, hasComments, [before, after], dice) => {
    const text = readFileSync(`test/support/frr/${name}.conf`, "utf8").replace(
      /^(banner[\s\S]*\^C|hostname .*)\n/gm,
      "",
    );
    const roll = (sides) => dice.next().value % sides;
    const retyped = (word) => {
      const [kind] = INTERFACE_TYPES.exec(word) ?? [];
      const whole = kind ?? word;
      const minLength = kind ? 1 : (MIN_LENGTHS[word] ?? (NEVER_ABBREVIATED.test(word) ? word.length : 0));
      if (!minLength) return word;
      const cut = whole.slice(0, minLength + roll(whole.length - minLength + 1));
      return [cut, cut.toLowerCase(), cut.toUpperCase()][roll(3)] + word.slice(whole.length);
    };
    const lines = text.split("\n").map((line) => {
      const isInside = line.startsWith(" ");
      const typed = line.trim().replace(/\S+/g, retyped);
      const mode = isInside ? ["-x", "-if", "-router"][roll(3)] : "";
      const prompt = hasPrompts ? `R1(config${mode})#` : isInside ? margin : "";
      const comment = hasComments && typed && !/string/.test(line) ? ["", " ! why", "\t# why", " // why"][roll(4)] : "";
      const whole = (isColored ? `\x1b[1;32m${prompt}\x1b[0m` : prompt) + typed + comment;
      return hasPrompts ? before + whole + after : whole;
    });
    const pasted = isFenced ? ["My router:", "```cisco", ...lines, "```", "network down since Monday"] : lines;
    expect(read(pasted.join("\n"))).toEqual(read(text));
  };
  const names = fc.constantFrom(
    "ios",
    "ios-dual",
    "frr-dual",
    "filters",
    "offsets",
    "keys",
    "redistribution",
    "passive",
  );
  const margins = fc.constantFrom("", " ", "\t", "    ");
  const flags = Array(4).fill(fc.boolean());
  const markdown = fc.constantFrom(["", ""], ["> ", ""], ["- `", "`"], ["**", "**"], ["Type *", "* next."]);
  fc.assert(fc.property(names, margins, ...flags, markdown, fc.infiniteStream(fc.nat()), property), {
    seed: 1,
    numRuns: 400,
  });
});

test.each([
  ["GigabitEthernet0/0", "g0/0"],
  ["gi0/0", "GigabitEthernet 0/0"],
  ["Loopback0", "lo0"],
  ["Ethernet0", "eth0"],
  ["Te1/0/1", "tengig1/0/1"],
  ["Port-channel1.10", "p1.10"],
])("interface %s is made passive by the name %s", (name, other) => {
  const { settings } = imported(
    ...iosInterface(name, "10.1.0.1"),
    ...iosInterface("Tunnel0", "10.2.0.1"),
    ...IOS,
    ` pass ${other}`,
  );
  expect(["10.1.0.1/24", "10.2.0.1/24"].map((address) => entryFor(settings, "x", address).mode)).toEqual([
    "listen",
    "multicast",
  ]);
});

test("an unindented interface keeps a key that follows commands that riptp does not know", () => {
  const { settings } = imported(
    ...["key ch K", "key 1", "key-s Open  Sesame", "int eth0", "link-detect", "no shut", "ip rip auth mode md5"],
    ...["ip rip auth key K", "router rip", "ver 2", "net eth0"],
  );
  expect(settings.interfaces).toMatchObject([{ auth: { type: "md5", keys: [{ id: 1, secret: "Open  Sesame" }] } }]);
});

test("an interface whose address is not in the file stays in RIP", () => {
  const { settings, remarks } = imported(
    ...[
      ...iosInterface("Lo0", "10.1.0.1"),
      "interface Gi0/1",
      " ip address dhcp",
      "interface Se0/0",
      " ip unnumbered Loopback0",
    ],
    ...[...IOS, " passive-interface Loopback0"],
  );
  const hosts = { lo: "10.1.0.1/24", wan: "10.9.0.7/24", "se0-0": "10.1.0.1/32", other: "192.0.2.1/24" };
  const modes = Object.entries(hosts).map((host) => entryFor(settings, ...host)?.mode);
  expect(modes).toEqual(["listen", "multicast", "multicast", undefined]);
  expect(remarksOf(remarks)).toMatch(
    /^5 changed replace se0-0 .*\n6 changed on Linux, give this unnumbered interface the borrowed address/,
  );
});

test("on IOS, the general offset applies to the routes that an interface's own offset list does not match", () => {
  const { settings } = imported(
    ...["access-list 1 permit 10.1.0.0", "access-list 1 permit 10.3.0.0", "access-list 2 permit 10.2.0.0 0.1.0.0"],
    ...["access-list 2 permit 10.2.0.0", "access-list 2 permit 10.3.0.0"],
    ...[...IOS, " offset-list 1 out 9", " offset-list 2 out 3 FastEthernet0/0"],
  );
  const metrics = (on) => [1, 2, 3, 4].map((n) => told(settings, on, `10.${n}.0.0/16`));
  expect([metrics("fa0-0"), metrics("other")]).toEqual([
    [10, 4, 4, 1],
    [10, 1, 10, 1],
  ]);
});

test("in a transcript, rejected lines, negated lines and command output do not become settings", () => {
  const { settings, remarks } = imported(
    ...["Router>en", "Router#conf t", "Enter configuration commands, one per line.", "Router(config)#host R1"],
    ...["R1(config)#router rip", "R1(config-router)#net 10.0.0.0", "R1(config-router)#net 11.0.0.0"],
    ...["R1(config-router)#net 12.0.0.0", "                    ^", "% Invalid input detected at '^' marker."],
    ...[
      "R1(config-router)#do sh ip prot",
      "  network 13.0.0.0",
      "R1(config-router)#end",
      "R1#",
      "%SYS-5-CONFIG_I: Configured",
    ],
    ...["R1(config)#router rip", "R1(config-router)#no net 11.0.0.0", "R1(config-router)#net 15\b4.0.0.0"],
  );
  expect(settings.interfaces).toMatchObject([{ networks: ["10.0.0.0/8", "14.0.0.0/8"] }]);
  expect(remarksOf(remarks)).toBe("8 lost the transcript shows that the router rejected this line");
});

test.each([
  ["hostnames", ["hostname r0", ...IOS, "end", "version 15.2", "hostname R1", "router rip", " network 11.0.0.0"]],
  [
    "prompts",
    [
      "r0(config)#router rip",
      "R1(config)#router rip",
      "r0(config-router)#net 10.0.0.0",
      "R1(config-router)#net 11.0.0.0",
    ],
  ],
])("two routers, told apart by %s, are refused until one is chosen", (_, lines) => {
  const run = (...options) => riptp("import", "frr", fileWith(lines.join("\n")), "--json", ...options);
  expect(run()).toMatchObject({ status: 2, stderr: expect.stringMatching(/"r0", "R1"; choose one with --router/) });
  expect(run("--router", "r2").stderr).toMatch(/no router "r2"; it has "r0", "R1"/);
  const { stdout, stderr } = run("--router", "r1");
  expect([JSON.parse(stdout).interfaces, stderr]).toMatchObject([[{ networks: ["11.0.0.0/8"] }], /the router "r0"/]);
});

test.each([
  [/^5 changed this section is merged with the one at line 1/, ...IOS, "router rip", " network 11.0.0.0"],
  [/^5 lost this line is outside any section.*\n6 lost/, ...IOS, "int range g0/1 - 2", " no ip split"],
  [/^6 lost riptp needs an update period from 1 to 179/, ...IOS, "int g0/1", " ip rip advertise 200"],
  [/^5 changed .* without a metric|5 changed without a metric/m, ...IOS, " redistribute eigrp 1"],
  [/^5 lost line 6 replaces this one/m, ...IOS, " redistribute ospf 1 metric 2", " redistribute ospf 2 metric 3"],
  [/^5 lost route-map "m" is not in this file/, ...IOS, "ip protocol rip route-map m"],
  [/^6 lost this line is outside any section/, ...IOS, "access-list 1 permit any", " distribute-list 1 in"],
  [/^5 lost this line is outside any section.*\n6 lost/, ...IOS, "ip route 0.0.0.0 0.0.0.0 10.0.0.2", " red static"],
  [
    /^7 lost this line is outside the Markdown code blocks/,
    "```",
    ...IOS,
    "```",
    "passive-interface g0/0",
    "That is all.",
  ],
  [
    /^$/,
    ...IOS,
    "ip dhcp pool LAN",
    "network 10.1.0.0",
    "router ospf 1",
    "redistribute static",
    "passive-interface g0/0",
  ],
  [/^$/, ...IOS, "ipv6 access-list L permit any", " line vty"],
  [/^5 lost IOS announces a static route to an interface/, ...IOS, "ip route 10.9.0.0 255.255.0.0 Null0"],
  [/^$/, ...IOS, "ip route 10.9.0.0 255.255.0.0 g0/10 10.0.0.2", "ip route 11.0.0.0 255.0.0.0 Null0"],
  [/^5 lost IOS announces a default route/, ...IOS, "ip default-network 192.168.5.0"],
  [/^7 changed on Frame Relay/, ...IOS, ...iosInterface("Serial0/0", "10.1.0.1"), " encap frame-relay"],
  [
    /^7 changed this section is merged with the one at line 5/,
    ...IOS,
    ...iosInterface("g0/0", "10.1.0.1"),
    ...iosInterface("g0/0", "10.2.0.1"),
  ],
  [/^$/, ...IOS, ...iosInterface("g0/0", "10.1.0.1"), ...iosInterface("g0/0", "10.1.0.1")],
  [
    /^4 changed the secret runs to the end/,
    "router rip",
    " network a",
    "int a",
    " ip rip auth string s ! ours",
    " ip rip auth mode text",
  ],
  [/^7 lost riptp installs every route/, ...IOS, "ip protocol rip route-map m", "route-map m permit 1", " match tag 1"],
  [
    /^6 lost riptp runs only one RIPng process, so only "a"/m,
    "int g0/0",
    " ipv6 rip a enable",
    "int g0/1",
    " ipv6 rip a enable",
    "int g0/2",
    " ipv6 rip b enable",
  ],
])("the remark %s", (expected, ...lines) => {
  expect(remarksOf(imported(...lines).remarks)).toMatch(expected);
});

test.each([
  ["router rip vrf red", " network eth0"],
  ["router rip", " address-family ipv4 vrf red", "  network 10.0.0.0", " exit-address-family"],
])("RIP that runs only in a VRF is refused with the VRF's name: %s", (...lines) => {
  expect(() => imported(...lines)).toThrow('only in the VRF "red"');
});

test("a secret that begins with # is not taken for a prompt, and a prompt without its mode loses no line", () => {
  const { settings } = imported(
    ...["key chain K", " key 1", "  key-string #sesame", "interface eth0", " description >uplink"],
    ...[" ip rip authentication mode md5", " ip rip authentication key-chain K", "R1# router rip", "R1# network eth0"],
  );
  expect(settings.interfaces).toMatchObject([{ name: "eth0", auth: { keys: [{ secret: "#sesame" }] } }]);
});

test("the default VRF is not a second RIP process", () => {
  const { settings } = imported("router rip", " network eth0", "router rip vrf default", " network eth1");
  expect(settings.interfaces).toMatchObject([{ name: "eth0" }, { name: "eth1" }]);
});

test.each([
  ["R1(config-router)#", "R1(config)#", "R1(config-if)#"],
  ["(config-router)# ", "(config)# ", "(config-subif)# "],
  ["**R1(config-router)#** ", "1. R1(config)#", "_R1(config-if)#_"],
])("a line at the prompt %s belongs to that section, whatever was typed between", (router, global, interfacePrompt) => {
  const { settings, remarks } = imported(
    ...[`${global}int eth0`, `${global}router rip`, `${router}network eth0`, `${global}access-list 1 permit any`],
    ...[`${router}offset-list 1 out 3`, `${interfacePrompt}ip rip send version 1`, `! ${router}passive-interface eth0`],
  );
  expect(remarksOf(remarks)).not.toContain("lost");
  expect(entryFor(settings, "eth0", "10.0.0.1/24")).toMatchObject({ send: "v1", mode: "multicast" });
  expect(told(settings, "eth0", "10.1.0.0/16")).toBe(4);
});

test.each([
  ["FRR", "v2", 4, "network 10.0.0.0/8", "network eth0", "no auto-summary"],
  ["IOS", "v1", 2, "network 10.0.0.0/8", "network 11.0.0.0", "no auto-summary"],
])("a file in both syntaxes is read as %s when most lines are, with a remark", (dialect, send, line, ...lines) => {
  const { settings, remarks } = imported("router rip", ...lines);
  expect(entryFor(settings, "x", "10.0.0.1/24").send).toBe(send);
  expect(remarksOf(remarks)).toMatch(new RegExp(`^${line} changed only .* defaults of ${dialect}$`));
});

test("nothing is reported lost for two OSPF processes with the same metric, or for a key that names MD5", () => {
  const { remarks } = imported(
    ...[...IOS, " redistribute ospf 1 metric 2", " redistribute ospf 2 metric 2", ...iosInterface("g0/0", "10.1.0.1")],
    ...[" ip rip auth key K", "key chain K", " key 1", "  key-string a", "  cryptographic-algorithm md5"],
  );
  expect(remarksOf(remarks)).not.toContain("lost");
});

test("the error for a file without RIP names the line that would have enabled RIP", () => {
  expect(() => imported("router rip", " network 10.0.0.0 (ours)")).toThrow(/Line 2 is not carried over/);
});
