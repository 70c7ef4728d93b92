import { describe, expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { judge } from "../../src/sim/promises/oracle.js";
import { addressesOf } from "../../src/trust/probe/addresses.js";
import { isProbe, nextStep } from "../../src/trust/probe/measure.js";
import { formatAddress } from "../../src/wire/address.js";
import { decodeEcho, decodeUdpHeaders } from "../../src/wire/ip.js";
import { IPV6_STORIES, LAN6, twoPaths6 } from "../support/ipv6-stories.js";
import { ip } from "../support/packets.js";
import { accuses, QUICK, routes, verified } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

test.each(Object.keys(IPV6_STORIES))("%s", async (name) => {
  for (const seed of [1, 2, 3])
    await IPV6_STORIES[name]((lab, options) => new VirtualWorld(lab, { ...options, seed }), expect);
});

test.each([
  ["2001:db8::/64", ["2001:db8::", "2001:db8::1", "2001:db8::2"]],
  ["2001:db8::4/127", ["2001:db8::4", "2001:db8::5"]],
  ["2001:db8::4/128", ["2001:db8::4"]],
  ["::/0", []],
])("%s is probed at %j", (prefix, addresses) => {
  expect(addressesOf(parsePrefix(prefix), []).map(formatAddress)).toEqual(addresses);
});

test("a lie is refused where the last router does not answer at ::0", async () => {
  const { world, x } = await twoPaths6((lab) => new VirtualWorld(lab));
  world.answerLikeIos("d");
  await verified(world, expect, LAN6);
  x.insist({ [LAN6]: 2 });
  await accuses(world, expect, "x", { prefix: LAN6, claimed: 2, measured: 5 });
});

test.each([
  [3, "silent"],
  [2, "refuted"],
])('"no route" from hop %i of 3 is %s, since the last router says that for its aggregate too', (hops, verdict) => {
  const source = ip("2001:db8:1::1");
  const address = ip("2001:db8::");
  const plan = { gateway: ip("fe80::1"), metric: 3, addresses: [address], sources: [source], mayEcho: true };
  const probe = nextStep(plan, [], () => true);
  const step = nextStep(plan, [{ probe, answer: { kind: "network-unreachable", from: source, hops } }], () => true);
  expect([isProbe(probe), step.verdict]).toEqual([true, verdict]);
});

describe("a stateful firewall that passes no UDP drops the echo reply for ::0, where nothing else answers", () => {
  async function diamond() {
    const world = new VirtualWorld(
      {
        families: "ipv6",
        settings: QUICK,
        routers: { r: {}, p: "bird", b: "bird", c: "bird", d: "bird" },
        links: ["r p", "p d", "r b", "b c", "c d"],
        lans: { lan: { members: ["d"], prefix: LAN6 } },
      },
      { addresses: { d: { lan: "2001:db8:a::5054:ff:fe12:3456" } } },
    );
    await verified(world, expect, LAN6);
    world.pass(10);
    world.history.length = 0;
    world.nodes.get("p").firewall = ({ bytes }) => {
      const echo = decodeEcho(bytes);
      return echo ? echo.isReply && echo.source !== echo.target : decodeUdpHeaders(bytes) !== undefined;
    };
    world.pass(120);
    return world;
  }

  test("and the path keeps its traffic", async () => {
    const world = await diamond();
    expect([world.changes("r"), world.show("r", "findings"), world.view("r", LAN6).trust]).toEqual([
      [],
      [],
      "verified",
    ]);
  });

  test.each([
    ["drops the traffic", (world) => world.route("p", "2001:db8:a::/65", "blackhole")],
    [
      "looks for the hosts on a link of its own",
      (world) => {
        const interfaceIndex = world.simPort("p", "d").index;
        world.nodes.get("p").table.install(ip("2001:db8:a::"), 65, [{ gateway: ip("fe80::dead"), interfaceIndex }]);
      },
    ],
  ])("and the path loses its traffic when the firewall %s", async (_, fault) => {
    const world = await diamond();
    fault(world);
    await routes(world, expect, ["b"], LAN6, 60);
  });
});

describe("a LAN has two routers, and only one answers at ::0", () => {
  const story = (...events) => ({
    ...{ family: "ipv6", seed: 1, startsCold: false, events },
    routers: [{ name: "r0" }, { name: "linux" }, { name: "ios", isLikeIos: true }],
    links: ["linux", "ios"].map((name, n) => ({ between: ["r0", name], prefix: `2001:db8:0:${n + 1}::/64` })),
    sites: [
      {
        prefix: LAN6,
        gateway: 50,
        hosts: [1, 2],
        exits: ["ios", "linux"].map((router) => ({ router, depth: 0, metric: 1 })),
      },
    ],
  });

  test.each([
    ["the other router keeps its traffic when the hosts stop answering", { kind: "hosts", site: LAN6 }],
    ["the other router keeps its traffic after a crash", { kind: "crash", router: "ios", seconds: 240 }],
    [
      "the other router loses its traffic when it drops packets",
      { kind: "fault", router: "ios", how: "drop", after: 0 },
    ],
  ])("%s", (_, event) => {
    expect(judge(story(event)).breaches).toEqual({});
  });
});

describe("the promises hold when interfaces are renamed, their neighbors share an address, and one path is silent", () => {
  const story = (pairs) => ({
    ...{ family: "ipv6", seed: 1, startsCold: false, events: [{ kind: "rename", router: "r" }], sites: [] },
    routers: [...new Set(pairs.flat())].map((name) => ({ name, ...(name === "wall" && { blocks: "both" }) })),
    links: pairs.map((between, n) => ({ between, prefix: `2001:db8:0:${n + 1}::/64` })),
  });
  const pairsOf = (text) => text.split(", ").map((pair) => pair.split(" "));

  test.each([
    ["beside a path that answers, at the same metric", "a b, b c, wall d, d c, c e, r a, r wall"],
    ["with the two interfaces in the opposite order", "a b, b c, wall d, d c, c e, r wall, r a"],
  ])("%s", (_, links) => {
    expect(judge(story(pairsOf(links))).breaches).toEqual({});
  });
});

test("the audit finds impossible state in IPv6", async () => {
  const audit = { routers: "2001:db8:ff::/112" };
  const world = new VirtualWorld({
    families: "ipv6",
    settings: { validation: "off" },
    routers: { n: { settings: { audit } }, a: {}, b: {}, c: {}, e: {} },
    links: ["n a", "n b", "b e", "e c"],
  });
  world.pass(200);
  expect(world.show("n", "findings")).toEqual([]);
  world.reconfigure("a", { misbehave: { claims: [{ prefix: "2001:db8:ff::4/128", metric: 1 }] } });
  await world.until(300, () => expect(world.show("n", "findings")).toMatchObject([{ kind: "inconsistent-state" }]));
});
