import { expect, test } from "vitest";
import { selectInterface } from "../../src/rip/interface-selection.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";

const BOTH = ["ipv4", "ipv6"];
const AUTH = { type: "md5", keys: [{ secret: "sesame" }] };
const eth0 = (options) => ({ interfaces: [{ name: "eth0", ...options }] });

/** Returns the cost of the entry that eth0 gets in each family, or undefined where it gets none. */
function costs(interfaces) {
  const settings = interpretSettings({ interfaces });
  const host = { index: 2, name: "eth0", up: true, loopback: false, addresses: [] };
  return [IPV4, IPV6].map((family) => selectInterface(settings.routerFor(family), host)?.settings.cost);
}

test.each([
  ["no families", ["eth0"], [1, undefined]],
  ["both", [{ name: "eth0", families: BOTH }], [1, 1]],
  ["an entry for each", [{ name: "eth0" }, { name: "eth0", families: "ipv6", cost: 3 }], [1, 3]],
  [
    "an exception before a pattern",
    [
      { name: "eth0", passive: true },
      { name: "*", families: BOTH },
    ],
    [1, undefined],
  ],
])("an interface with %s", (_, interfaces, expected) => {
  expect(costs(interfaces)).toEqual(expected);
});

test.each([
  [eth0({ families: "ipv5" }), /"ipv5" is not allowed/],
  [{ interfaces: ["2001:db8::/32"] }, /add ipv6 to the entry's families/],
  [eth0({ families: BOTH, networks: "10.0.0.0/8" }), /has no IPv6 prefix/],
  [eth0({ families: "ipv6", neighbors: "2001:db8::2" }), /link-local/],
  [eth0({ families: "ipv6", neighbors: "fe80::2%eth1" }), /names a neighbor on eth1/],
  [eth0({ families: BOTH, mode: "unicast", neighbors: "10.0.0.2" }), /add their addresses in IPv6/],
  [{ ...eth0({}), neighbors: "fe80::2" }, /under its interface/],
  [
    {
      interfaces: [
        { name: "eth0", families: BOTH },
        { name: "eth0", families: "ipv6" },
      ],
    },
    /listed twice/,
  ],
  [{ ...eth0({}), originate: "2001:db8::1/64" }, /did you mean 2001:db8::\/64/],
  [{ ...eth0({}), import: [{ prefixes: "::/0 le 129" }] }, /le ≤ 128/],
  [{ ...eth0({}), watch: { prefixes: "::/0" } }, /support only IPv4/],
  [{ ...eth0({}), "originate-default": { "when-route": ["::/0", "2000::/3"] } }, /at most one IPv4 and one IPv6/],
])("%j is refused", (written, message) => {
  expect(() => interpretSettings(written)).toThrow(message);
});

const ALL_IPV4 = [{ prefixes: "0.0.0.0/0 le 32" }, { action: "deny" }];

test.each([
  [eth0({ families: BOTH, auth: AUTH }), [/auth: RIPng has no authentication/]],
  [
    {
      interfaces: [
        { name: "eth0", auth: AUTH },
        { name: "eth0", families: "ipv6" },
      ],
    },
    [],
  ],
  [{ ...eth0({}), summaries: "2001:db8::/32" }, [/no interface has ipv6/]],
  [{ ...eth0({}), import: ALL_IPV4 }, [/never reached/]],
  [{ ...eth0({ families: BOTH }), import: ALL_IPV4 }, []],
])("the warnings of %j", (written, warnings) => {
  expect(interpretSettings(written).warnings()).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
});

test("static IPv6 routes are preferred over RIPng routes, unless ipv6-priority says otherwise", () => {
  const priorityOf = (kernel) => interpretSettings({ ...eth0({}), kernel }).written.kernel["ipv6-priority"];
  expect([{}, { priority: 20 }, { "ipv6-priority": 300 }].map(priorityOf)).toEqual([1144, 1044, 300]);
});
