/** The limits on what neighbors can make the router remember or send. */
import { expect, test } from "vitest";
import { Health } from "../../src/rip/health.js";
import { neighborViews } from "../../src/router/views.js";
import { formatAddress } from "../../src/wire/address.js";
import { WHOLE_TABLE } from "../../src/wire/rip.js";
import { LoneRouter } from "../support/lone-router.js";
import { entry, ip, many, packet, signed } from "../support/packets.js";

const NET = "172.30.0.0/24";
const reasons = (r) => r.logs.flatMap(({ reason }) => reason ?? []);

test("at the neighbor limit, a new neighbor replaces only one that has no routes", () => {
  const r = new LoneRouter(
    { interfaces: ["eth0"], limits: { "neighbors-per-interface": 2 } },
    { eth0: ["10.0.0.1/24"] },
  );
  const neighbors = () => neighborViews(r.router).map(({ address }) => address);
  r.hear("eth0", "10.0.0.2", { "172.20.2.0/24": 1 });
  r.hear("eth0", "10.0.0.3", { "172.20.3.0/24": 1 });
  r.hear("eth0", "10.0.0.4", { [NET]: 1 });
  expect(neighbors()).toEqual(["10.0.0.2", "10.0.0.3"]);
  expect(reasons(r)).toEqual([expect.stringContaining("limits.neighbors-per-interface")]);
  r.hear("eth0", "10.0.0.3", { "172.20.3.0/24": 16 });
  r.hear("eth0", "10.0.0.4", { [NET]: 1 });
  expect(neighbors()).toEqual(["10.0.0.2", "10.0.0.4"]);
  expect(r.table[NET]).toEqual(["10.0.0.4 eth0"]);
});

test("beyond 16,384 authenticated senders, a new one is refused until the others have timed out", () => {
  const key = { id: 1, type: "md5", secret: "sesame" };
  const auth = { type: "md5", keys: [{ id: 1, secret: "sesame" }] };
  const r = new LoneRouter({ interfaces: [{ name: "eth0", auth }] }, { eth0: ["10.0.0.1/16"] });
  const poison = signed([entry(NET, 16)], key, 1);
  const announcement = signed([entry(NET, 1)], key, 1);
  const emptyRequest = signed([], key, 1, { command: "request" });
  for (let n = 0; n < 16_383; n++) r.receive("eth0", formatAddress(ip("10.0.1.0") + n), emptyRequest);
  r.receive("eth0", "10.0.0.2", poison);
  expect(reasons(r)).toEqual([]);
  r.receive("eth0", "10.0.0.3", announcement);
  expect([r.table, reasons(r)]).toEqual([{}, ["too many authenticated senders"]]);
  r.pass(181);
  r.receive("eth0", "10.0.0.3", announcement);
  expect(r.table).toEqual({ [NET]: ["10.0.0.3 eth0"] });
});

test("an interface remembers the errors of the 16 sources that were refused last", () => {
  const health = new Health(0);
  const sources = Array.from({ length: 16 }, (_, n) => n);
  for (const [now, source] of [...sources, 0, 16].entries()) health.refuse(source, "wrong key", -Infinity, now);
  expect([...health.refused.keys()]).toEqual([...sources.slice(2), 0, 16]);
});

test("a request for the whole table is refused while the source's last one is being answered", () => {
  const r = new LoneRouter({ interfaces: ["eth*"] }, { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] });
  const request = packet([WHOLE_TABLE], { command: "request" });
  r.pass(6);
  r.receive("eth0", "10.0.0.2", request);
  r.receive("eth0", "10.0.0.2", request);
  expect(r.pass(1)).toMatchObject([{ to: "10.0.0.2", routes: { "10.0.1.0/24": 1 } }]);
  expect(reasons(r)).toEqual(["the last request from this source is still being answered"]);
});

test("on a slow link, a change during a long update is still sent, and updates do not pile up", () => {
  const interfaces = [{ name: "eth0", pace: 1 }, "eth1"];
  const r = new LoneRouter({ interfaces, timers: { timeout: 999 } }, { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] });
  r.pass(6);
  r.hear("eth1", "10.0.1.2", { [NET]: 1, ...many(2000, 1) });
  r.pass(1);
  r.hear("eth1", "10.0.1.2", { [NET]: 5 });
  const sent = r.pass(300).filter(({ on }) => on === "eth0");
  expect(sent.find(({ routes }) => NET in routes).routes[NET]).toBe(6);
  const { jobs } = r.router.speaker.output.senders.find(({ link }) => link.interface.host.name === "eth0");
  expect(jobs.map(({ kind }) => kind)).toEqual(["table"]);
});
