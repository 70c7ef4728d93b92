import { expect, test } from "vitest";
import { interpretLab } from "../../src/lab/file/plan.js";
import { tapsOf } from "../../src/lab/play/output.js";
import { nodesPassed } from "../../src/lab/play/packet-routes.js";

const plan = interpretLab({
  routers: ["a", "b", "c", "d"],
  hosts: ["pc"],
  links: ["c d"],
  lans: { core: { members: ["a", "b", "c"] }, office: { members: ["d", "pc"] } },
});

/** Returns the nodes that a packet passed. `seen` lists each capture's name with the TTL that the packet had there. */
function route(seen, sender, addressee) {
  const sightings = seen.map(([name, ttl]) => ({ port: tapsOf(plan).get(`${name}.pcap`), ttl }));
  return nodesPassed(sightings, plan.topology.node(sender), plan.topology.node(addressee)).map(({ name }) => name);
}

test("a frame that a switch floods is followed to the router that forwards it, and on to a host", () => {
  const seen = [
    ["office.d", 30],
    ["core.a", 32],
    ["core.b", 32],
    ["core.c", 32],
    ["c_d", 31],
  ];
  expect(route(seen, "a", "pc")).toEqual(["a", "c", "d", "pc"]);
});

test("a route ends where the captures lose the packet", () => {
  expect(route([["core.a", 32]], "a", "c")).toEqual(["a"]);
  expect(
    route(
      [
        ["core.a", 32],
        ["core.c", 32],
        ["office.d", 30],
      ],
      "a",
      "pc",
    ),
  ).toEqual(["a", "c"]);
});
