/**
 * A lab file, read and checked whole before anything is built. `schema` checks its keys, `included` reads the files that
 * it names, `topology` assigns addresses, `router-plan` gives each router its settings, and `steps` makes the timeline.
 */

import { randomBytes } from "node:crypto";
import { basename, dirname, parse } from "node:path";
import { FieldError, type Path, parseWithSchema, readDocument } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import { IPV4 } from "../../wire/family.js";
import { announcedIn } from "./destinations.js";
import { type Expectation, expectationOf } from "./expectations.js";
import { withFiles } from "./included.js";
import { type LabKeys, makeKeys } from "./keys.js";
import { interfacesOf, LAB_SETTINGS, layered, type RouterPlan, withInterfaces } from "./router-plan.js";
import { labSchema, type WrittenExpectation, type WrittenLab } from "./schema.js";
import { type Step, stepOf } from "./steps.js";
import { type LabNode, Topology, validates } from "./topology.js";

/** All that a plan is made from. */
export interface Source {
  readonly file: string;
  readonly written: WrittenLab;
  /** Of its keys. */
  readonly seed: string;
}

export interface Plan {
  /** Fit for a file's name and a command line. */
  readonly name: string;
  readonly title: string;
  readonly topology: Topology;
  readonly routers: ReadonlyMap<LabNode, RouterPlan>;
  readonly keys: LabKeys | undefined;
  readonly steps: readonly Step[];
  /** The file's `expectations`. They are also the last of the `steps`. */
  readonly expectations: readonly Expectation[];
  readonly source: Source;
  /** Of a plan that was read from a file. */
  readonly lineOf?: ((path: Path) => number) | undefined;
}

export function planOf(source: Source): Plan {
  const { file, written, seed } = source;
  const topology = new Topology(written);
  const allSettings = [
    written.settings,
    ...Object.values(written.routers).map(({ settings }) => settings),
    ...written.timeline.map((step) => step.configure?.settings),
  ];
  const needsKeys =
    written.peers ||
    Object.values(written.routers).some(({ owns }) => owns?.length) ||
    allSettings.some((settings) => settings && "watch" in settings) ||
    (topology.families.includes(IPV4) && written.timeline.some((step) => step.quarantine || step.release));
  const keys = needsKeys
    ? makeKeys(
        topology.routers().flatMap(({ name, type }) => (type === "riptp" ? name : [])),
        seed,
        (name) => written.routers[name]?.owns?.map(parsePrefix) ?? [],
      )
    : undefined;
  const common = layered(LAB_SETTINGS, written.settings, ["settings"]).settings;
  const routers = new Map<LabNode, RouterPlan>();
  for (const [name, { settings: own, interfaces, config, firewall, stopped, owns }] of Object.entries(
    written.routers,
  )) {
    const node = topology.node(name);
    const path = ["routers", name, "settings"];
    if (owns?.length && node.type !== "riptp")
      throw new FieldError(["routers", name, "owns"], `a ${node.type} router cannot sign its answers`);
    const foreign = validates(node) ? undefined : Object.keys(own).find((key) => key !== "timers");
    if (foreign) throw new FieldError([...path, foreign], `a ${node.type} router takes only timers`);
    if (node.type === "monitor" && node.ports.length !== 1)
      throw new FieldError(["routers", name], "a monitor needs one link or LAN");
    const { settings, timers } = layered(common, own, path);
    const [named] = Object.keys(interfaces);
    if (named !== undefined && !validates(node))
      throw new FieldError(
        ["routers", name, "interfaces"],
        `is for riptp; give a ${node.type} router a config of its own`,
      );
    const usual = withInterfaces(
      { ...settings, interfaces: interfacesOf(node) },
      node,
      written.interfaces,
      ["interfaces"],
      false,
    );
    routers.set(node, {
      settings: withInterfaces(usual, node, interfaces, ["routers", name, "interfaces"]),
      timers,
      config,
      firewall,
      stopped,
      keys: keys?.routers.get(name),
    });
  }
  const current = new Map([...routers].map(([node, { settings }]) => [node, settings]));
  const announced = announcedIn(written, topology);
  const expected = (each: WrittenExpectation, path: Path) => expectationOf(each, topology, announced, path);
  const timeline = written.timeline.map((step, index) =>
    stepOf(step, topology, current, expected, ["timeline", index]),
  );
  const expectations = written.expectations.map((each, index) => expected(each, ["expectations", index]));
  const steps = [...timeline, ...expectations.map((expectation): Step => ({ kind: "expect", expectation }))];
  const name =
    parse(file)
      .name.toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join("-")
      .slice(0, 40) ?? "lab";
  return { name, title: written.title ?? basename(file), topology, routers, keys, steps, expectations, source };
}

/** Takes what a lab file would hold. */
export function interpretLab(value: unknown, file = "lab"): Plan {
  const written = withFiles(parseWithSchema(labSchema, value), dirname(file));
  return planOf({ file, written, seed: randomBytes(32).toString("base64") });
}

export function readLab(file: string): Plan {
  return readDocument(file, (value, lineOf) => ({ ...interpretLab(value, file), lineOf }));
}
