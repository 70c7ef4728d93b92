import { expect, test } from "vitest";
import { seededRandom } from "../../src/runtime/random.js";
import { formatAddress } from "../../src/wire/address.js";
import { sourceOf } from "../../src/wire/ip-header.js";
import { viewOf } from "../../src/wire/rip.js";
import { LoneRouter } from "../support/lone-router.js";

const LAN = "2001:db8:a::/64";
const LINK_LOCAL = "fe80::2/64";
const DEPRECATED = "2001:db8:1::1/64 deprecated";

function probing(host, settings = {}) {
  const sources = new Set();
  const interfaces = ["a", "b", "lo"].map((name) => ({ name, families: ["ipv4", "ipv6"] }));
  const sendProbe = (_, bytes) => sources.add(formatAddress(sourceOf(viewOf(bytes))));
  const r = new LoneRouter({ interfaces, validation: "enforce", ...settings }, host, {
    sendProbe,
    random: seededRandom(1, 0),
  });
  const sourcesFor = (neighbor = "fe80::1", prefix = LAN) => {
    sources.clear();
    r.hear("a", neighbor, { [prefix]: 1 });
    r.pass(100);
    return [...sources];
  };
  return { r, sourcesFor };
}

test.each([
  ["the link's next address", { a: [LINK_LOCAL, DEPRECATED, "2001:db8:2::1/64"] }, ["2001:db8:2::1"]],
  ["the subnet's next address", { a: [LINK_LOCAL, DEPRECATED, "2001:db8:1::7/64"] }, ["2001:db8:1::7"]],
  [
    "another interface's address",
    { a: [LINK_LOCAL, DEPRECATED], b: [LINK_LOCAL, "2001:db8:2::1/64"] },
    ["2001:db8:2::1"],
  ],
  [
    "the loopback's second address",
    { a: [LINK_LOCAL], lo: ["2001:db8::53/128 deprecated", "2001:db8::1/128"] },
    ["2001:db8::1"],
  ],
  [
    "an address on an interface that the settings do not name",
    { a: [LINK_LOCAL], other: [DEPRECATED, "2001:db8:2::1/64"] },
    ["2001:db8:2::1"],
  ],
  ["that address, if there is no other", { a: [LINK_LOCAL, DEPRECATED] }, ["2001:db8:1::1"]],
  [
    "that address, before one that we do not announce",
    { a: [LINK_LOCAL, DEPRECATED], other: ["fd00::1/64"] },
    ["2001:db8:1::1", "fd00::1"],
  ],
])("when the link's address is deprecated, probes leave from %s", (_, host, sources) => {
  expect(probing(host).sourcesFor()).toEqual(sources);
});

test("a redistributed address is preferred to a deprecated one on the link", () => {
  const { sourcesFor } = probing(
    { a: [LINK_LOCAL, DEPRECATED], other: ["fd00::1/64"] },
    { redistribute: { connected: true } },
  );
  expect(sourcesFor()).toEqual(["fd00::1"]);
});

test.each(["enforce", "strict"])("in IPv4, %s avoids a deprecated address too", (validation) => {
  const { sourcesFor } = probing({ a: ["10.0.0.1/24 deprecated"], lo: ["10.255.0.1/32"] }, { validation });
  expect(sourcesFor("10.0.0.2", "172.30.0.0/24")).toEqual(["10.255.0.1"]);
});

test("an address that becomes deprecated is no longer a source, and its network is still announced", () => {
  const host = { a: [LINK_LOCAL, "2001:db8:1::1/64", "2001:db8:2::1/64"], b: [LINK_LOCAL] };
  const { r, sourcesFor } = probing(host);
  expect(sourcesFor()[0]).toBe("2001:db8:1::1");
  r.setHost({ ...host, a: host.a.with(1, DEPRECATED) });
  expect(sourcesFor("fe80::1", "2001:db8:b::/64")).toEqual(["2001:db8:2::1"]);
  expect(r.pass(40).findLast(({ on }) => on === "b").routes["2001:db8:1::/64"]).toBe(1);
});
