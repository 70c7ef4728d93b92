/**
 * `riptp import frr`: settings from a configuration of FRR or Cisco IOS. `transcript` finds each router's lines, `grammar`
 * spells them out, and `sections` groups them into a `configuration` of one `make`. Each family is then read by itself: `rip-section`,
 * with `policy` for its filters and origins, and `interface-options`, which `entries` joins with that. This file puts the
 * two families together.
 */
import { Document, isScalar, visit } from "yaml";
import { type Family, IPV4, IPV6 } from "../../wire/family.js";
import { MAX_SIZE, parseWithSchema, quoted } from "../document.js";
import { settingsSchema } from "../schema.js";
import { readText } from "../text-file.js";
import { messageOf, UserError } from "../user-error.js";
import { Configuration } from "./configuration.js";
import { entriesOf, joinedEntries } from "./entries.js";
import { InterfaceSections } from "./interface-options.js";
import { remarkOnImplied } from "./ios-implicit.js";
import { sourceOf } from "./kernel-source.js";
import { Origination } from "./origination.js";
import { Policy } from "./policy.js";
import type { Remark } from "./remarks.js";
import { RipSection } from "./rip-section.js";

const MAX_FILE_SIZE = 4 << 20;

export interface Imported {
  /** As a settings file would hold them, secrets included. */
  readonly settings: Record<string, unknown>;
  readonly remarks: readonly Remark[];
}

/** Without what is undefined or empty. */
function tidy(settings: Record<string, unknown>): Record<string, unknown> {
  const plain: Record<string, unknown> = JSON.parse(JSON.stringify(settings));
  return Object.fromEntries(Object.entries(plain).filter(([, value]) => !/^(\[\]|\{\})$/.test(JSON.stringify(value))));
}

function readFamily(configuration: Configuration, family: Family, other?: RipSection) {
  const interfaces = new InterfaceSections(configuration, family);
  const [rip, policy] = [new RipSection(interfaces, other), new Policy(interfaces)];
  rip.read(policy);
  const { own, general } = entriesOf(rip, interfaces);
  const entries = [...own, ...general];
  interfaces.bfd?.finish();
  if (configuration.isIos && family === IPV4 && entries.length > 0)
    remarkOnImplied(configuration, rip, policy.redistributes("static"));
  const say = (kind: Remark["kind"], text: string) => rip.head && configuration.remark(rip.head, kind, text);
  if (entries.length === 0) say("lost", `no statement enables ${family.protocol} on any interface`);
  if (!configuration.isIos && entries.some(({ send }) => send === "v1" || send === "both"))
    say("changed", "in version 1, riptp sums up other networks' subnets, which FRR leaves out");
  if (other && entries.length > 0 && other.maxPaths !== rip.maxPaths)
    say("changed", `max-paths serves both families, and is IPv4's ${other.maxPaths}`);
  return { family, interfaces, rip, policy, entries, own, general };
}

function whyNoRip(configuration: Configuration, sections: readonly RipSection[]): string {
  const vrfs = [...new Set(sections.flatMap((each) => [...each.vrfs]))].slice(0, 10).map(quoted);
  if (vrfs.length > 0) return `its RIP runs only in the VRF ${vrfs.join(", ")}, and riptp has no VRFs`;
  const cause = sections.some(({ head }) => head)
    ? "no `network` statement enables RIP on any interface, nor does `ipv6 rip NAME enable`"
    : "it has no `router rip` section, nor one of RIPng";
  const isHead = (line: number) => sections.some(({ head }) => head?.line === line);
  const loss = configuration.remarks().find(({ kind, line }) => kind === "lost" && !isHead(line));
  return loss ? `${cause}. Line ${loss.line} is not carried over: ${loss.message}` : cause;
}

function translate(configuration: Configuration): Record<string, unknown> {
  const ipv4 = readFamily(configuration, IPV4);
  const ipv6 = readFamily(configuration, IPV6, ipv4.entries.length > 0 ? ipv4.rip : undefined);
  const spoken = [ipv4, ipv6].filter(({ entries }) => entries.length > 0);
  const [first] = spoken;
  if (!first) throw new UserError(whyNoRip(configuration, [ipv4.rip, ipv6.rip]));
  const origination = new Origination(
    spoken.length,
    spoken.some(({ policy }) => policy.defaultSource !== undefined),
  );
  const policies = spoken.map(({ policy }) => policy.settings(origination));
  const sources = spoken.flatMap(({ family }) => sourceOf(configuration, family) ?? []);
  return tidy({
    interfaces: joinedEntries(spoken),
    neighbors: [...first.rip.neighbors],
    timers: first.rip.timers,
    "max-paths": first.rip.maxPaths,
    kernel: { source: sources.length > 1 ? sources : sources[0] },
    validation: { mode: "observe" },
    summaries: spoken.flatMap(({ interfaces, policy }) => [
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
    const settings = translate(configuration);
    parseWithSchema(settingsSchema, settings);
    if (formatSettings(settings).length > MAX_SIZE) throw new UserError(`its settings would be over ${MAX_SIZE} bytes`);
    return { settings, remarks: configuration.remarks() };
  } catch (error) {
    if (!(error instanceof UserError || error instanceof AggregateError)) throw error;
    throw new UserError(`cannot import ${file}: ${messageOf(error)}`);
  }
}

/** A rule or a key is one line, and so is a short list. */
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
