/** A lab's network as plain values, in the shape that `riptp lab check --json` prints. */
import { formatAddress, formatPrefix } from "../../wire/address.js";
import type { Plan } from "./plan.js";
import type { LabNode, Subnet } from "./topology.js";

const nodeView = ({ name, label, type, loopback, ports }: LabNode) => ({
  name,
  label: label ?? name,
  type,
  address: loopback === undefined ? null : formatAddress(loopback),
  interfaces: ports.map(({ interface: own, address, subnet }) => ({
    name: own,
    address: formatPrefix({ address, length: subnet.prefix.length }),
  })),
});

export function overviewOf({ title, topology, steps }: Plan) {
  const nodes = [...topology.nodes.values()];
  const wires = (wanted: Subnet["kind"]) =>
    topology.subnets
      .filter(({ kind }) => kind === wanted)
      .map(({ name, prefix, cost, ports }) => ({
        name,
        prefix: formatPrefix(prefix),
        cost,
        members: ports.map(({ node }) => node.name),
      }));
  return {
    title,
    routers: nodes.filter(({ type }) => type !== "host").map(nodeView),
    hosts: nodes.filter(({ type }) => type === "host").map(nodeView),
    links: wires("link").map(({ members, ...link }) => ({ ...link, between: members })),
    lans: wires("lan"),
    steps: steps.length,
    expectations: steps.flatMap((step) => (step.kind === "expect" ? step.expectation.description : [])),
  };
}
