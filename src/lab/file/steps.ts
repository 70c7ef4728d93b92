/** Parses the steps of a timeline. `play/timeline.ts` plays them. */

import { stringify } from "yaml";
import type { Algorithm } from "../../recovery/recovery.js";
import { FieldError, type Path } from "../../settings/document.js";
import { formatPrefix } from "../../wire/address.js";
import { destinationOf } from "./destinations.js";
import type { Expectation } from "./expectations.js";
import { applySettings, type Fields, withInterfaces } from "./router-plan.js";
import type { WrittenExpectation, WrittenStep } from "./schema.js";
import { type LabNode, othersOn, type Port, portTowards, type Topology } from "./topology.js";

export interface Tampering {
  readonly harm: "drop" | "alter" | "divert";
  readonly percent: number;
  /** The source and destination prefixes of the affected packets. They have been validated. */
  readonly from: string | undefined;
  readonly to: string | undefined;
  /** The port of the neighbor to which `divert` sends the packets. */
  readonly gateway: Port | undefined;
}

export interface Traffic {
  readonly from: LabNode;
  readonly to: LabNode;
  readonly protocol: "udp" | "tcp";
  /** The number of 1,000-byte packets per second, or of kilobytes per second for TCP. */
  readonly rate: number;
}

export interface TrustStep {
  readonly kind: "trust" | "distrust";
  readonly router: LabNode;
  /** The neighbor's ports on the links that it shares with the router. */
  readonly ports: readonly Port[];
  readonly prefix: string | undefined;
}

export type Step =
  | TrustStep
  | { readonly kind: "say"; readonly text: string }
  | { readonly kind: "wait"; readonly seconds: number }
  | { readonly kind: "fail" | "restore"; readonly ports: readonly Port[] }
  | { readonly kind: "loss"; readonly ports: readonly Port[]; readonly percent: number }
  | { readonly kind: "stop" | "start" | "behave"; readonly router: LabNode }
  | { readonly kind: "misbehave"; readonly router: LabNode; readonly misbehavior: Fields }
  | { readonly kind: "configure"; readonly router: LabNode; readonly settings: Fields; readonly text: string }
  | { readonly kind: "quarantine" | "release"; readonly router: LabNode; readonly algorithm?: Algorithm }
  | { readonly kind: "traffic"; readonly traffic: Traffic }
  | { readonly kind: "tamper"; readonly router: LabNode; readonly tampering: Tampering }
  | { readonly kind: "expect"; readonly expectation: Expectation };

function tamperStep(
  { router: name, harm, percent, via, ...filter }: NonNullable<WrittenStep["tamper"]>,
  topology: Topology,
  path: Path,
): Step {
  const router = topology.router(name, path);
  const [from, to] = [filter.from, filter.to].map(
    (label) => label && formatPrefix(destinationOf(label, topology, path).prefix),
  );
  const gateway = router.ports.flatMap(othersOn).find(({ node }) => node.name === via);
  if (harm === "divert" && gateway === undefined)
    throw new FieldError(path, `divert needs \`via\`, which must name a neighbor of ${name}`);
  if (from && to && from.includes(":") !== to.includes(":"))
    throw new FieldError(path, "`from` and `to` must be in the same address family");
  return { kind: "tamper", router, tampering: { harm, percent, from, to, gateway } };
}

const MAX_DESCRIPTION_LENGTH = 300;

/** Formats settings as one line of YAML, with secrets hidden. */
function describeSettings(fields: Fields): string {
  const hidden = (key: unknown, value: unknown) => (key === "secret" ? "(hidden)" : value);
  const options = { collectionStyle: "flow", flowCollectionPadding: false, lineWidth: 0 } as const;
  return stringify(fields, hidden, options).replaceAll('"', "").trim().slice(1, -1);
}

/** `current` holds each router's settings after the earlier steps. A `configure` step updates it. */
export function stepOf(
  step: WrittenStep,
  topology: Topology,
  current: Map<LabNode, Fields>,
  expectationOf: (written: WrittenExpectation, path: Path) => Expectation,
  path: Path,
): Step {
  const [key = "", ...more] = Object.keys(step);
  if (more.length > 0) throw new FieldError(path, `a step does one thing; begin another with "- " for ${more[0]}`);
  const at = [...path, key];
  const riptpRouter = (name: string) => {
    const router = topology.router(name, at);
    if (router.type === "riptp") return router;
    throw new FieldError(
      at,
      `only a riptp router can ${key === "configure" ? "be configured" : key}, and ${name} is ${router.type}`,
    );
  };
  if (step.say !== undefined) return { kind: "say", text: step.say };
  if (step.wait !== undefined) return { kind: "wait", seconds: step.wait };
  if (step.fail) return { kind: "fail", ports: topology.portsBetween(step.fail, at) };
  if (step.restore) return { kind: "restore", ports: topology.portsBetween(step.restore, at) };
  if (step.loss) return { kind: "loss", ports: topology.portsBetween(step.loss.link, at), percent: step.loss.percent };
  if (step.stop) return { kind: "stop", router: topology.router(step.stop, at) };
  if (step.start) return { kind: "start", router: topology.router(step.start, at) };
  if (step.behave) return { kind: "behave", router: topology.router(step.behave, at) };
  if (step.quarantine)
    return { kind: "quarantine", ...step.quarantine, router: topology.router(step.quarantine.router, at) };
  if (step.traffic)
    return {
      kind: "traffic",
      traffic: { ...step.traffic, from: topology.node(step.traffic.from, at), to: topology.node(step.traffic.to, at) },
    };
  if (step.tamper) return tamperStep(step.tamper, topology, at);
  if (step.release) return { kind: "release", router: topology.router(step.release, at) };
  const trustFields = step.trust ?? step.distrust;
  if (trustFields) {
    const { neighbor, to } = trustFields;
    const router = riptpRouter(trustFields.router);
    const ports = router.ports.flatMap(othersOn).filter(({ node }) => node.name === neighbor);
    if (ports.length === 0) throw new FieldError(at, `${neighbor} is not a neighbor of ${router.name}`);
    const prefix = to && formatPrefix(destinationOf(to, topology, at).prefix);
    return { kind: step.trust ? "trust" : "distrust", router, ports, prefix };
  }
  if (step.configure) {
    const router = riptpRouter(step.configure.router);
    const { settings: general, interfaces } = step.configure;
    const before = applySettings(current.get(router) ?? {}, general, [...at, "settings"]).settings;
    const settings = withInterfaces(before, router, interfaces, [...at, "interfaces"]);
    current.set(router, settings);
    const changed = [...Object.keys(general), ...(Object.keys(interfaces).length > 0 ? ["interfaces"] : [])];
    const interfaceTexts = Object.entries(interfaces).map(
      ([name, options]) =>
        `${describeSettings(options)} on ${name === "*" ? "every interface" : (portTowards(router, name)?.interface ?? name)}`,
    );
    const text = [describeSettings(general), ...interfaceTexts]
      .filter(Boolean)
      .join("; ")
      .slice(0, MAX_DESCRIPTION_LENGTH);
    return {
      kind: "configure",
      router,
      text,
      settings: Object.fromEntries(changed.map((name) => [name, settings[name]])),
    };
  }
  if (step.expect) return { kind: "expect", expectation: expectationOf(step.expect, at) };
  if (!step.misbehave) throw new FieldError(path, "the step is empty");
  const { router, ...misbehavior } = step.misbehave;
  return { kind: "misbehave", router: riptpRouter(router), misbehavior };
}
