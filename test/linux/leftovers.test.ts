import { expect, test } from "vitest";
import { Leftovers } from "../../src/linux/leftovers.js";
import { prefixKey } from "../../src/wire/address.js";

test("each route keeps its own gateways, even beyond the 254 lists that get a number", () => {
  const leftovers = new Leftovers();
  const keys = Array.from({ length: 600 }, (_, n) => prefixKey(0xac100000 + 256 * n, 24));
  const gatewaysOf = (n) => [n % 300, 7];
  for (const [n, key] of keys.entries()) leftovers.set(key, gatewaysOf(n));
  expect(keys.map((key) => leftovers.get(key))).toEqual(keys.map((_, n) => gatewaysOf(n)));
  for (const key of leftovers.keys()) if (key !== keys[299]) leftovers.delete(key);
  expect([leftovers.size, leftovers.get(keys[0]), leftovers.get(keys[299])]).toEqual([1, undefined, [299, 7]]);
});
