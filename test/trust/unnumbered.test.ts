import { expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { SimNetwork, SimSubnet } from "../../src/sim/network.js";
import { SimNode } from "../../src/sim/node.js";
import { ip } from "../support/packets.js";

const LAN = "172.30.0.0/24";

/** r has two links to x, called a and b, with the same addresses on both. The LAN is x's. */
function twoLinks() {
  const network = new SimNetwork({ seed: 1, delay: 1, icmpLimits: false, deliversUnroutableAnswers: true });
  const [r, x] = ["r", "x"].map((name) => new SimNode(network, name));
  for (const name of ["a", "b"]) {
    const subnet = new SimSubnet(parsePrefix("10.0.0.0/30"));
    r.attach(subnet, ip("10.0.0.1"), name);
    x.attach(subnet, ip("10.0.0.2"), name);
  }
  x.attach(new SimSubnet(parsePrefix(LAN)), ip("172.30.0.1"), "lan");
  const settings = (validation) =>
    interpretSettings({ interfaces: ["*"], timers: { update: 2, timeout: 12, garbage: 8 }, validation }).router;
  r.start(settings("enforce"));
  x.start(settings("off"));
  // While link b is broken, it carries RIP but no probe.
  const arrive = x.arrive.bind(x);
  const setBroken = (isBroken) => {
    x.arrive = (port, datagram) => (isBroken && port.name === "b") || arrive(port, datagram);
  };
  return { r, setBroken, pass: (seconds) => network.clock.advance(seconds * 1000) };
}

test("of two unnumbered links to one router, the broken one has a finding until it works again", () => {
  const { r, setBroken, pass } = twoLinks();
  const open = () => r.router.findings.all().filter(({ ended }) => ended === null);
  const used = () =>
    r.table
      .lookUp(ip("172.30.0.1"))
      .map(({ interfaceIndex }) => r.portAt(interfaceIndex).name)
      .sort();
  pass(30);
  expect([used(), open()]).toEqual([["a", "b"], []]);
  setBroken(true);
  pass(90);
  expect(used()).toEqual(["a"]);
  expect(open()).toMatchObject([
    {
      kind: "silent-way",
      severity: "alert",
      neighbor: "10.0.0.2",
      interface: "b",
      command: `riptp trust 10.0.0.2%b ${LAN}`,
    },
  ]);
  setBroken(false);
  pass(90);
  expect([used(), open()]).toEqual([["a", "b"], []]);
});
