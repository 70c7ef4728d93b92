/**
 * A lab file, read and checked whole before anything is built. `schema` checks its keys, `topology` assigns addresses,
 * `router-plan` gives each router its settings, and `steps` makes the timeline.
 */
import { basename, dirname, parse } from "node:path";
import { conform, Mistake, readDocument } from "../../settings/document.js";
import { expectationOf } from "./expectations.js";
import { withGenerated } from "./generated.js";
import { type LabKeys, makeKeys } from "./keys.js";
import { interfacesOf, LAB_SETTINGS, layered, type RouterPlan } from "./router-plan.js";
import { labSchema } from "./schema.js";
import { type Step, stepOf } from "./steps.js";
import { type LabNode, Topology, validates } from "./topology.js";

export interface Plan {
  /** Fit for a file's name and a command line. */
  readonly name: string;
  readonly title: string;
  readonly topology: Topology;
  readonly routers: ReadonlyMap<LabNode, RouterPlan>;
  readonly keys: LabKeys | undefined;
  readonly steps: readonly Step[];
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
