/** Tests which routers attract transit traffic, and so need the host's forwarding. */
import { describe, expect, test } from "vitest";
import { TransitCheck } from "../../src/router/problems/transit.js";
import { LoneRouter } from "../support/lone-router.js";
import { many, many6 } from "../support/packets.js";

const PLANS = {
  ipv4: {
    ...{ eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"], lan: ["172.20.1.1/24"], service: ["172.20.0.53/32"] },
    ...{ neighbor: "10.0.0.2", remote: "172.30.0.0/24", summary: "172.20.0.0/16", many },
  },
  ipv6: {
    ...{ eth0: ["fe80::1/64", "2001:db8::1/64"], eth1: ["fe80::1/64", "2001:db8:0:1::1/64"] },
    ...{ lan: ["2001:db8:20:1::1/64"], service: ["2001:db8:20::53/128"] },
    ...{ neighbor: "fe80::2", remote: "2001:db8:30::/64", summary: "2001:db8:20::/48", many: many6 },
  },
};

describe.each(Object.entries(PLANS))("in %s", (families, plan) => {
  const { eth0, eth1, lan, service, neighbor, remote, summary } = plan;
  const onlyService = [{ prefixes: service }, { action: "deny" }];
  const settingsWith = ({ on, ...rest }) => ({
    interfaces: [
      { name: "eth*", families, ...on },
      { name: "*", families, passive: true },
    ],
    ...rest,
  });

  /** Builds a host with a service address and one link, on which it has learned a route. */
  function server(host, settings) {
    const r = new LoneRouter(settingsWith(settings), { lo: service, eth0, ...host });
    r.hear("eth0", neighbor, { [remote]: 1 });
    expect(r.table).toHaveProperty([remote]);
    return r;
  }

  test.for([
    ["its own address on lo", false, {}, {}],
    ["its own address on another interface", false, { lo: [], dummy0: service }, {}],
    ["a subnet on lo", false, { lo: lan }, {}],
    ["a summary of its own address", false, {}, { summaries: [summary] }],
    ["a learned route with its next hop", false, {}, { on: { "split-horizon": "none" } }],
    ["its own address on two links", false, { eth1 }, { export: onlyService }],
    ["nothing, as it only listens", false, { lan }, { on: { mode: "listen" } }],
    ["nothing, as it may not send", false, { lan }, { on: { send: "none" } }],
    ["a LAN", true, { lan }, {}],
    ["a LAN, to one neighbor", true, { lan }, { on: { mode: "listen", neighbors: neighbor } }],
    ["a summary of a LAN", true, { lan }, { summaries: [summary] }],
    ["a default route", true, {}, { "originate-default": true }],
    ["a learned route on another link", true, { eth1 }, { on: { advertise: false } }],
    ["a learned route as its own next hop", true, {}, { on: { "split-horizon": "none", "next-hop-self": true } }],
  ])("a host that advertises %s attracts transit traffic: %s", ([, attracts, host, settings]) => {
    expect(new TransitCheck(server(host, settings).router.speaker).attractsTraffic()).toBe(attracts);
  });

  test("a large table is searched over several calls, and the answer does not flap meanwhile", () => {
    const exporting = (...prefixes) => ({ export: [{ prefixes }, { action: "deny" }] });
    const r = server({ eth1 }, { export: onlyService });
    const routes = plan.many(25_000, 1);
    r.hear("eth0", neighbor, routes);
    const check = new TransitCheck(r.router.speaker);
    const answersWith = (settings) => {
      r.configure(settingsWith(settings));
      return [1, 2, 3, 4].map(() => check.attractsTraffic());
    };
    expect(answersWith(exporting(Object.keys(routes).at(-1)))).toEqual([false, false, true, true]);
    expect(answersWith(exporting(Object.keys(routes).at(-2)))).toEqual([true, true, true, true]);
    expect(answersWith({ export: onlyService })).toEqual([true, true, false, false]);
  });
});
