/**
 * Reads and checks a whole lab file before anything is built. The result is a `Plan`, which `backends/` builds and
 * `play/` plays.
 *
 * 1. `schema` checks the keys and their types, and gives a `WrittenLab`.
 * 2. `included` reads the other files that the lab names.
 * 3. `topology` creates the nodes, subnets and ports, and assigns their addresses.
 * 4. `router-plan` gives each router its settings, and `keys` its signing keys.
 * 5. `steps` and `expectations` resolve the names in the timeline.
 *
 * The result of step 2 and the key seed are the plan's `Source`. A lab that is up stores it, so that a later command
 * can derive the same plan without the original files.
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
import { applySettings, interfacesOf, LAB_SETTINGS, type RouterPlan, withInterfaces } from "./router-plan.js";
import { labSchema, type WrittenExpectation, type WrittenLab } from "./schema.js";
import { type Step, stepOf } from "./steps.js";
import { type LabNode, Topology, validates } from "./topology.js";

/** Everything that a plan is derived from. */
export interface Source {
  readonly file: string;
  readonly written: WrittenLab;
  /** The secret from which the lab's keys are derived. */
  readonly seed: string;
}

export interface Plan {
  /** The lab's name, which is safe in a file name and on a command line. */
  readonly name: string;
  readonly title: string;
  readonly topology: Topology;
  readonly routers: ReadonlyMap<LabNode, RouterPlan>;
  readonly keys: LabKeys | undefined;
  readonly steps: readonly Step[];
  /** The file's `expectations`. They are also the last of the `steps`. */
  readonly expectations: readonly Expectation[];
  readonly source: Source;
  /** Returns the line of a field in the lab file. Only a plan that was read from a file has this. */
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
  const hasOwners = Object.values(written.routers).some(({ owns }) => owns?.length);
  const hasWatch = allSettings.some((settings) => settings && "watch" in settings);
  const hasSignedOrders =
    topology.families.includes(IPV4) && written.timeline.some((step) => step.quarantine || step.release);
  const needsKeys = written.peers || hasOwners || hasWatch || hasSignedOrders;
  const keys = needsKeys
    ? makeKeys(
        topology.routers().flatMap(({ name, type }) => (type === "riptp" ? name : [])),
        seed,
        (name) => written.routers[name]?.owns?.map(parsePrefix) ?? [],
      )
    : undefined;
  const common = applySettings(LAB_SETTINGS, written.settings, ["settings"]).settings;
  const routers = new Map<LabNode, RouterPlan>();
  for (const [name, { settings: own, interfaces, config, firewall, stopped, owns }] of Object.entries(
    written.routers,
  )) {
    const node = topology.node(name);
    const path = ["routers", name, "settings"];
    if (owns?.length && node.type !== "riptp")
      throw new FieldError(["routers", name, "owns"], `a ${node.type} router cannot sign its answers`);
    const unsupportedKey = validates(node) ? undefined : Object.keys(own).find((key) => key !== "timers");
    if (unsupportedKey)
      throw new FieldError([...path, unsupportedKey], `a ${node.type} router supports no setting other than timers`);
    if (node.type === "monitor" && node.ports.length !== 1)
      throw new FieldError(["routers", name], "a monitor needs one link or LAN");
    const { settings, timers } = applySettings(common, own, path);
    const [firstInterface] = Object.keys(interfaces);
    if (firstInterface !== undefined && !validates(node))
      throw new FieldError(
        ["routers", name, "interfaces"],
        `applies only to riptp routers; give a ${node.type} router a config of its own`,
      );
    const withLabOptions = withInterfaces(
      { ...settings, interfaces: interfacesOf(node) },
      node,
      written.interfaces,
      ["interfaces"],
      false,
    );
    routers.set(node, {
      settings: withInterfaces(withLabOptions, node, interfaces, ["routers", name, "interfaces"]),
      timers,
      config,
      firewall,
      stopped,
      keys: keys?.routers.get(name),
    });
  }
  const current = new Map([...routers].map(([node, { settings }]) => [node, settings]));
  const announced = announcedIn(written, topology);
  const parseExpectation = (expectation: WrittenExpectation, path: Path) =>
    expectationOf(expectation, topology, announced, path);
  const timeline = written.timeline.map((step, index) =>
    stepOf(step, topology, current, parseExpectation, ["timeline", index]),
  );
  const expectations = written.expectations.map((expectation, index) =>
    parseExpectation(expectation, ["expectations", index]),
  );
  const steps = [...timeline, ...expectations.map((expectation): Step => ({ kind: "expect", expectation }))];
  const name =
    parse(file)
      .name.toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join("-")
      .slice(0, 40) ?? "lab";
  return { name, title: written.title ?? basename(file), topology, routers, keys, steps, expectations, source };
}

/** Makes a plan from the parsed contents of a lab file. */
export function interpretLab(value: unknown, file = "lab"): Plan {
  const written = withFiles(parseWithSchema(labSchema, value), dirname(file));
  return planOf({ file, written, seed: randomBytes(32).toString("base64") });
}

export function readLab(file: string): Plan {
  return readDocument(file, (value, lineOf) => ({ ...interpretLab(value, file), lineOf }));
}
