import { expect, test } from "vitest";
import { HELD } from "../../src/rip/claims.js";
import { combineInfluences } from "../../src/rip/influence.js";
import { neighborId } from "../../src/rip/neighbor-id.js";
import { Speaker } from "../../src/rip/speaker.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { VirtualTable } from "../../src/sim/forwarding-table.js";
import { encodePacket, viewOf } from "../../src/wire/rip.js";
import { ip } from "../support/packets.js";

const [NEAR, MIDDLE, FAR] = ["10.0.0.2", "10.0.0.3", "10.0.0.4"].map(ip);
const LAN = ip("172.20.0.0");

/** The gateways in use once three neighbors have announced one prefix at the metrics 1, 2 and 3. */
function gatewaysUnder(influencesOf) {
  const forwarding = new VirtualTable();
  const nothing = () => {};
  const ports = {
    ...{ clock: new VirtualClock(), random: () => 0.5, sequence: () => 0, forwarding },
    transport: { open: nothing, close: nothing, send: nothing },
    log: { info: nothing, warn: nothing },
  };
  let influence = {};
  const speaker = new Speaker(interpretSettings({ interfaces: ["eth0"] }).router, ports, () => influence, nothing);
  influence = combineInfluences(influencesOf(speaker.rib.claims));
  const addresses = [{ local: ip("10.0.0.1"), subnet: { address: ip("10.0.0.0"), length: 24 } }];
  speaker.start();
  speaker.setInterfaces([{ index: 2, name: "eth0", up: true, loopback: false, addresses }]);
  for (const [index, neighbor] of [NEAR, MIDDLE, FAR].entries()) {
    const entries = [{ family: 2, tag: 0, address: LAN, mask: 0xffffff00, nextHop: 0, metric: index + 1 }];
    speaker.receive(
      2,
      { source: neighbor, port: 520 },
      viewOf(encodePacket({ command: "response", version: 2, reserved: 0, entries })),
    );
  }
  return forwarding.exactMatch(LAN, 24)?.map(({ gateway }) => gateway);
}

const ranking = (claims, rankOf) => ({
  rankOf(claim) {
    const effectiveMetric = claims.importedMetric(claim);
    return { effectiveMetric, rank: rankOf(claims.neighbor(claim).address) ?? effectiveMetric };
  },
});
const holding = (claims, ...held) => ranking(claims, (address) => (held.includes(address) ? HELD : undefined));
const preferring = (claims, best) => ranking(claims, (address) => (address === best ? 0 : undefined));
const depreferring = (...neighbors) => ({
  deprefers: () => new Set(neighbors.map((address) => neighborId(address, "eth0"))),
});

test.each([
  ["with no influence, the lowest metric wins", () => [], [NEAR]],
  ["an ignored router is not heard", () => [{}, { ignores: (router) => router === NEAR }], [MIDDLE]],
  ["a deferred update is not applied", () => [{}, { defersUpdate: ({ neighbor }) => neighbor.address !== FAR }], [FAR]],
  ["a denied entry does not become a claim", () => [{}, { denies: ({ address }) => address === NEAR }], [MIDDLE]],
  [
    "the first influence that ranks decides",
    (claims) => [{ rankOf: () => undefined }, preferring(claims, FAR), preferring(claims, MIDDLE)],
    [FAR],
  ],
  ["depreferring overrules the rank", (claims) => [depreferring(FAR), preferring(claims, FAR)], [NEAR]],
  [
    "depreferring never puts a held claim in use",
    (claims) => [holding(claims, MIDDLE, FAR), depreferring(NEAR)],
    [NEAR],
  ],
  ["depreferring every neighbor changes nothing", () => [depreferring(NEAR, MIDDLE, FAR)], [NEAR]],
  [
    "a hold-down overrules everything else",
    (claims) => [{ holdsDown: () => true }, preferring(claims, FAR), depreferring(NEAR)],
    undefined,
  ],
])("%s", (_, influencesOf, gateways) => {
  expect(gatewaysUnder(influencesOf)).toEqual(gateways);
});

test("a notification reaches every influence, in order", () => {
  const heard = [];
  combineInfluences(
    ["first", "second"].map((name) => ({ afterChoice: (route) => void heard.push([name, route]) })),
  ).afterChoice(7);
  expect(heard.join(" ")).toBe("first,7 second,7");
});
