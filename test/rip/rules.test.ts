import { expect, test } from "vitest";
import { LoneRouter } from "../support/lone-router.js";
import { ip } from "../support/packets.js";

const NET = "172.30.0.0/24";
const HOST = { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"], eth2: ["10.0.2.1/24"], lan0: ["192.168.1.1/24"] };
const router = (settings) => new LoneRouter({ interfaces: ["eth*"], ...settings }, HOST);
const learned = (r) =>
  r.routes().flatMap(({ origin, prefix, metric }) => (origin === "rip" ? `${prefix} ${metric}` : []));
/** Returns the last entry for each prefix that is sent on the interface during the next `seconds`. */
const advertised = (r, on, seconds = 35) =>
  Object.assign({}, ...r.pass(seconds).flatMap((sent) => (sent.on === on ? sent.byPrefix : [])));

test("in a prefix list the first entry that matches a prefix decides, and unless-list matches the rest", () => {
  const wanted = ["deny 172.16.5.0/24 le 32", "permit 172.16.5.0/25", "172.16.0.0/16 le 24", "172.18.0.0/24 any"];
  const offered = [
    "172.16.5.0/24",
    "172.16.5.0/25",
    "172.16.6.0/24",
    "172.17.0.0/24",
    "172.18.0.0/15",
    "172.18.1.0/24",
  ];
  for (const rules of [
    [{ "prefix-list": "wanted" }, { action: "deny" }],
    [{ "unless-list": "wanted", action: "deny" }],
  ]) {
    const r = router({ "prefix-lists": { wanted }, import: rules });
    r.hear("eth0", "10.0.0.2", Object.fromEntries(offered.map((prefix) => [prefix, 1])));
    expect(learned(r)).toEqual(["172.16.6.0/24 2", "172.18.0.0/15 2"]);
  }
});

test("an import rule matches the metric as announced, and can set ours above or below it", () => {
  const r = router({
    import: [
      { metrics: ["3-4", 15], "set-metric": 2, "add-metric": 1 },
      { metrics: 1, "set-metric": 9 },
    ],
  });
  const after = (metric) => {
    r.hear("eth0", "10.0.0.2", { [NET]: metric });
    return r.routes().find(({ prefix }) => prefix === NET)?.metric;
  };
  expect([1, 2, 3, 4, 5, 15, 16].map(after)).toEqual([9, 3, 3, 3, 6, 3, undefined]);
});

test("a metric that an export rule sets does not keep a lost route alive", () => {
  const r = router({ export: [{ interfaces: "eth1", "set-metric": 1 }] });
  r.hear("eth0", "10.0.0.2", { [NET]: 7 });
  expect(advertised(r, "eth1")[NET].metric).toBe(1);
  r.hear("eth0", "10.0.0.2", { [NET]: 16 });
  expect(advertised(r, "eth1")[NET].metric).toBe(16);
});

test("a next hop is set only on the link that contains it, and a reload removes it", () => {
  const r = router({ import: [{ "set-next-hop": "10.0.0.9" }], export: [{ "set-next-hop": "10.0.1.9" }] });
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.hear("eth2", "10.0.2.2", { "172.31.0.0/24": 1 });
  expect(r.table).toEqual({ [NET]: ["10.0.0.9 eth0"], "172.31.0.0/24": ["10.0.2.2 eth2"] });
  expect([advertised(r, "eth1")[NET].nextHop, advertised(r, "eth2")[NET].nextHop]).toEqual([ip("10.0.1.9"), 0]);
  r.configure({ interfaces: ["eth*"] });
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  expect(r.table[NET]).toEqual(["10.0.0.2 eth0"]);
});

test.each([
  ["static", ["172.29.0.0/24"]],
  ["rip", [NET]],
  ["originate", ["172.28.0.0/24"]],
  ["default", ["0.0.0.0/0"]],
  ["interface", ["10.0.0.0/24", "10.0.2.0/24"]],
  ["connected", ["10.0.0.0/24", "10.0.2.0/24", "192.168.1.0/24"]],
])("an export rule matches the routes of origin %s", (origins, expected) => {
  const r = router({
    redistribute: { static: true, connected: true },
    originate: ["172.28.0.0/24"],
    "originate-default": true,
    export: [{ origins }, { action: "deny" }],
  });
  r.setForeign("172.29.0.0/24", true);
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  expect(Object.keys(advertised(r, "eth1")).sort()).toEqual(expected);
});

test.each([
  ["its metric rises", { metrics: "1-3" }, (r) => r.hear("eth0", "10.0.0.2", { [NET]: 5 })],
  ["its tag changes", { tags: 0 }, (r) => r.hear("eth0", "10.0.0.2", { [NET]: 2 }, { tag: 7 })],
  ["another neighbor wins", { from: "10.0.0.2" }, (r) => r.hear("eth2", "10.0.2.2", { [NET]: 1 })],
  ["it is lost", { metrics: "1-3" }, (r) => r.hear("eth0", "10.0.0.2", { [NET]: 16 })],
  ["we start to originate it", { origins: "rip" }, (r) => r.setForeign(NET, true)],
])("a route that the export rules no longer permit because %s is poisoned, and then left out", (_, rule, change) => {
  const r = router({ redistribute: { static: true }, export: [rule, { action: "deny" }], timers: { timeout: 999 } });
  r.hear("eth0", "10.0.0.2", { [NET]: 2 });
  expect(advertised(r, "eth1")[NET].metric).toBe(3);
  change(r);
  expect(advertised(r, "eth1", 6)[NET].metric).toBe(16);
  r.pass(120);
  expect(advertised(r, "eth1")[NET]).toBeUndefined();
});

test("a denied prefix is never advertised, even if it reuses the table row of one that was", () => {
  const r = router({ export: [{ tags: 7, action: "deny" }] });
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.pass(6);
  r.hear("eth0", "10.0.0.2", { [NET]: 16 });
  r.pass(130);
  r.hear("eth0", "10.0.0.2", { "172.31.0.0/24": 1 }, { tag: 7 });
  expect(advertised(r, "eth1")).not.toHaveProperty(["172.31.0.0/24"]);
  r.hear("eth0", "10.0.0.2", { "172.31.0.0/24": 16 });
  expect(advertised(r, "eth1")).not.toHaveProperty(["172.31.0.0/24"]);
});

test("a prefix under originate is advertised but not installed, until a reload removes it", () => {
  const r = router({ originate: [{ prefix: NET, metric: 3, tag: 9 }] });
  expect([advertised(r, "eth1")[NET], r.table]).toMatchObject([{ metric: 3, tag: 9 }, {}]);
  r.configure({ interfaces: ["eth*"] });
  expect(advertised(r, "eth1")[NET].metric).toBe(16);
});
