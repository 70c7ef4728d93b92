import { expect, test } from "vitest";
import { RouteExpiry } from "../../src/linux/route-expiry.js";
import { VirtualClock } from "../../src/sim/clock.js";

/** Each scan is a list of the milliseconds that its routes have left. */
test.for([
  ["never, if no route can expire", [[undefined]], 10, Infinity],
  ["just after the first expiry", [[2000, 1000]], 10, 1050],
  ["every three seconds, since a lifetime can shrink without an event", [[1_800_000]], 10, 3000],
  ["seldom, if the table is large", [[1_800_000]], 100_000, 500_000],
  ["often even then, while an expired route may be revived", [[-10]], 100_000, 10_000],
  ["at once, if a route seems to have lost its expiry time", [[5], [undefined]], 10, 50],
  ["never, once that is confirmed", [[5], [undefined], [undefined]], 10, Infinity],
])("the table is scanned %s", ([, scans, tableSize, delay]) => {
  const expiry = new RouteExpiry(new VirtualClock());
  for (const lifetimes of scans) {
    expiry.beginScan();
    for (const expiresIn of lifetimes) expiry.note({ expiresIn });
    expiry.endScan(tableSize);
  }
  expect(expiry.scanDelay()).toBe(delay);
});
