/** RIPng (RFC 2080) in captures. */
import fc from "fast-check";
import { Address6 } from "ip-address";
import { expect, test } from "vitest";
import { ripngFieldsOf } from "../../src/capture/ripng-records.js";
import { formatIpv6, ipv6At } from "../../src/wire/ipv6.js";
import { capture } from "../support/captures.js";
import { fileWith, riptp } from "../support/files.js";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const bytesOf = (address) => hex(new Address6(address).canonicalForm().replaceAll(":", ""));
const entry = (address, length, metric, tag = 0) =>
  Buffer.concat([bytesOf(address), Buffer.of(0, tag, length, metric)]);
const nextHop = (address) => entry(address, 0, 0xff);
const response = (...entries) => Buffer.concat([hex("0201 0000"), ...entries]);

/** `first` is the type of the first of the `extensions`. */
function datagram(payload, { hopLimit = 255, port = 521, first = 17, extensions = "", source = "fe80::2" } = {}) {
  const udp = Buffer.concat([Buffer.alloc(8), payload]);
  for (const [at, value] of [port, port, udp.length].entries()) udp.writeUInt16BE(value, 2 * at);
  const all = Buffer.concat([
    hex("6c00 0000 0000"),
    Buffer.of(first, hopLimit),
    bytesOf(source),
    bytesOf("ff02::9"),
    hex(extensions),
    udp,
  ]);
  all.writeUInt16BE(all.length - 40, 4);
  return all;
}

const ONE_ROUTE = response(entry("2001:db8::", 32, 1));

test("addresses are written as RFC 5952 specifies, like the host of a URL", () => {
  const units = fc.array(fc.constantFrom(0, 0, 1, 0xdb8, 0xffff), { minLength: 8, maxLength: 8 });
  const agrees = (all) => {
    const view = new DataView(new ArrayBuffer(16));
    for (const [at, unit] of all.entries()) view.setUint16(2 * at, unit);
    const { hostname } = new URL(`http://[${all.map((unit) => unit.toString(16)).join(":")}]`);
    expect(`[${formatIpv6(ipv6At(view, 0))}]`).toBe(hostname);
  };
  fc.assert(fc.property(units, agrees), { seed: 1, numRuns: 2000, examples: [[Array(8).fill(0)]] });
});

test("a next hop holds until the next one, and one that is not link-local means the sender", () => {
  const route = (n) => entry(`2001:db8:${n}::`, 48, n);
  const packet = response(
    route(1),
    nextHop("fe80::7"),
    route(2),
    route(3),
    nextHop("2001:db8::7"),
    route(4),
    nextHop("fe80::8"),
  );
  expect(ripngFieldsOf(datagram(packet)).entries.map(({ metric, nextHop }) => `${metric} ${nextHop}`)).toEqual([
    "1 ::",
    "2 fe80::7",
    "3 fe80::7",
    "4 ::",
  ]);
});

test.for([
  ["an authentication header", datagram(ONE_ROUTE, { first: 51, extensions: `1104 ${"00".repeat(22)}` }), null],
  [
    "two headers of options",
    datagram(ONE_ROUTE, { first: 0, extensions: `3c00 ${"00".repeat(6)} 1101 ${"00".repeat(14)}` }),
    null,
  ],
  ["a part of an entry", datagram(ONE_ROUTE.subarray(0, -1)), "ends inside an entry"],
  ["version 2", datagram(Buffer.from(ONE_ROUTE).fill(2, 1, 2)), "unknown version"],
  ["command 3", datagram(Buffer.from(ONE_ROUTE).fill(3, 0, 1)), "unknown command"],
  ["three bytes", datagram(ONE_ROUTE.subarray(0, 3)), "too short to hold a header"],
  [
    "its last entry cut off",
    datagram(response(ONE_ROUTE.subarray(4), ONE_ROUTE.subarray(4))).subarray(0, -20),
    "a fragment, or cut short by the capture",
  ],
  ["another port", datagram(ONE_ROUTE, { port: 53 }), undefined],
  ["a later fragment's header", datagram(ONE_ROUTE, { first: 44, extensions: "1100 0008 0000 0001" }), undefined],
  [
    "nine extension headers",
    datagram(ONE_ROUTE, { first: 60, extensions: `${"3c00 0000 0000 0000".repeat(8)} 1100 0000 0000 0000` }),
    undefined,
  ],
])("a datagram with %s", ([, bytes, malformed]) => {
  const fields = ripngFieldsOf(bytes);
  expect([fields?.malformed, fields?.entries.length ?? 0]).toEqual([malformed, malformed === null ? 1 : 0]);
});

test("no damage crashes the parser, or yields more entries than the bytes hold", () => {
  const whole = datagram(response(nextHop("fe80::7"), ONE_ROUTE.subarray(4), ONE_ROUTE.subarray(4)), {
    first: 0,
    extensions: "1100 0000 0000 0000",
  });
  const changes = fc.array(fc.tuple(fc.nat(63), fc.nat(255)), { maxLength: 4 });
  const property = (damage, size) => {
    const bytes = Buffer.from(whole.subarray(0, size));
    for (const [at, byte] of damage) bytes[at] = byte;
    return 20 * (ripngFieldsOf(bytes)?.entries.length ?? 0) <= bytes.length;
  };
  fc.assert(fc.property(changes, fc.nat(200), property), { seed: 1, numRuns: 20_000 });
});

test("decode prints RIPng requests and responses", () => {
  const request = Buffer.concat([hex("0101 0000"), entry("::", 0, 16)]);
  const answer = response(entry("2001:db8:1::", 64, 2, 7), nextHop("fe80::7"), entry("::", 0, 16));
  const file = fileWith(capture([datagram(request), datagram(answer, { hopLimit: 64 })], { link: "raw" }));
  expect(riptp("decode", file).stdout.replace(/ +/g, " ").split("\n")).toEqual([
    " 1 00:16:40.500 fe80::2 > ff02::9 RIPng request",
    " the whole table",
    " 2 00:16:41.500 fe80::2 > ff02::9 RIPng response, hop limit 64",
    " 2001:db8:1::/64 metric 2, tag 7",
    " ::/0 metric 16, next hop fe80::7",
    "",
  ]);
});

test.each([
  [2, { consistent: true }],
  [5, { consistent: false, inconsistencies: [{ destination: "2001:db8::/32", test: "triangle" }] }],
])("when two routers on one link announce metrics 1 and %i, the audit gives %j", (metric, result) => {
  const datagrams = [datagram(ONE_ROUTE), datagram(response(entry("2001:db8::", 32, metric)), { source: "fe80::3" })];
  const { stdout } = riptp("audit", fileWith(capture(datagrams, { link: "raw" })), "--json");
  expect(JSON.parse(stdout)).toMatchObject(result);
});
