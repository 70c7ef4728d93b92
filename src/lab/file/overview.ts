/** A lab's network as plain values, in the shape that `riptp lab check --json` prints. */
import { formatAddress, formatPrefix } from "../../wire/address.js";
import type { Plan } from "./plan.js";
import { addressTextsOf, type LabNode, type Subnet } from "./topology.js";

/** `address` and `prefix` are in the lab's first family. `addresses` and `prefixes` cover all its families. */
function nodeView({ name, label, type, loopbacks, ports }: LabNode) {
  const addresses = loopbacks.map(formatAddress);
  const interfaces = ports.map((port) => ({
    name: port.interface,
    address: addressTextsOf(port)[0] ?? "",
    addresses: addressTextsOf(port).concat(port.linkLocal ? `${formatAddress(port.linkLocal)}/64` : []),
  }));
  return { name, label: label ?? name, type, address: addresses[0] ?? null, addresses, interfaces };
}

export function overviewOf({ title, topology, steps }: Plan) {
  const nodes = [...topology.nodes.values()];
  const subnetViews = (wanted: Subnet["kind"]) =>
    topology.subnets
      .filter(({ kind }) => kind === wanted)
      .map(({ name, prefixes, cost, ports }) => ({
        name,
        prefix: prefixes.map(formatPrefix)[0] ?? "",
        prefixes: prefixes.map(formatPrefix),
        cost,
        members: ports.map(({ node }) => node.name),
      }));
  return {
    title,
    families: topology.families.map(({ name }) => name),
    routers: nodes.filter(({ type }) => type !== "host").map(nodeView),
    hosts: nodes.filter(({ type }) => type === "host").map(nodeView),
    links: subnetViews("link").map(({ members, ...link }) => ({ ...link, between: members })),
    lans: subnetViews("lan"),
    steps: steps.length,
    expectations: steps.flatMap((step) => (step.kind === "expect" ? step.expectation.description : [])),
  };
}
