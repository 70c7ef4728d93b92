import { expect, test } from "vitest";
import { parseAddress } from "../../src/settings/notation.js";
import { isGloballyReachable } from "../../src/wire/special-addresses.js";

const reachableAmong = (addresses: string[]) => addresses.filter((text) => isGloballyReachable(parseAddress(text)));
const words = (text: string) => text.trim().split(/\s+/);

test("no special-purpose range is globally reachable", () => {
  const special = words(`
    0.1.2.3 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 169.254.1.1 172.16.0.0 172.31.255.255
    192.0.0.8 192.0.0.170 192.0.2.1 192.88.99.2 192.168.255.255 198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1
    224.0.0.9 240.0.0.1 255.255.255.255
    :: ::1 ::ffff:808:808 64:ff9b:1::1 100::1 100:0:0:1::1 2001:1::4 2001:2::1 2001:1ff::1 2001:db8::1 3fff:fff::1
    5f00::1 fc00::1 fdff::1 fe80::1 fec0::1 ff02::9`);
  expect(reachableAmong(special)).toEqual([]);
});

test("the addresses next to those ranges are globally reachable, and so are the exceptions inside them", () => {
  const global = words(`
    1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 192.0.1.1 192.169.0.0
    198.17.255.255 198.20.0.0 223.255.255.255 192.0.0.9 192.0.0.10
    64:ff9b::808:808 2001:200::1 2001:db9::1 2002:808:808::1 2a00::1 3fff:1000::1
    2001::1 2001:1::1 2001:1::2 2001:1::3 2001:3::1 2001:4:112::1 2001:20::1 2001:30::1`);
  expect(reachableAmong(global)).toEqual(global);
});
