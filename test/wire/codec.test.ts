import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { lengthOf, maskOf, prefixKey, prefixOfKey } from "../../src/wire/address.js";
import { decodeIcmpError, decodeUdpHeaders, encodeIcmpError, encodeProbe } from "../../src/wire/ip.js";
import { decodePacket, encodePacket } from "../../src/wire/rip.js";
import { entry, ip, packet } from "../support/packets.js";

const SEEDED = { seed: 520, numRuns: 300 };
const word = fc.nat(0xffffffff);
const half = fc.nat(0xffff);
const hex = (bytes) => Buffer.from(bytes).toString("hex");

describe("RIP", () => {
  test("a packet is laid out as in RFC 2453 section 4", () => {
    const bytes = packet([entry("10.70.178.0/24", 3, { tag: 7, nextHop: "10.0.0.9" })], { reserved: 1 });
    expect(hex(bytes)).toBe("02020001" + "00020007" + "0a46b200" + "ffffff00" + "0a000009" + "00000003");
  });

  test("decoding gives back what was encoded", () => {
    const anyEntry = fc.record({
      family: fc.nat(0xfffe),
      tag: half,
      address: word,
      mask: word,
      nextHop: word,
      metric: word,
    });
    const anyPacket = fc.record({
      command: fc.constantFrom("request", "response"),
      version: fc.constant(2),
      reserved: half,
      entries: fc.array(anyEntry, { minLength: 1, maxLength: 25 }),
    });
    fc.assert(
      fc.property(anyPacket, (value) => void expect(decodePacket(encodePacket(value))).toEqual(value)),
      SEEDED,
    );
  });

  test.each([
    [new Uint8Array(3), "too short"],
    [packet([entry("10.0.0.0/8", 1), entry("11.0.0.0/8", 1)]).subarray(0, 43), "ends inside an entry"],
    [packet([entry("10.0.0.0/8", 1)], { version: 0 }), "unknown version"],
    [packet([entry("10.0.0.0/8", 1)], { version: 1, reserved: 1 }), "must be zero"],
    [packet(Array(74).fill(entry("10.0.0.0/8", 1))), "longer than"],
  ])("a malformed packet is refused with its cause (%#)", (bytes, cause) => {
    expect(decodePacket(bytes)).toContain(cause);
  });
});

test("masks and lengths convert both ways, and a mask with holes has no length", () => {
  for (let length = 0; length <= 32; length++) expect(lengthOf(maskOf(length))).toBe(length);
  for (const mask of ["255.0.255.0", "0.0.0.255", "127.255.255.255"]) expect(lengthOf(ip(mask))).toBe(-1);
  expect(prefixOfKey(prefixKey(0xffffffff, 32))).toEqual({ address: 0xffffffff, length: 32 });
});

describe("probes", () => {
  const headers = {
    source: ip("10.0.0.1"),
    destination: ip("172.20.0.1"),
    ttl: 3,
    id: 9,
    sourcePort: 40000,
    destinationPort: 33434,
  };
  const probe = encodeProbe(headers, 0xdeadbeef);

  test("an answer quotes the probe, with the TTL that it arrived with", () => {
    const quoted = { ...decodeUdpHeaders(probe), ttl: 1 };
    expect(quoted).toMatchObject({ ...headers, ttl: 1 });
    expect(decodeIcmpError(encodeIcmpError("time-exceeded", 5, probe, 1))).toEqual({
      kind: "time-exceeded",
      from: 5,
      quoted,
    });
  });

  test("an answer that is damaged or cut short is rejected", () => {
    const answer = encodeIcmpError("port-unreachable", 5, probe, 1);
    for (let at = 20; at < answer.length; at++)
      expect(decodeIcmpError(answer.with(at, answer[at] ^ 1))).toBeUndefined();
    for (let size = 0; size < answer.length; size++) expect(decodeIcmpError(answer.subarray(0, size))).toBeUndefined();
  });
});
