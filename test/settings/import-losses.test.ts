/** Tests that whatever concerns RIP is carried over or named, and is never called unrelated to RIP. */
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { importFrr } from "../../src/settings/import/frr.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { UserError } from "../../src/settings/user-error.js";
import { fileWith, scratch } from "../support/files.js";
import { entryFor, imported, remarksOf, told } from "../support/imports.js";

const FRR = ["router rip", " network eth0"];
const IOS = ["router rip", " version 2", " no auto-summary", " network 10.0.0.0"];
const LAN = ["interface Gi0/1", " ip address 10.1.0.1 255.255.255.0"];
const ripngOn = (name, ...more) => [`interface ${name}`, " ipv6 rip SITE enable", ...more];

/** The first lines of the sections that RIP uses. In the samples, it uses every route map, key chain and list. */
const USED_BLOCK =
  /^(router rip|ipv6 router rip|route-map|key chain|ip access-list|bfd$|interface (?!Serial0\/0\/0|FastEthernet0\/1))/;
const USED_LINE = /^(access-list|(ip|ipv6) (prefix-list|access-list|protocol))/;
const OTHER_HEAD = /^(!|exit|end|router|interface|ip route|snmp|$)/;
const FREE_TEXT_OR_HOST_SETTING = /description|exit|^ (ipv?6? address|duplex|clock|nameif|security-level)/;

/** Returns each sample's lines, with the indexes of those that RIP uses, and of those that another line may follow. */
function samples() {
  return readdirSync("test/support/frr").map((name) => {
    const lines = readFileSync(`test/support/frr/${name}`, "utf8")
      .replace(/^banner[\s\S]*\^C\n/m, "")
      .split("\n");
    const [inBlock, used] = [[], []];
    let isInBlock = false;
    for (const [at, line] of lines.entries()) {
      isInBlock = USED_BLOCK.test(line) || (isInBlock && !OTHER_HEAD.test(line) && !USED_LINE.test(line));
      if (isInBlock && !/exit|^bfd$/.test(line)) inBlock.push(at);
      if ((isInBlock || USED_LINE.test(line)) && !FREE_TEXT_OR_HOST_SETTING.test(line)) used.push(at);
    }
    return { name, lines, inBlock, used };
  });
}

test("an unknown line or word that concerns RIP is named, and is not called unrelated to RIP", () => {
  const folder = scratch();
  const read = (lines) => importFrr(fileWith(lines.join("\n"), "frr.conf", folder));
  const all = samples().map((sample) => ({ ...sample, before: remarksOf(read(sample.lines).remarks).split("\n") }));
  const word = fc.stringMatching(/^zq[a-z]{1,5}(-[a-z]{2,4})?$/);
  const counts = { named: 0, other: 0 };
  const property = (index, change, place, unknown, value) => {
    const { lines, inBlock, used, before } = all[index];
    const pick = (indexes) => indexes[place % indexes.length];
    const at = { word: pick(used), line: pick(inBlock) + 1, mention: place % lines.length }[change];
    const indent = /^ */.exec(lines[at])[0] || (lines.some((line) => line.startsWith(" ")) ? " " : "");
    const changed = {
      word: () => lines.with(at, `${lines[at]} ${unknown}${value}`),
      line: () => lines.toSpliced(at, 0, `${indent}${unknown}${value}`),
      mention: () => lines.toSpliced(at, 0, `${/^ */.exec(lines[at])[0]}${unknown} rip${value}`),
    }[change]();
    let result: ReturnType<typeof read>;
    try {
      result = read(changed);
    } catch (error) {
      counts.other++;
      return void expect(error).toBeInstanceOf(UserError);
    }
    // The word is carried over where it is valid: as the end of a secret, or as the name of an interface.
    if (change === "word" && JSON.stringify(result.settings).includes("zq")) return void counts.other++;
    const here = result.remarks.filter(({ line, lastLine }) => line <= at + 1 && at < lastLine);
    // A remark that the line had anyway does not name the added word. One that the whole line is lost does.
    const namesIt = ({ line, kind, message }) => kind === "lost" || !before.includes(`${line} ${kind} ${message}`);
    expect(
      here
        .filter(namesIt)
        .map(({ kind }) => kind)
        .join(),
      changed[at],
    ).toMatch(/^((lost|changed),?)+$/);
    counts.named++;
  };
  const given = [fc.nat(all.length - 1), fc.constantFrom("word", "word", "line", "mention"), fc.noBias(fc.nat())];
  fc.assert(fc.property(...given, word, fc.constantFrom("", " 5", " 10.0.0.1"), property), { seed: 1, numRuns: 2500 });
  expect(counts.named).toBeGreaterThan(10 * counts.other);
});

test("an ASA's key, versions, standard lists and interface names are carried over", () => {
  const { settings, remarks } = importFrr("test/support/frr/asa.conf");
  expect([interpretSettings(settings).warnings(), remarksOf(remarks).match(/ lost .*/g)]).toEqual([[], null]);
  expect(settings.interfaces[0].auth).toEqual({ type: "md5", keys: [{ id: 7, secret: "sesame" }] });
  expect([entryFor(settings, "gi0-0", "10.1.0.1/24"), entryFor(settings, "x", "10.2.0.1/24")]).toMatchObject([
    { send: "v2", receive: "v2", mode: "multicast" },
    { send: "v1", receive: "both", mode: "listen" },
  ]);
  expect(["172.16.9.0/24", "172.16.8.0/24"].map((prefix) => told(settings, "gi0-0", prefix))).toEqual([16, 1]);
});

test.each(["*****", "8 c2VjcmV0"])(
  "an ASA's unreadable key %s leaves the settings invalid until it is supplied",
  (key) => {
    const { settings, remarks } = imported(...LAN, ` rip authentication key ${key} key_id 1`, ...IOS);
    expect(settings.interfaces[0].auth).toEqual({ type: "text", keys: [{ id: 1, "secret-file": "line-3.key" }] });
    expect(remarksOf(remarks)).toMatch(/^3 lost .* secret-file names$/);
  },
);

test("include-connected announces the subnets of each protocol's interfaces, with that line's metric and map", () => {
  const lan = (n, enabling) => [`interface Gi0/${n}`, ` ipv6 address 2001:db8:${n}::1/64`, enabling];
  const { settings, remarks } = imported(
    ...[...lan(1, " ipv6 rip SITE enable"), ...lan(2, " ipv6 ospf 1 area 0"), ...lan(3, " ospfv3 1 ipv6 area 0")],
    ...[...lan(4, " ipv6 eigrp 7"), ...lan(5, " ipv6 ospf 2 area 0"), "ipv6 router rip SITE"],
    ...[
      " redistribute ospf 1 metric 2 include-connected route-map M",
      " redistribute eigrp 7 metric 5 include-connected",
    ],
    ...["route-map M deny 10", " match ipv6 address prefix-list L", "route-map M permit 20"],
    "ipv6 prefix-list L permit 2001:db8:3::/64",
  );
  expect([interpretSettings(settings).warnings(), remarksOf(remarks).match(/ lost .*/g)]).toEqual([[], null]);
  expect(settings.redistribute.connected).toBe(true);
  expect([2, 3, 4, 5].map((n) => told(settings, "x", `2001:db8:${n}::/64`, "connected"))).toEqual([2, 16, 5, 16]);
  expect(told(settings, "x", "2001:db8:1::/64", "interface")).toBe(1);
});

test("a tag in the route map of static routes matches the routes that have it in the file", () => {
  const { settings, remarks } = imported(
    ...["ip route 172.16.1.0 255.255.255.0 Null0 tag 7", "ip route 172.16.2.0 255.255.255.0 Null0 tag 8"],
    ...[...IOS, " redistribute static route-map M", "route-map M permit 10", " match tag 7"],
  );
  expect([1, 2, 3].map((n) => told(settings, "x", `172.16.${n}.0/24`, "static"))).toEqual([1, 16, 16]);
  expect(remarksOf(remarks)).toMatch(/^1 lost a route in the kernel has no tag/);
});

test.each([
  [/^3 lost riptp neither accepts nor announces/, ...FRR, "allow-reserved-ranges"],
  [/^3 lost .* set kernel.table/, ...FRR, "table 10"],
  [/^3 lost .*log-level/, ...FRR, "debug rip events"],
  [/^4 lost this line mentions RIP/, ...FRR, "router zebra", " no redistribute rip"],
  [/^5 lost this filters RIP's packets/, ...IOS, "access-list 100 deny udp any any eq 520"],
  [/^$/, ...FRR, "hostname ripd", "password rip", "interface eth0", " description to the RIP core"],
  [/^$/, ...IOS, ...LAN, " no shut", " dup full", " no ip split-horizon eigrp 1", " no ip rip authentication mode"],
  [/^$/, ...IOS, "interface Gi0/2", " no ip address", " shutdown"],
  [/^7 lost riptp does not shut an interface down/, ...IOS, ...LAN, " shutdown"],
  [/^7 lost RIP may run on this interface/, ...IOS, ...LAN, " ip access-group 100 in"],
  [/^$/, ...IOS, "interface Gi0/2", " ip address 192.0.2.1 255.255.255.0", " ip access-group 100 in", " shutdown"],
  [/^7 lost riptp does not support "ip rip triggered"/, ...IOS, ...LAN, " ip rip triggered"],
  [/^7 lost no statement enables RIP on gi0-2/m, ...IOS, "int g0/2", " ip add 192.0.2.1 255.255.255.0", " ip rip v2-b"],
  [
    /^4 changed .* sends the RFC's 16/m,
    ...FRR,
    "interface eth0",
    " ip rip authentication mode md5 auth-length old-ripd",
  ],
  [/^5 lost .* without "match external 2"/m, ...IOS, " redistribute ospf 1 metric 2 match external 2"],
  [/^5 changed IOS also announces the connected subnets on which ospf/m, ...IOS, " redistribute ospf 1 metric 2"],
  [/^4 lost .* without include-connected/m, ...ripngOn("g0/0"), "ipv6 router rip SITE", " red bgp 1 include-conn"],
  [
    /^5 lost .*`match tag` cannot work/m,
    ...FRR,
    " redistribute ospf route-map M",
    "route-map M deny 1",
    " match tag 120",
  ],
  [/^4 lost .* without `log`/, ...FRR, " distribute-list 1 in", "access-list 1 permit any log"],
  [/^3 changed riptp uses at most 64 paths/, ...FRR, " allow-ecmp 128"],
  [
    /^6 lost RIP refers to this.*\n8 lost RIP refers to this[^\n]*$/m,
    ...[...IOS, " default-information originate route-map UP", "route-map UP permit 10", " match ip address 5"],
    ...["access-list 5 permit 192.0.2.0", "access-list 6 permit any"],
  ],
  [/^6 lost RIP refers to this/m, ...IOS, " distance 90 10.0.0.2 0.0.0.0 5", "access-list 5 permit 192.0.2.0"],
  [/^4 lost this line is taken for a command's output/m, ...FRR, "R1#show ip route", "ip rip send version 1"],
])("the remark %s", (expected, ...lines) => {
  expect(remarksOf(imported(...lines).remarks)).toMatch(expected);
});

test.each([
  [4, 1, "ipv6 unicast-routing", ...ripngOn("g0/0"), "ipv6 uni", ...ripngOn("g0/1")],
  [5, 1, "en", "conf t", ...ripngOn("g0/0"), "enable", "conf t", ...ripngOn("g0/1")],
  [
    5,
    2,
    ...ripngOn("g0/0", " ipv6 address fe80::1 link-local"),
    ...ripngOn("g0/0", " ipv6 address fe80::2 link-local"),
  ],
  [4, 1, ...ripngOn("s0/0", " ipv6 address 2001:db8::1/64"), ...ripngOn("s0/1", " ipv6 address 2001:db8::2/64")],
])("line %i shows a second router that has no hostname, after line %i", (second, first, ...lines) => {
  const pattern = new RegExp(`^${second} changed .* line ${first}\\. If they belong to different routers`, "m");
  expect(remarksOf(imported(...lines).remarks)).toMatch(pattern);
});

test.each([
  ["BIRD", "router id 10.0.0.1;", "protocol rip ng core", "{", '  interface "eth*";', "}"],
  ["VyOS", "set protocols rip interface eth0"],
  ["VyOS", "vyos@r1# set protocols ripng network '2001:db8::/32'"],
  ["VyOS", "protocols {", "    rip {", "        network 10.0.0.0/8", "    }", "}"],
  ["Junos", "set protocols rip authentication-type md5", "set protocols rip group core neighbor ge-0/0/1.0"],
  ["Junos", "protocols {", "    ripng {", "        group core {", "            neighbor ge-0/0/1.0;", "}}}"],
  ["MikroTik RouterOS", "/routing rip network", "add network=10.0.0.0/8"],
  ["MikroTik RouterOS", "[admin@r1] > /routing/rip/interface-template/add instance=core interfaces=ether1"],
  ["Cisco NX-OS", "feature rip", "router rip CORE", "interface Ethernet1/1", "  ip router rip CORE"],
  ["Cisco IOS XR", "router rip", " interface GigabitEthernet0/0/0/0", " !"],
])("a %s file is recognized, and the migration guide has its words", (system, ...lines) => {
  expect(() => imported(...lines)).toThrow(new RegExp(`it is a ${system} configuration.*docs/running/migrating.md`));
  expect(readFileSync("docs/running/migrating.md", "utf8")).toMatch(
    new RegExp(`^\\| to .*${system.split(" ").at(-1)}`, "m"),
  );
});

test("a link-local `set src` is named as lost, and the settings are still accepted", () => {
  const routeMap = ["route-map SRC permit 10", " set src fe80::1", "ipv6 protocol ripng route-map SRC"];
  const { settings, remarks } = imported("router ripng", " network eth0", ...routeMap);
  expect(remarksOf(remarks)).toContain("4 lost kernel.source cannot be link-local");
  expect(interpretSettings(settings).written.kernel.source).toBeUndefined();
});
