import { beforeEach, expect, test, vi } from "vitest";
import { attributeOf } from "../../src/linux/netlink.js";
import { Ownership } from "../../src/linux/ownership.js";
import { detailsOf, parseRoute } from "../../src/linux/route-messages.js";
import { RouteWriter } from "../../src/linux/route-writer.js";
import { MAX_PATHS } from "../../src/rip/settings.js";
import { prefixKey } from "../../src/wire/address.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { ip } from "../support/packets.js";
import { kernel } from "./fake-libc.js";
import { failure, message, u32 } from "./netlink-messages.js";

vi.mock("../../src/linux/libc.js", async (original) => ({
  ...(await original()),
  ...(await import("./fake-libc.js")).fakeCalls,
}));
beforeEach(() => kernel.reset());

const NETWORK = ip("10.1.0.0");
const HOPS = [{ gateway: ip("10.0.0.2"), interfaceIndex: 2 }];

function writerFor(family = IPV4) {
  const listener = { blocked: vi.fn(() => new Set()), refused: vi.fn(), overrun: vi.fn() };
  const settings = { family, table: 1000, priority: 120, protocol: 52 };
  return { writer: new RouteWriter(settings, new Ownership(settings), listener), listener };
}

test("IPv6 routes with the most next hops are intact and in order across batches", async () => {
  const { writer } = writerFor(IPV6);
  writer.source = ip("fd00::1");
  const gateways = Array.from({ length: MAX_PATHS }, (_, n) => ip(`fe80::${n + 1}`));
  const hops = gateways.map((gateway) => ({ gateway, interfaceIndex: 2 }));
  const addresses = Array.from({ length: Math.ceil(8000 / MAX_PATHS) }, (_, n) => ip(`fd00:${n + 1}::`));
  for (const address of addresses) writer.install(address, 32, hops, undefined, false);
  await writer.drain();
  const routes = kernel.requests.map(({ body }) => parseRoute(body, IPV6));
  expect(routes.map(({ address }) => address)).toEqual(addresses);
  expect(routes[0]).toMatchObject({ table: 1000, priority: 120, protocol: 52 });
  expect(new Set(routes.map((route) => detailsOf(route).gateways.join()))).toEqual(new Set([gateways.join()]));
});

test("an IPv6 removal lists one wildcard for each of our next hops", () => {
  const { writer } = writerFor(IPV6);
  writer.remove(ip("fd00:1::"), 48, 2);
  writer.flush();
  expect(attributeOf(kernel.requests[0].body, 12, 9)).toEqual(u32(8, 0, 8, 0));
});

test("writes wait until the blocked prefixes are known, and then skip those but not their removals", () => {
  const { writer, listener } = writerFor();
  writer.install(NETWORK, 16, HOPS, undefined, true);
  writer.install(NETWORK, 24, HOPS, undefined, true);
  writer.remove(NETWORK, 16);
  listener.blocked.mockReturnValueOnce(undefined).mockReturnValue(new Set([prefixKey(NETWORK, 16)]));
  writer.flush();
  expect(kernel.requests).toEqual([]);
  writer.flush();
  expect(kernel.requests.map(({ type }) => type)).toEqual([1, 24, 25]);
});

test("once replacing is forbidden, every queued route has NLM_F_EXCL instead of NLM_F_REPLACE", async () => {
  const { writer } = writerFor();
  for (let n = 0; n < 2000; n++) writer.install(NETWORK + n, 32, HOPS, undefined, true);
  writer.forbidReplacing();
  await writer.drain();
  expect(kernel.requests.map(({ flags }) => flags)).toEqual(Array(2000).fill(0x601));
});

test("a refused route is reported, a refused removal is not, and only an awaited error is returned", () => {
  const { writer, listener } = writerFor();
  kernel.respond = ({ bytes, type }) => [failure(type === 104 ? 17 : 101, bytes)];
  writer.install(NETWORK, 16, HOPS, undefined, false);
  writer.remove(NETWORK, 24);
  writer.flush();
  expect(writer.writeNow(message(104, u32(0, 0)))).toBe("EEXIST");
  expect(listener.refused.mock.calls).toEqual([[expect.objectContaining({ length: 16 }), "ENETUNREACH"]]);
});

test.for([
  ["a small write that fails", 1, { sendError: "ENOMEM" }],
  ["a batch that fails", 100, { sendError: "ENOMEM" }],
  ["an overflow of errors", 1, { respond: () => ["ENOBUFS"] }],
])("%s is reported as an overrun", async ([, count, behavior]) => {
  const { writer, listener } = writerFor();
  Object.assign(kernel, behavior);
  for (let n = 0; n < count; n++) writer.install(NETWORK + n, 32, HOPS, undefined, false);
  await writer.drain();
  expect(listener.overrun).toHaveBeenCalledOnce();
});
