import { expect, test } from "vitest";
import { errorOf } from "../../src/linux/netlink.js";

test.for([
  ["NLMSG_DONE after a dump that failed", 3, -90, "EMSGSIZE"],
  ["NLMSG_DONE after a complete dump", 3, 0, undefined],
  ["NLMSG_ERROR", 2, -1, "EPERM"],
  ["a route", 24, -1, undefined],
])("the error in %s", ([, type, code, name]) => {
  expect(errorOf({ type, flags: 0, body: Buffer.from(Int32Array.of(code).buffer) })).toBe(name);
});
