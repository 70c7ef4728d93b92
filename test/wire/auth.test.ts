import { createHash, createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { AUTH_TYPES, maxEntriesWithAuth, sign, verifies } from "../../src/wire/auth.js";
import { layoutOf, viewOf } from "../../src/wire/rip.js";
import { entry, packet, signed } from "../support/packets.js";

const secret = Buffer.from("sesame");
const route = entry("10.1.0.0/16", 1);

function isValid(bytes, key) {
  const layout = layoutOf(viewOf(bytes));
  return typeof layout !== "string" && verifies(viewOf(bytes), layout, key);
}

test("keyed MD5 is the digest of the packet and the padded secret (RFC 2082)", () => {
  const bytes = Buffer.from(signed([route], { id: 9, type: "md5", secret }, 0x01020304));
  expect(bytes.subarray(4, 24).toString("hex")).toBe(`ffff0003002c091001020304${"00".repeat(8)}`);
  const digest = createHash("md5").update(bytes.subarray(0, 48)).update("sesame".padEnd(16, "\0")).digest();
  expect(bytes.subarray(44)).toEqual(Buffer.concat([Buffer.from("ffff0001", "hex"), digest]));
});

test("an HMAC covers the packet with Apad in the digest's place (RFC 4822)", () => {
  const bytes = Buffer.from(signed([route], { id: 9, type: "hmac-sha256", secret }, 1));
  const digest = createHmac("sha256", secret)
    .update(bytes.subarray(0, 48))
    .update("878fe1f3".repeat(8), "hex")
    .digest();
  expect(bytes.subarray(48)).toEqual(digest);
});

test.each(AUTH_TYPES.slice(1))("%s: no byte can be changed, cut or added", (type) => {
  const key = { id: 1, type, secret };
  const bytes = signed([route], key, 5);
  expect(isValid(bytes, key)).toBe(true);
  for (let at = 0; at < bytes.length; at++) expect(isValid(bytes.with(at, bytes[at] ^ 0x80), key)).toBe(false);
  expect(isValid(bytes.subarray(0, -1), key)).toBe(false);
  expect(isValid(Buffer.concat([bytes, packet([route]).subarray(4)]), key)).toBe(false);
  expect(isValid(bytes, { ...key, secret: Buffer.from("sesamf") })).toBe(false);
});

test.each(AUTH_TYPES)("%s: a full packet stays within 512 bytes, and one more entry would not", (type) => {
  const size = sign(viewOf(new Uint8Array(512)), 24 + 20 * maxEntriesWithAuth(type), { id: 1, type, secret }, 1);
  expect(size).toBeLessThanOrEqual(512);
  expect(size + 20).toBeGreaterThan(512);
});
