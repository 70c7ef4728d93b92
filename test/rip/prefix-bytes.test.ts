import { expect, test } from "vitest";
import { PrefixBytes } from "../../src/rip/prefix-bytes.js";
import { prefixKey } from "../../src/wire/address.js";
import { ip } from "../support/packets.js";

const KEYS = {
  ipv4: (n) => prefixKey(ip("223.0.0.0") + 256 * (n >> 1), 24 + (n & 1)),
  ipv6: (n) => prefixKey(ip(`fd00:ffff:0:${(n >> 1).toString(16)}::`), 64 + (n & 1)),
};

test.each(Object.keys(KEYS))("the table behaves as a Map does while it grows and shrinks, in %s", (family) => {
  const table = new PrefixBytes(() => 0.3);
  const model = new Map();
  let state = 1;
  const draw = (below) => {
    state = (state * 48271) % 2147483647;
    return state % below;
  };
  for (const percentSet of [90, 2, 50, 0]) {
    for (let step = 0; step < 20_000; step++) {
      const key = KEYS[family](draw(4000));
      const byte = 1 + draw(255);
      if (table.get(key) !== (model.get(key) ?? 0)) expect.fail(`step ${step} finds a wrong value`);
      for (const map of [table, model]) step % 100 < percentSet ? map.set(key, byte) : map.delete(key);
    }
    expect([table.size, table.oldest(), [...table]]).toEqual([model.size, model.keys().next().value, [...model]]);
  }
});

test("an iteration yields each entry that stays exactly once, although the table is rebuilt meanwhile", () => {
  const table = new PrefixBytes(() => 0.3);
  for (let n = 0; n < 100; n++) table.set(KEYS.ipv4(n), 1);
  const seen = [];
  for (const [key, byte] of table) {
    if (byte === 1) seen.push(key);
    for (let n = 0; n < 10; n++) table.set(KEYS.ipv4(1000 + 10 * seen.length + n), 2);
  }
  expect(seen).toEqual(Array.from({ length: 100 }, (_, n) => KEYS.ipv4(n)));
});
