import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeControl, encodeControl, isSignedWith } from "../../src/wire/bfd.js";

const UP = {
  ...{ state: "up", diagnostic: 0, poll: true, final: false, demand: false, multiplier: 3 },
  ...{ myDiscriminator: 1, yourDiscriminator: 0xfffffffe, desiredMinTx: 100, requiredMinRx: 0.5 },
};
const secret = Buffer.from("sesame");
const signed = () => encodeControl(UP, { type: "meticulous-keyed-sha1", key: { id: 7, secret }, sequence: 9 });
const changed = (at, value, bytes = encodeControl(UP)) => Buffer.from(bytes).fill(value, at, at + 1);

test("a packet has the layout of RFC 5880 4.1 and 4.4", () => {
  const body = "00000001fffffffe000186a0000001f400000000";
  expect(Buffer.from(encodeControl(UP)).toString("hex")).toBe(`20e00318${body}`);
  const head = Buffer.from(`20e40334${body}051c070000000009`, "hex");
  const digest = createHash("sha1")
    .update(Buffer.concat([head, secret], 52))
    .digest();
  expect(Buffer.from(signed())).toEqual(Buffer.concat([head, digest]));
  expect(decodeControl(signed())).toEqual({ ...UP, auth: { type: "meticulous-keyed-sha1", keyId: 7, sequence: 9 } });
});

test.each([
  ["shorter", encodeControl(UP).subarray(1)],
  ["version", changed(0, 0x40)],
  ["length", changed(3, 23)],
  ["length", changed(3, 25)],
  ["multiplier", changed(2, 0)],
  ["multipoint", changed(1, 0xc1)],
  ["poll and the final", changed(1, 0xf0)],
  ["own discriminator", changed(7, 0)],
  ["names no session", encodeControl({ ...UP, yourDiscriminator: 0 })],
  ["cut short", changed(1, 0xc4)],
  ["cut short", changed(25, 29, signed())],
])("a packet is refused, with %s in the reason", (reason, bytes) => {
  expect(decodeControl(bytes)).toContain(reason);
});

test("no bytes crash the parser, and no changed bit passes as signed", () => {
  const damaged = fc.tuple(fc.nat(51), fc.integer({ min: 1, max: 255 }), fc.nat(60));
  const property = fc.property(damaged, fc.uint8Array({ maxLength: 80 }), ([at, bits, size], noise) => {
    const bytes = changed(at, signed()[at] ^ bits, signed());
    for (const input of [bytes, bytes.subarray(0, size), noise]) {
      expect(decodeControl(input)).toBeTruthy();
      expect(isSignedWith(input, secret)).toBe(false);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
  expect([secret, Buffer.from("sesamf"), Buffer.alloc(21)].map((key) => isSignedWith(signed(), key))).toEqual([
    true,
    false,
    false,
  ]);
});
