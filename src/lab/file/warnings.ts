/** Warns about parts of a lab file that are valid but are probably mistakes. */

import { matchesName } from "../../rip/policy.js";
import { formatPath, type Path } from "../../settings/document.js";
import { type Warning, warningLines } from "../../settings/warnings.js";
import type { Plan } from "./plan.js";
import { parseRouterSettings } from "./router-plan.js";
import { type LabNode, othersOn, portTowards, validates } from "./topology.js";

function* settingsWarnings({ routers, source: { written } }: Plan): Generator<Warning> {
  for (const [node, { settings }] of routers) {
    if (!validates(node)) continue;
    const read = parseRouterSettings(settings);
    for (const { path, message } of read.rawWarnings()) {
      const [key = "", index, ...rest] = path;
      const own = ["routers", node.name];
      const isOwn = key in (written.routers[node.name]?.settings ?? {});
      // Shared settings may name an interface that only some routers have, and that is not a mistake.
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
  const connected = new Set<LabNode>(nodes.slice(0, 1));
  for (const node of connected) for (const port of node.ports.flatMap(othersOn)) connected.add(port.node);
  for (const { name, type } of nodes.filter((node) => !connected.has(node))) {
    const path = type === "host" ? ["hosts", written.hosts.indexOf(name)] : ["routers", name];
    yield { path, message: `no links lead from ${name} to ${nodes[0]?.name}` };
  }
  for (const { name, type, ports } of nodes) {
    if (type === "frr" && ports.some(({ subnet }) => subnet.bfd) && !written.routers[name]?.config)
      yield { path: ["routers", name], message: "the lab sets up no BFD on FRR, so its sessions never come up" };
  }
  for (const name of Object.keys(written.interfaces)) {
    const hasInterface = (node: LabNode) =>
      portTowards(node, name) ?? node.ports.find((port) => matchesName(name, port.interface));
    if (name !== "lo" && !nodes.filter(validates).some(hasInterface))
      yield { path: ["interfaces", name], message: "no riptp router has such an interface" };
  }
}

function* timelineWarnings({ steps }: Plan): Generator<Warning> {
  for (const step of steps) {
    if (step.kind !== "expect") continue;
    const { vacuousReason, path } = step.expectation;
    if (vacuousReason) yield { path, message: `could never fail, and so counts as failed: ${vacuousReason}` };
  }
}

/** Returns the warnings, each prefixed with its file, line and field. */
export function labWarnings(plan: Plan): string[] {
  const placeOf = (path: Path) => `${plan.source.file}:${plan.lineOf?.(path) ?? 1}: ${formatPath(path)}`;
  return warningLines([timelineWarnings(plan), networkWarnings(plan), settingsWarnings(plan)], placeOf);
}
