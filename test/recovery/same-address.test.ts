/** Tests quarantine when two peers on different links have the same address. */
import { expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { ip } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

/** Builds a network in which x and y both have 10.9.0.2. The arguments are r's addresses on its links to them. */
function sameAddressPeers(towardsX, towardsY) {
  const routers = { r: { stopped: true }, x: { stopped: true }, y: { stopped: true } };
  const world = new VirtualWorld({ routers, links: ["r x", "r y"], peers: true, settings: { validation: "off" } });
  for (const [name, own] of Object.entries({ x: towardsX, y: towardsY })) {
    const near = world.simPort("r", name);
    const far = world.simPort(name, "r");
    near.subnet.prefix = near.connected = far.connected = parsePrefix("10.9.0.0/24");
    near.address = near.local = ip(own);
    far.address = far.local = ip("10.9.0.2");
  }
  for (const name of Object.keys(routers)) world.start(name);
  world.pass(10);
  return world;
}

test.each(["x", "10.9.0.2%to-x"])(
  "a quarantine of %s does not affect the peer with the same address on another link",
  (target) => {
    const world = sameAddressPeers("10.9.0.1", "10.9.0.3");
    const { speaker, peers, quarantine } = world.router("r");
    const state = () => [
      speaker.neighbors
        .all()
        .map(({ id }) => id)
        .sort(),
      peers
        .up()
        .map(({ remote }) => remote.id)
        .sort(),
    ];
    const both = [
      ["10.9.0.2%to-x", "10.9.0.2%to-y"],
      ["x", "y"],
    ];
    expect(state()).toEqual(both);
    expect(quarantine.impose(target, "purge")).toBeUndefined();
    world.pass(10);
    expect(state()).toEqual([["10.9.0.2%to-y"], ["y"]]);
    expect(quarantine.lift(target)).toBeUndefined();
    world.pass(10);
    expect(state()).toEqual(both);
  },
);
