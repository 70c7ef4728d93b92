/** A lab file, read and checked whole before anything is built. */
import { basename, dirname, parse } from "node:path";
import { conform, Mistake, type Path, readDocument } from "../daemon/settings/document.js";
import { interpretSettings } from "../daemon/settings/settings.js";
import type { PeerSettings } from "../peers/peers.js";
import type { Algorithm } from "../recovery/recovery.js";
import type { RouterSettings } from "../router/router.js";
import { formatPrefix } from "../wire/address.js";
import { destinationOf, type Expectation, expectationOf } from "./expectations.js";
import { withGenerated } from "./generated.js";
import { type LabKeys, makeKeys } from "./keys.js";
import { labSchema, type WrittenStep } from "./schema.js";
import type { Tampering } from "./tampering.js";
import { isPassive, type LabNode, othersOn, type Port, Topology, validates } from "./topology.js";
import type { Traffic } from "./traffic.js";

export type Fields = Record<string, unknown>;

export type Step =
  | { readonly kind: "say"; readonly text: string }
  | { readonly kind: "wait"; readonly seconds: number }
  | { readonly kind: "fail" | "restore"; readonly ports: readonly Port[] }
  | { readonly kind: "loss"; readonly ports: readonly Port[]; readonly percent: number }
  | { readonly kind: "stop" | "start" | "behave"; readonly router: LabNode }
  | { readonly kind: "misbehave"; readonly router: LabNode; readonly misbehavior: Fields }
  | { readonly kind: "configure"; readonly router: LabNode; readonly settings: Fields }
  | { readonly kind: "quarantine" | "release"; readonly router: LabNode; readonly algorithm?: Algorithm }
  | { readonly kind: "traffic"; readonly traffic: Traffic }
  | { readonly kind: "tamper"; readonly router: LabNode; readonly tampering: Tampering }
  | { readonly kind: "expect"; readonly expectation: Expectation };

export interface RouterPlan {
  /** A riptp router's settings file. */
  readonly settings: Fields;
  readonly timers: RouterSettings["timers"];
  /** It waits for a `start` step. */
  readonly stopped: boolean;
  readonly keys: PeerSettings | undefined;
}

export interface Plan {
  /** Fit for a file's name and a command line. */
  readonly name: string;
  readonly title: string;
  readonly topology: Topology;
  readonly routers: ReadonlyMap<LabNode, RouterPlan>;
  readonly keys: LabKeys | undefined;
  readonly steps: readonly Step[];
}

/** Quicker than RIP's own, so that a lesson takes seconds. */
const LAB_SETTINGS: Fields = { timers: { update: 5, timeout: 30, garbage: 20 } };
/** Settings are checked before the keys are made. */
const STAND_IN_KEYS: PeerSettings = { identity: { id: "", secret: new Uint8Array() }, keyring: new Map() };
const LABS_OWN = ["interfaces", "peers", "control-socket", "state-dir"];

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export function merged(base: Fields, changes: Fields): Fields {
  const entries = Object.entries(changes).map(([key, value]) => {
    const before = base[key];
    return [key, isFields(before) && isFields(value) ? merged(before, value) : value];
  });
  return { ...base, ...Object.fromEntries(entries) };
}

/** Lays changes over settings that are known to be good, so that a mistake can only be in the changes at `path`. */
function layered(base: Fields, changes: Fields, path: Path): { settings: Fields; timers: RouterSettings["timers"] } {
  const taken = LABS_OWN.find((key) => key in changes);
  if (taken) throw new Mistake([...path, taken], "the lab sets this itself; remove it");
  const settings = merged(
    base,
    typeof changes.validation === "string" ? { ...changes, validation: { mode: changes.validation } } : changes,
  );
  try {
    return {
      settings,
      timers: interpretSettings({ ...settings, interfaces: ["lo"], "control-socket": "/s" }, ".", STAND_IN_KEYS).router
        .timers,
    };
  } catch (error) {
    const mistakes: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const moved = mistakes.map((each) =>
      each instanceof Mistake ? new Mistake([...path, ...each.path], each.message) : each,
    );
    throw new AggregateError(moved, moved.join("\n"));
  }
}

function interfacesOf(node: LabNode): Fields[] {
  const ports = node.ports.map((port) => {
    const { cost, auth } = port.segment;
    const keys = auth && { auth: { type: auth.type, keys: [{ id: 1, secret: auth.secret }] } };
    return { name: port.interface, passive: isPassive(port), cost, ...keys };
  });
  return [{ name: "lo", passive: true }, ...ports];
}

function tamperStep(
  { router: name, harm, percent, via, ...victims }: NonNullable<WrittenStep["tamper"]>,
  topology: Topology,
  path: Path,
): Step {
  const router = topology.router(name, path);
  const [from, to] = [victims.from, victims.to].map(
    (label) => label && formatPrefix(destinationOf(label, topology, path).prefix),
  );
  const gateway = router.ports.flatMap(othersOn).find(({ node }) => node.name === via)?.address;
  if (harm === "divert" && gateway === undefined) throw new Mistake(path, `divert needs via: a neighbour of ${name}`);
  return { kind: "tamper", router, tampering: { harm, percent, from, to, gateway } };
}

/** `current` holds each router's settings as the earlier steps have left them. */
function stepOf(step: WrittenStep, topology: Topology, current: Map<LabNode, Fields>, path: Path): Step {
  const [key = "", ...more] = Object.keys(step);
  if (more.length > 0) throw new Mistake(path, `a step does one thing; begin another with "- " for ${more[0]}`);
  const at = [...path, key];
  const riptp = (name: string) => {
    const router = topology.router(name, at);
    if (router.type === "riptp") return router;
    throw new Mistake(
      at,
      `only a riptp router can ${key === "configure" ? "be configured" : "misbehave"}, and ${name} is ${router.type}`,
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
  if (step.configure) {
    const router = riptp(step.configure.router);
    const { settings } = layered(current.get(router) ?? {}, step.configure.settings, [...at, "settings"]);
    current.set(router, settings);
    return {
      kind: "configure",
      router,
      settings: Object.fromEntries(Object.keys(step.configure.settings).map((name) => [name, settings[name]])),
    };
  }
  if (step.expect) return { kind: "expect", expectation: expectationOf(step.expect, topology, at) };
  if (!step.misbehave) throw new Mistake(path, "the step is empty");
  const { router, ...misbehavior } = step.misbehave;
  return { kind: "misbehave", router: riptp(router), misbehavior };
}

/** Takes what a lab file would hold. */
export function interpretLab(value: unknown, file = "lab"): Plan {
  const written = withGenerated(conform(labSchema, value), dirname(file));
  const topology = new Topology(written);
  const allSettings = [
    written.settings,
    ...Object.values(written.routers).map(({ settings }) => settings),
    ...written.timeline.map((step) => step.configure?.settings),
  ];
  const needsKeys =
    written.peers ||
    allSettings.some((settings) => settings && "watch" in settings) ||
    written.timeline.some((step) => step.quarantine || step.release);
  const keys = needsKeys
    ? makeKeys(topology.routers().flatMap(({ name, type }) => (type === "riptp" ? name : [])))
    : undefined;
  const common = layered(LAB_SETTINGS, written.settings, ["settings"]).settings;
  const routers = new Map<LabNode, RouterPlan>();
  for (const [name, { settings: own, stopped }] of Object.entries(written.routers)) {
    const node = topology.node(name);
    const path = ["routers", name, "settings"];
    const foreign = validates(node) ? undefined : Object.keys(own).find((key) => key !== "timers");
    if (foreign) throw new Mistake([...path, foreign], `a ${node.type} router takes only timers`);
    if (node.type === "monitor" && node.ports.length !== 1)
      throw new Mistake(["routers", name], "a monitor needs one link or LAN");
    const { settings, timers } = layered(common, own, path);
    routers.set(node, {
      settings: { ...settings, interfaces: interfacesOf(node) },
      timers,
      stopped,
      keys: keys?.routers.get(name),
    });
  }
  const current = new Map([...routers].map(([node, { settings }]) => [node, settings]));
  const steps = [
    ...written.timeline.map((step, index) => stepOf(step, topology, current, ["timeline", index])),
    ...written.expectations.map(
      (each, index): Step => ({ kind: "expect", expectation: expectationOf(each, topology, ["expectations", index]) }),
    ),
  ];
  const name =
    parse(file)
      .name.toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join("-")
      .slice(0, 40) ?? "lab";
  return { name, title: written.title ?? basename(file), topology, routers, keys, steps };
}

export function readLab(file: string): Plan {
  return readDocument(file, (value) => interpretLab(value, file));
}
