/** Parses a lab's expectations into conditions, and describes them in words. `play/judge.ts` tests them. */
import { FieldError, type Path } from "../../settings/document.js";
import { parseMetrics } from "../../settings/notation.js";
import { formatAddress, formatPrefix, overlap, type Prefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import { type Destination, destinationOf } from "./destinations.js";
import type { WrittenExpectation } from "./schema.js";
import { type LabNode, type Topology, validates } from "./topology.js";

interface RouteSubject {
  readonly router: LabNode;
  readonly to: Destination;
}

export type Condition =
  | ({ readonly kind: "via"; readonly neighbors: readonly LabNode[] } & RouteSubject)
  | ({ readonly kind: "avoids"; readonly neighbor: LabNode } & RouteSubject)
  | ({ readonly kind: "metric"; readonly metrics: readonly number[] } & RouteSubject)
  | ({ readonly kind: "delivers"; readonly percent: number } & RouteSubject)
  | {
      readonly kind: "suspects";
      readonly router: LabNode;
      readonly to: Destination | undefined;
      readonly segment: readonly string[];
    }
  | ({ readonly kind: "trust"; readonly trust: string } & RouteSubject)
  | ({ readonly kind: "reachable"; readonly reachable: boolean } & RouteSubject)
  | {
      readonly kind: "finding";
      readonly router: LabNode;
      readonly to: Destination | undefined;
      readonly severity: "alert" | "notice";
      readonly against: LabNode;
      readonly claimed?: number | undefined;
      readonly measured?: number | undefined;
    }
  | {
      readonly kind: "inconsistent";
      readonly router: LabNode;
      readonly to: Destination | undefined;
      readonly is: boolean;
    }
  | { readonly kind: "bfd"; readonly router: LabNode; readonly neighbor: LabNode; readonly isUp: boolean }
  | { readonly kind: "no-findings"; readonly routers: readonly LabNode[] }
  | { readonly kind: "no-loops" }
  | { readonly kind: "converged"; readonly is: boolean };

export interface Expectation {
  readonly description: string;
  readonly conditions: readonly Condition[];
  /** The seconds within which all conditions must become true together. */
  readonly within: number;
  /** The seconds for which they must then stay true. If the file gives none, the judge chooses a time. */
  readonly holdFor: number | undefined;
  /** The reason why the expectation could never fail, if there is one. Such an expectation counts as failed. */
  readonly vacuousReason: string | undefined;
  readonly path: Path;
}

function metricText([first, ...more]: readonly number[]): string {
  if (first === INFINITY) return "no route";
  return more.length > 0 ? `a metric from ${first} to ${more.at(-1)}` : `metric ${first}`;
}

function describe(condition: Condition): string {
  switch (condition.kind) {
    case "via":
      return `${condition.router.name} routes to ${condition.to.label} through ${condition.neighbors.map(({ name }) => name).join(" and ")}`;
    case "avoids":
      return `${condition.router.name} never sends traffic for ${condition.to.label} to ${condition.neighbor.name}`;
    case "metric":
      return `${condition.router.name} has ${metricText(condition.metrics)} to ${condition.to.label}`;
    case "delivers":
      return `${condition.percent} % of the packets from ${condition.router.name} reach ${condition.to.label} and return`;
    case "suspects":
      return `${condition.router.name} suspects ${condition.segment.join(" → ")}`;
    case "trust":
      return `${condition.router.name}'s route to ${condition.to.label} is ${condition.trust}`;
    case "reachable":
      return `packets from ${condition.router.name} ${condition.reachable ? "reach" : "do not reach"} ${condition.to.label}`;
    case "finding":
      return `${condition.router.name} ${condition.severity === "alert" ? "reports" : "has a notice about"} ${condition.against.name}${condition.to ? ` for ${formatPrefix(condition.to.prefix)}` : ""}`;
    case "inconsistent":
      return `${condition.router.name} reports ${condition.is ? "" : "no "}impossible state${condition.to ? ` for ${condition.to.label}` : ""}`;
    case "bfd":
      return `${condition.router.name}'s BFD session with ${condition.neighbor.name} ${condition.isUp ? "is up" : "has failed"}`;
    case "no-findings":
      return condition.routers.length === 1
        ? `${condition.routers[0]?.name} raises no alert`
        : "no router raises an alert";
    case "no-loops":
      return "no kernel table has had a loop";
    case "converged":
      return `${condition.is ? "" : "not "}every router's table holds shortest paths`;
  }
}

function vacuousReasonOf(condition: Condition, topology: Topology, announced: readonly Prefix[]): string | undefined {
  const { kind } = condition;
  if (kind === "no-findings" && condition.routers.length === 0) return "this lab has no riptp router that could report";
  const to = "to" in condition ? condition.to : undefined;
  if (!to) return undefined;
  const expectsAbsence =
    kind === "avoids" ||
    (kind === "metric" && condition.metrics.includes(INFINITY)) ||
    (kind === "inconsistent" && !condition.is);
  // A metric or a finding concerns the exact prefix, but traffic follows any route that contains its addresses.
  const isRelevant = (prefix: Prefix) =>
    kind === "avoids" ? overlap(prefix, to.prefix) : formatPrefix(prefix) === formatPrefix(to.prefix);
  if (expectsAbsence && !announced.some(isRelevant)) return `nobody in this lab has or announces ${to.label}`;
  if (kind !== "reachable" && kind !== "delivers") return undefined;
  const owner = topology.ownerOf(to.address);
  if (kind === "reachable" && !condition.reachable) return owner ? undefined : `no node has an address in ${to.label}`;
  return owner === condition.router ? `${formatAddress(to.address)} is ${owner.name}'s own address` : undefined;
}

export function expectationOf(
  written: WrittenExpectation,
  topology: Topology,
  announced: readonly Prefix[],
  path: Path,
): Expectation {
  const { via, avoids, metric, reachable, trust, finding, notice, inconsistent, findings, converged } = written;
  const at = (key: string) => [...path, key];
  const node = written.router === undefined ? undefined : topology.node(written.router, at("router"));
  const to = written.to === undefined ? undefined : destinationOf(written.to, topology, at("to"), node, written.family);
  const subjectFor = (key: string): RouteSubject => {
    if (!node || !to) throw new FieldError(at(key), "needs `router` and `to` in the same expectation");
    return { router: key === "reachable" || key === "delivers" ? node : topology.router(node.name, at("router")), to };
  };
  const neighbor = (name: string, key: string) => {
    const other = topology.node(name, at(key));
    if (node?.ports.some((port) => port.subnet.ports.some((peer) => peer.node === other)) && other !== node)
      return other;
    throw new FieldError(at(key), `${name} is not a neighbor of ${node?.name}`);
  };
  const validator = (key: string) => {
    if (node && validates(node)) return node;
    throw new FieldError(
      at(key),
      "needs a `router` of type riptp or monitor in the same expectation; no other type validates routes",
    );
  };

  const conditions: Condition[] = [];
  if (converged !== undefined) conditions.push({ kind: "converged", is: converged });
  if (written.loops) conditions.push({ kind: "no-loops" });
  if (via) conditions.push({ kind: "via", ...subjectFor("via"), neighbors: via.map((name) => neighbor(name, "via")) });
  if (avoids) conditions.push({ kind: "avoids", ...subjectFor("avoids"), neighbor: neighbor(avoids, "avoids") });
  if (metric) {
    const metrics = typeof metric === "number" ? [metric] : parseMetrics(metric);
    conditions.push({ kind: "metric", ...subjectFor("metric"), metrics });
  }
  if (reachable !== undefined) conditions.push({ kind: "reachable", ...subjectFor("reachable"), reachable });
  if (trust) conditions.push({ kind: "trust", ...subjectFor("trust"), router: validator("trust"), trust });
  for (const [key, severity, name, figures] of [
    ["finding", "alert", finding?.against, finding],
    ["notice", "notice", notice?.about, notice],
  ] as const) {
    if (name === undefined) continue;
    conditions.push({
      kind: "finding",
      router: validator(key),
      to,
      severity,
      ...figures,
      against: neighbor(name, key),
    });
  }
  if (inconsistent !== undefined)
    conditions.push({ kind: "inconsistent", router: validator("inconsistent"), to, is: inconsistent });
  if (written.delivers) conditions.push({ kind: "delivers", ...subjectFor("delivers"), percent: written.delivers });
  if (written.suspects) {
    const segment = written.suspects.map((name) => topology.router(name, at("suspects")).name);
    conditions.push({ kind: "suspects", router: validator("suspects"), to, segment });
  }
  for (const key of ["bfd-up", "bfd-down"] as const) {
    const name = written[key];
    if (name === undefined) continue;
    if (node?.type !== "riptp") throw new FieldError(at(key), "needs a `router` of type riptp in the same expectation");
    conditions.push({ kind: "bfd", router: node, neighbor: neighbor(name, key), isUp: key === "bfd-up" });
  }
  if (findings) {
    const routers = node ? [validator("findings")] : [...topology.nodes.values()].filter(validates);
    conditions.push({ kind: "no-findings", routers });
  }
  if (conditions.length === 0) {
    throw new FieldError(path, "expects nothing; add via, avoids, metric, reachable, finding, findings or converged");
  }
  const description = written.description ?? conditions.map(describe).join(", and ");
  const vacuousReason = conditions.map((condition) => vacuousReasonOf(condition, topology, announced)).find(Boolean);
  return { description, conditions, within: written.within, holdFor: written.for, vacuousReason, path };
}
