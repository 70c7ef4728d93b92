/** A host is one hop farther than its router. Whichever of them answers, a lie is measured at the router's distance. */
import { describe, expect, test } from "vitest";
import { Findings } from "../../src/runtime/findings.js";
import { LAN6, twoPaths6 } from "../support/ipv6-stories.js";
import { ip } from "../support/packets.js";
import { LAN, twoPaths, verified } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const build = (lab, options) => new VirtualWorld(lab, options);
const ipv4 = (members) => (detour) => twoPaths(build, { detour, hosts: ["pc"], lan: { members } });
const ipv6 = (detour) => twoPaths6(build, { detour, members: ["pc", "d"] });

const NETWORKS = [
  { name: "IPv4, router first", paths: ipv4(["d", "pc"]), lan: LAN, router: ["172.20.0.1"], host: ["172.20.0.2"] },
  { name: "IPv4, host first", paths: ipv4(["pc", "d"]), lan: LAN, router: ["172.20.0.2"], host: ["172.20.0.1"] },
  { name: "IPv6", paths: ipv6, lan: LAN6, router: ["2001:db8:a::", "2001:db8:a::2"], host: ["2001:db8:a::1"] },
];

const isForLan = ({ destination }, { router, host }) => [...router, ...host].map(ip).includes(destination);

/** Loses or delays a run of the LAN's probes, or of their answers, where they pass the node. */
function disturb(world, network, { node: name, fault, first, count }) {
  const node = world.nodes.get(name);
  const delayed = new Set();
  let seen = 0;
  let isAnswerDue = false;
  node.firewall = (datagram) => {
    if (delayed.has(datagram)) return false;
    if (!datagram.isAnswer) isAnswerDue = isForLan(datagram, network);
    if (!isAnswerDue || datagram.isAnswer !== (fault === "answer lost")) return false;
    if (++seen <= first || seen > first + count) return false;
    if (fault !== "probe delayed") return true;
    delayed.add(datagram);
    world.clock.after(1500, () => node.arrive(node.ports[0], datagram));
    return true;
  };
}

function block(world, name, addresses) {
  world.nodes.get(name).firewall = ({ destination }) => addresses.map(ip).includes(destination);
}

/** Returns each distance that the finding reports during these seconds, in order. A lower bound ends in "+". */
function reported(world, seconds) {
  const distances = [];
  for (let tenths = 0; tenths < seconds * 10; tenths++) {
    world.pass(0.1);
    const finding = world.show("r", "findings").find(({ kind, ended }) => kind === "false-distance" && !ended);
    const distance = finding && `${finding.measured}${finding.exact ? "" : "+"}`;
    if (distance && distance !== distances.at(-1)) distances.push(distance);
  }
  return distances;
}

describe.each(NETWORKS)("$name", (network) => {
  const { paths, lan, router, host } = network;

  test.each(["probe lost", "answer lost", "probe delayed"])(
    "a lie by one hop measures 3, with each %s in turn",
    async (fault) => {
      const wrong = [];
      // A single fault is hidden by the next probe. A run of them makes another address answer. Both paths end at d.
      for (const [node, count] of [
        ["h1", 1],
        ["x", 1],
        ["h1", 4],
        ["x", 8],
        ["d", 5],
      ]) {
        for (let first = 0; first < 5; first++) {
          const { world, x } = await paths("x y");
          disturb(world, network, { node, fault, first, count });
          await verified(world, expect, lan);
          x.insist({ [lan]: 2 });
          const distances = reported(world, 16).filter((distance) => distance !== "3+");
          const via = world.everVia("r", lan);
          if (`${distances} ${via}` !== "3 h1") wrong.push({ node, first, count, distances, via });
        }
      }
      expect(wrong).toEqual([]);
    },
  );

  describe.each([
    ["host", "router", host, router],
    ["router", "host", router, host],
  ])("the honest path answered at the %s, and the other answers only at the %s", (_, __, learned, other) => {
    async function start(detour) {
      const { world, x } = await paths(detour);
      block(world, "h1", other);
      await verified(world, expect, lan);
      world.pass(10);
      world.openFirewall("h1");
      block(world, "x", learned);
      x.insist({ [lan]: 2 });
      return world;
    }

    test.each([
      ["x y", "3"],
      ["x y z w", "5"],
    ])("a lie through %s measures %s", async (detour, measured) => {
      const world = await start(detour);
      expect(reported(world, 20)).toEqual([measured]);
      expect(world.everVia("r", lan)).toEqual(["h1"]);
    });

    test("a true shortcut is taken at its metric", async () => {
      const world = await start("x");
      expect(reported(world, 20)).toEqual([]);
      expect(world.view("r", lan)).toMatchObject({ metric: 3, trust: "verified" });
      expect(world.via("r", lan)).toEqual(["x"]);
    });
  });

  test("a finding keeps its distance while the router and the host answer in turn", async () => {
    const { world, x } = await paths("x y z w");
    await verified(world, expect, lan);
    x.insist({ [lan]: 2 });
    let turn = 0;
    world.every(5, () => block(world, "d", turn++ % 2 === 0 ? router : host));
    expect(reported(world, 60)).toEqual(["5"]);
  });

  test("a finding follows a path that becomes shorter", async () => {
    const { world, x } = await paths("x y z w");
    await verified(world, expect, lan);
    x.insist({ [lan]: 2 });
    expect(reported(world, 10)).toEqual(["5"]);
    world.nodes.get("z").keepsTtl = true;
    expect(reported(world, 10)).toEqual(["5", "4"]);
    expect(world.show("r", "findings")).toHaveLength(1);
  });
});

test("a lower bound can be raised or replaced by an exact distance, but never replaces an exact distance", () => {
  const finding = { claimed: 2, measured: 3, exact: false };
  const findings = new Findings(undefined, undefined);
  const after = (measured, exact) => {
    findings.refine(finding, { measured, exact }, () => []);
    return [finding.measured, finding.exact];
  };
  expect(after(5, false)).toEqual([5, false]);
  expect(after(3, false)).toEqual([5, false]);
  expect(after(4, true)).toEqual([4, true]);
  expect(after(16, false)).toEqual([4, true]);
  expect(after(6, true)).toEqual([6, true]);
});
