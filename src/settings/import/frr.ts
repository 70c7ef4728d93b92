/**
 * `riptp import frr` translates the RIP part of an FRR or Cisco IOS configuration into riptp's settings.
 *
 * The input is whatever a person has at hand, so it is cleaned up first:
 * - `transcript` removes prompts, command output and Markdown, and gives each router's lines.
 * - `sections` groups the lines into sections of statements, while `grammar` expands abbreviated keywords.
 * - `configuration` holds the sections of the chosen router, and `dialect` decides between FRR and IOS.
 *
 * Each address family is then read separately:
 * - `interface-options` reads the `interface` sections, with `key-chains` and `bfd`.
 * - `rip-section` reads `router rip` or its RIPng equivalent.
 * - `policy` reads its filters and offsets, and `redistribution` its sources, with `lists` and `route-maps`. `clauses`
 *   flattens them into one list of rules for each direction.
 * - `entries` works out the entries of `interfaces`.
 *
 * This file merges the two families, and validates the result like any settings file. `other-daemons` finds what keeps
 * FRR running beside riptp, and `other-systems` recognizes the files that cannot be imported.
 *
 * Nothing is dropped silently. A reader takes the sections that it is responsible for, and its patterns match whole
 * statements. It throws `UnsupportedError` for a statement that riptp cannot express, which becomes a `Remark` with its
 * line number. `unread` gives a remark to all that no reader took. A remark never quotes a secret.
 */
import { Document, isScalar, visit } from "yaml";
import { type Family, IPV4, IPV6 } from "../../wire/family.js";
import { MAX_SIZE, parseWithSchema, quoted } from "../document.js";
import { settingsSchema } from "../schema.js";
import { readText } from "../text-file.js";
import { messageOf, UserError } from "../user-error.js";
import { Configuration } from "./configuration.js";
import { entriesOf, mayRunRip, mergeEntries } from "./entries.js";
import { InterfaceSections } from "./interface-options.js";
import { remarkOnImplicitBehavior } from "./ios-implicit.js";
import { kernelSourceOf } from "./kernel-source.js";
import { remarkOnMergedRouters } from "./merged-routers.js";
import { Origination } from "./origination.js";
import { OtherDaemons } from "./other-daemons.js";
import { explainOtherSystem } from "./other-systems.js";
import { Policy } from "./policy.js";
import type { Remark } from "./remarks.js";
import { RipSection } from "./rip-section.js";

const MAX_FILE_SIZE = 4 << 20;

export interface Imported {
  /** The contents of the settings file, secrets included. */
  readonly settings: Record<string, unknown>;
  readonly remarks: readonly Remark[];
}

/** Removes undefined values at any depth, and empty lists and mappings at the top level. */
function withoutEmptyValues(settings: Record<string, unknown>): Record<string, unknown> {
  const plain: Record<string, unknown> = JSON.parse(JSON.stringify(settings));
  return Object.fromEntries(Object.entries(plain).filter(([, value]) => !/^(\[\]|\{\})$/.test(JSON.stringify(value))));
}

/** `ipv4Rip` is given when reading IPv6 beside IPv4, whose timers and max-paths become the global ones. */
function readFamily(configuration: Configuration, family: Family, daemons: OtherDaemons, ipv4Rip?: RipSection) {
  const interfaces = new InterfaceSections(configuration, family);
  const rip = new RipSection(interfaces, ipv4Rip);
  const policy = new Policy(interfaces, daemons);
  rip.read(policy);
  const { specific, general } = entriesOf(rip, interfaces);
  const entries = [...specific, ...general];
  interfaces.bfd?.remarkOnUnusedProfiles();
  if (configuration.isIos && family === IPV4 && entries.length > 0)
    remarkOnImplicitBehavior(configuration, rip, policy.redistribution.has("static"));
  const addRemark = (kind: Remark["kind"], text: string) => rip.head && configuration.remark(rip.head, kind, text);
  for (const section of entries.length === 0 ? rip.sections : [])
    configuration.remark(
      section,
      "lost",
      `no statement enables ${family.protocol} on any interface`,
      section.body.at(-1)?.line,
    );
  if (!configuration.isIos && entries.some(({ send }) => send === "v1" || send === "both"))
    addRemark(
      "changed",
      "in RIPv1, riptp announces the subnets of another classful network as one summary, whereas FRR omits them",
    );
  if (ipv4Rip && entries.length > 0 && ipv4Rip.maxPaths !== rip.maxPaths)
    addRemark(
      "changed",
      `riptp has one max-paths for both families, so RIPng uses IPv4's value of ${ipv4Rip.maxPaths}`,
    );
  return { family, interfaces, rip, policy, entries, specific, general };
}

type ReadFamily = ReturnType<typeof readFamily>;

function remarkOnOtherInterfaceStatements(configuration: Configuration, families: readonly ReadFamily[]): void {
  const withRip = families.flatMap(({ rip, interfaces }) =>
    [...interfaces.all.values()].filter((entry) => mayRunRip(rip, entry)),
  );
  const keys = new Set(withRip.map(({ key }) => key));
  for (const { key, otherStatements } of families.flatMap(({ interfaces }) => [...interfaces.all.values()]))
    for (const statement of otherStatements) configuration.leaveOutOfInterface(statement, keys.has(key));
}

function explainMissingRip(configuration: Configuration, sections: readonly RipSection[]): string {
  const vrfs = [...new Set(sections.flatMap((section) => [...section.vrfs]))].slice(0, 10).map(quoted);
  if (vrfs.length > 0) return `its RIP runs only in the VRF ${vrfs.join(", ")}, and riptp does not support VRFs`;
  const cause = sections.some(({ head }) => head)
    ? "no `network` statement or `ipv6 rip NAME enable` enables RIP on any interface"
    : "it has no `router rip` section and no RIPng section";
  const isHead = (line: number) => sections.some((rip) => rip.sections.some((section) => section.line === line));
  const firstLoss = configuration.remarks().find(({ kind, line }) => kind === "lost" && !isHead(line));
  return firstLoss ? `${cause}. Line ${firstLoss.line} is not carried over: ${firstLoss.message}` : cause;
}

function translate(text: string, configuration: Configuration): Record<string, unknown> {
  const daemons = new OtherDaemons(configuration);
  const ipv4 = readFamily(configuration, IPV4, daemons);
  const ipv6 = readFamily(configuration, IPV6, daemons, ipv4.entries.length > 0 ? ipv4.rip : undefined);
  remarkOnOtherInterfaceStatements(configuration, [ipv4, ipv6]);
  const enabled = [ipv4, ipv6].filter(({ entries }) => entries.length > 0);
  const [first] = enabled;
  if (!first) throw new UserError(explainOtherSystem(text) ?? explainMissingRip(configuration, [ipv4.rip, ipv6.rip]));
  const origination = new Origination(
    enabled.length,
    enabled.some(({ policy }) => policy.defaultSource !== undefined),
  );
  const policies = enabled.map(({ policy }) => policy.settings(origination));
  const sources = enabled.flatMap(({ family }) => kernelSourceOf(configuration, family) ?? []);
  daemons.remarkOnChanges();
  remarkOnMergedRouters(configuration, [ipv4.interfaces, ipv6.interfaces]);
  return withoutEmptyValues({
    interfaces: mergeEntries(enabled),
    neighbors: [...first.rip.neighbors],
    timers: first.rip.timers,
    "max-paths": first.rip.maxPaths,
    kernel: { ...daemons.kernelSettings(), source: sources.length > 1 ? sources : sources[0] },
    validation: { mode: "observe" },
    summaries: enabled.flatMap(({ interfaces, policy }) => [
      ...[...interfaces.all.values()].flatMap(({ name, summaries }) =>
        summaries.map((prefix) => ({ prefix, interfaces: name })),
      ),
      ...policy.aggregates,
    ]),
    ...origination.settings(),
    "prefix-lists": Object.fromEntries(policies.flatMap(({ lists }) => lists)),
    import: policies.flatMap(({ imports }) => imports),
    export: policies.flatMap(({ exports }) => exports),
  });
}

export function importFrr(file: string, router?: string): Imported {
  const text = readText(file, MAX_FILE_SIZE);
  try {
    const configuration = new Configuration(text, router);
    const settings = translate(text, configuration);
    parseWithSchema(settingsSchema, settings);
    if (formatSettings(settings).length > MAX_SIZE)
      throw new UserError(`its settings would be larger than ${MAX_SIZE} bytes`);
    return { settings, remarks: configuration.remarks() };
  } catch (error) {
    if (!(error instanceof UserError || error instanceof AggregateError)) throw error;
    throw new UserError(`cannot import ${file}: ${messageOf(error)}`);
  }
}

/** Writes the settings as YAML, with each rule, key and short list on one line. */
export function formatSettings(settings: Imported["settings"]): string {
  const document = new Document(settings, { aliasDuplicateObjects: false });
  visit(document, {
    Map(_, node, path) {
      const isEntry = node.has("name") || node.has("networks");
      node.flow =
        node.has("action") || (path.length > 1 && !isEntry && node.items.every(({ value }) => isScalar(value)));
    },
    Seq(_, node) {
      node.flow = node.items.length <= 3 && node.items.every(isScalar);
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
