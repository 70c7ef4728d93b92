import { beforeEach, describe, expect, test, vi } from "vitest";
import { readRoutes } from "../../src/linux/route-dump.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { finish, kernel } from "./fake-libc.js";
import { DONE, message, routeBody } from "./netlink-messages.js";

vi.mock("../../src/linux/libc.js", async (original) => ({
  ...(await original()),
  ...(await import("./fake-libc.js")).fakeCalls,
}));
beforeEach(() => kernel.reset());

describe.each([
  { family: IPV4, prefixAt: (n) => `10.${n}.0.0/16` },
  { family: IPV6, prefixAt: (n) => `fd00:${n}::/32` },
])("reading the routes of $family.name", ({ family, prefixAt }) => {
  const route = (n, table = 254) => message(24, routeBody(prefixAt(n), { table }));
  const linkEvent = message(17, Buffer.alloc(16));

  /** Dump N lists eight routes, and its first datagram ends after `cuts[N]` of them. `event` arrives during each dump. */
  function read(cuts, event) {
    const routes = [1, 2, 3, 4, 5, 6, 7, 8].map((n) => route(n)).concat(route(9, 255));
    let dumps = 0;
    kernel.respond = ({ type }) => {
      if (type !== 26) return [];
      // The socket for deletions is opened just before the dump's own.
      if (event) kernel.sockets.at(-2).inbox.push(event);
      const cut = cuts[dumps++];
      return [Buffer.concat(routes.slice(0, cut)), Buffer.concat([...routes.slice(cut), DONE])];
    };
    const isComplete = finish(readRoutes(family, () => {}, cuts.length));
    expect(kernel.sockets.filter(({ isClosed }) => !isClosed)).toEqual([]);
    return { isComplete, dumps };
  }

  test("takes one dump if nothing was deleted", () => {
    expect(read([2, 6])).toEqual({ isComplete: true, dumps: 1 });
  });

  test.for([
    ["a link event", linkEvent],
    ["lost events", "ENOBUFS"],
  ])("after %s, repeats the dump until no position was in a gap every time", ([, event]) => {
    expect(read([2, 2, 6, 6], event)).toEqual({ isComplete: true, dumps: 3 });
  });

  test("gives up at the limit if the gap stays in one place", () => {
    expect(read([2, 2, 2], linkEvent)).toEqual({ isComplete: false, dumps: 3 });
  });

  test("repeats the dump for a route deleted at a gap, and in IPv6 for one deleted anywhere", () => {
    const deletion = (n) => message(25, routeBody(prefixAt(n)));
    expect(read([2, 6], deletion(2)).dumps).toBe(2);
    expect(read([2, 6], deletion(5)).dumps).toBe(family === IPV4 ? 1 : 2);
  });
});
