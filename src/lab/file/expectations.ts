/** What a lab can expect, as written and as said in words. `judge` tests it. */
import { Mistake, type Path } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import { messageOf } from "../../settings/user-error.js";
import { type Address, contains, formatPrefix, type Prefix } from "../../wire/address.js";
import type { WrittenExpectation } from "./schema.js";
import { type LabNode, loopbackPrefix, type Topology, validates } from "./topology.js";

export interface Destination {
  /** As the file names it. */
  readonly label: string;
  readonly prefix: Prefix;
  /** Where packets are sent. */
  readonly address: Address;
}

interface About {
  readonly router: LabNode;
  readonly to: Destination;
}

export type Condition =
  | ({ readonly kind: "via"; readonly neighbors: readonly LabNode[] } & About)
  | ({ readonly kind: "avoids"; readonly neighbor: LabNode } & About)
  | ({ readonly kind: "metric"; readonly metric: number } & About)
  | ({ readonly kind: "delivers"; readonly percent: number } & About)
  | {
      readonly kind: "suspects";
      readonly router: LabNode;
      readonly to: Destination | undefined;
      readonly segment: readonly string[];
    }
  | ({ readonly kind: "trust"; readonly trust: string } & About)
  | ({ readonly kind: "reachable"; readonly reachable: boolean } & About)
  | {
      readonly kind: "finding";
      readonly router: LabNode;
      readonly to: Destination | undefined;
      readonly against: LabNode;
      readonly claimed?: number | undefined;
      readonly measured?: number | undefined;
    }
  | { readonly kind: "inconsistent"; readonly router: LabNode; readonly to: Destination | undefined }
  | { readonly kind: "no-findings"; readonly routers: readonly LabNode[] }
  | { readonly kind: "no-loops" }
  | { readonly kind: "converged" };

export interface Expectation {
  readonly description: string;
  readonly conditions: readonly Condition[];
  /** Seconds in which all must come to hold together, and for which they must then go on holding. */
  readonly within: number;
  readonly lasting: number;
}

export function destinationOf(label: string, topology: Topology, path: Path): Destination {
  const lan = topology.segments.find((segment) => segment.kind === "lan" && segment.name === label);
  if (!lan && !/^\d/.test(label)) {
    const { loopback, ports } = topology.node(label, path);
    if (loopback !== undefined) return { label, prefix: loopbackPrefix(loopback), address: loopback };
    if (!ports[0]) throw new Mistake(path, `${label} is on no link or LAN`);
    return { label, prefix: ports[0].segment.prefix, address: ports[0].address };
  }
  try {
    const prefix = lan?.prefix ?? parsePrefix(label);
    const inside = topology.segments.flatMap((segment) => segment.ports).find((port) => contains(prefix, port.address));
    return { label, prefix, address: inside?.address ?? prefix.address + (prefix.length >= 31 ? 0 : 1) };
  } catch (error) {
    throw new Mistake(path, messageOf(error));
  }
}

function describe(condition: Condition): string {
  switch (condition.kind) {
    case "via":
      return `${condition.router.name} routes to ${condition.to.label} through ${condition.neighbors.map(({ name }) => name).join(" and ")}`;
    case "avoids":
      return `${condition.router.name} never sends traffic for ${condition.to.label} to ${condition.neighbor.name}`;
    case "metric":
      return `${condition.router.name} has metric ${condition.metric} to ${condition.to.label}`;
    case "delivers":
      return `${condition.percent} % of the packets from ${condition.router.name} reach ${condition.to.label} and return`;
    case "suspects":
      return `${condition.router.name} suspects ${condition.segment.join(" → ")}`;
    case "trust":
      return `${condition.router.name}'s route to ${condition.to.label} is ${condition.trust}`;
    case "reachable":
      return `packets from ${condition.router.name} ${condition.reachable ? "reach" : "do not reach"} ${condition.to.label}`;
    case "finding":
      return `${condition.router.name} reports ${condition.against.name}${condition.to ? ` for ${formatPrefix(condition.to.prefix)}` : ""}`;
    case "inconsistent":
      return `${condition.router.name} reports impossible state${condition.to ? ` for ${condition.to.label}` : ""}`;
    case "no-findings":
      return condition.routers.length === 1
        ? `${condition.routers[0]?.name} reports nothing`
        : "no router reports anything";
    case "no-loops":
      return "no kernel table has had a loop";
    case "converged":
      return "every router's table holds shortest paths";
  }
}

export function expectationOf(written: WrittenExpectation, topology: Topology, path: Path): Expectation {
  const { via, avoids, metric, reachable, trust, finding, findings, converged } = written;
  const at = (key: string) => [...path, key];
  const node = written.router === undefined ? undefined : topology.node(written.router, at("router"));
  const to = written.to === undefined ? undefined : destinationOf(written.to, topology, at("to"));
  const about = (key: string): About => {
    if (!node || !to) throw new Mistake(at(key), "needs router and to beside it");
    return { router: key === "reachable" || key === "delivers" ? node : topology.router(node.name, at("router")), to };
  };
  const neighbor = (name: string, key: string) => {
    const other = topology.node(name, at(key));
    if (node?.ports.some((port) => port.segment.ports.some((each) => each.node === other)) && other !== node)
      return other;
    throw new Mistake(at(key), `${name} is not a neighbour of ${node?.name}`);
  };
  const validator = (key: string) => {
    if (node && validates(node)) return node;
    throw new Mistake(at(key), "needs a riptp router beside it: no other validates");
  };

  const conditions: Condition[] = [];
  if (converged) conditions.push({ kind: "converged" });
  if (written.loops) conditions.push({ kind: "no-loops" });
  if (via) conditions.push({ kind: "via", ...about("via"), neighbors: via.map((name) => neighbor(name, "via")) });
  if (avoids) conditions.push({ kind: "avoids", ...about("avoids"), neighbor: neighbor(avoids, "avoids") });
  if (metric) conditions.push({ kind: "metric", ...about("metric"), metric });
  if (reachable !== undefined) conditions.push({ kind: "reachable", ...about("reachable"), reachable });
  if (trust) conditions.push({ kind: "trust", ...about("trust"), router: validator("trust"), trust });
  if (finding) {
    conditions.push({
      kind: "finding",
      router: validator("finding"),
      to,
      ...finding,
      against: neighbor(finding.against, "finding"),
    });
  }
  if (written.inconsistent) conditions.push({ kind: "inconsistent", router: validator("inconsistent"), to });
  if (written.delivers) conditions.push({ kind: "delivers", ...about("delivers"), percent: written.delivers });
  if (written.suspects) {
    const segment = written.suspects.map((name) => topology.router(name, at("suspects")).name);
    conditions.push({ kind: "suspects", router: validator("suspects"), to, segment });
  }
  if (findings) {
    const routers = node ? [validator("findings")] : [...topology.nodes.values()].filter(validates);
    conditions.push({ kind: "no-findings", routers });
  }
  if (conditions.length === 0) {
    throw new Mistake(path, "expects nothing; add via, avoids, metric, reachable, finding, findings or converged");
  }
  const description = written.description ?? conditions.map(describe).join(", and ");
  return { description, conditions, within: written.within, lasting: written.for };
}
