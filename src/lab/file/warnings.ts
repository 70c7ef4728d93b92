/** What is valid in a lab file, and cannot be meant. */

import { matchesName } from "../../rip/policy.js";
import { formatPath, type Path } from "../../settings/document.js";
import { type Warning, warningLines } from "../../settings/warnings.js";
import type { Plan } from "./plan.js";
import { interpreted } from "./router-plan.js";
import { type LabNode, othersOn, portTowards, validates } from "./topology.js";

function* settingsWarnings({ routers, source: { written } }: Plan): Generator<Warning> {
  for (const [node, { settings }] of routers) {
    if (!validates(node)) continue;
    const read = interpreted(settings);
    for (const { path, message } of read.rawWarnings()) {
      const [key = "", index, ...rest] = path;
      const own = ["routers", node.name];
      const isOwn = key in (written.routers[node.name]?.settings ?? {});
      // What all routers share may well be about an interface that only some have.
      if (!isOwn && key !== "interfaces" && path.includes("interfaces")) continue;
      const name = read.router.interfaces[Number(index)]?.name ?? "";
      const place: Path =
        key === "interfaces" ? [...own, key, name, ...rest] : [...(isOwn ? own : []), "settings", ...path];
      yield { path: place, message };
    }
  }
}

function* networkWarnings({ topology, source: { written } }: Plan): Generator<Warning> {
  const nodes = [...topology.nodes.values()];
  const joined = new Set<LabNode>(nodes.slice(0, 1));
  for (const node of joined) for (const port of node.ports.flatMap(othersOn)) joined.add(port.node);
  for (const { name, type } of nodes.filter((node) => !joined.has(node))) {
    const path = type === "host" ? ["hosts", written.hosts.indexOf(name)] : ["routers", name];
    yield { path, message: `no links lead from ${name} to ${nodes[0]?.name}` };
  }
  for (const { name, type, ports } of nodes) {
    if (type === "frr" && ports.some(({ subnet }) => subnet.bfd) && !written.routers[name]?.config)
      yield { path: ["routers", name], message: "the lab sets up no BFD on FRR, so its sessions never come up" };
  }
  for (const name of Object.keys(written.interfaces)) {
    const has = (node: LabNode) =>
      portTowards(node, name) ?? node.ports.find((port) => matchesName(name, port.interface));
    if (name !== "lo" && !nodes.filter(validates).some(has))
      yield { path: ["interfaces", name], message: "no riptp router has such an interface" };
  }
}

function* timelineWarnings({ steps }: Plan): Generator<Warning> {
  for (const step of steps) {
    if (step.kind !== "expect") continue;
    const { flaw, path } = step.expectation;
    if (flaw) yield { path, message: `could never fail, and so counts as failed: ${flaw}` };
  }
}

/** Each begins with its place. */
export function labWarnings(plan: Plan): string[] {
  const placeOf = (path: Path) => `${plan.source.file}:${plan.lineOf?.(path) ?? 1}: ${formatPath(path)}`;
  return warningLines([timelineWarnings(plan), networkWarnings(plan), settingsWarnings(plan)], placeOf);
}
