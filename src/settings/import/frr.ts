/**
 * `riptp import frr`: settings from a configuration of FRR or Cisco IOS. `configuration` cuts it into sections, and keeps
 * the remarks on what is not carried over. This file reads `router rip`, with `policy` for its filters and origins.
 * `entries` joins that with the `interface-options`.
 */
import { Document, isScalar, visit } from "yaml";
import { formatPrefix } from "../../wire/address.js";
import { conform, MAX_SIZE, quoted } from "../document.js";
import { settingsSchema } from "../schema.js";
import { readText } from "../text-file.js";
import { messageOf, UserError } from "../user-error.js";
import { Configuration, type Forms, type Remark, readAs, type Statement, Unfit } from "./configuration.js";
import { type Enabling, entriesOf } from "./entries.js";
import { InterfaceSections, versionOf } from "./interface-options.js";
import { Policy } from "./policy.js";
import { addressTextOf, numberOf, prefixOf } from "./values.js";

const MAX_FILE_SIZE = 4 << 20;
const DAY = 86_400;

export interface Imported {
  /** As a settings file would hold them, secrets included. */
  readonly settings: Record<string, unknown>;
  readonly remarks: readonly Remark[];
}

class RipSection {
  readonly enabling: Enabling;
  readonly neighbors = new Set<string>();
  timers: Record<string, number> | undefined;
  maxPaths: number;
  summarizes: boolean;

  constructor(
    private readonly configuration: Configuration,
    private readonly interfaces: InterfaceSections,
  ) {
    const { isIos } = configuration;
    this.enabling = {
      names: new Set(),
      networks: new Map(),
      send: isIos ? "v1" : "v2",
      receive: "both",
      isPassive: false,
    };
    this.timers = isIos ? { garbage: 60 } : undefined;
    this.maxPaths = isIos ? 4 : 1;
    this.summarizes = isIos;
  }

  formsFor(statement: Statement): Forms {
    const { enabling, interfaces } = this;
    const paths = (text = "64") => (this.maxPaths = Math.min(64, numberOf(text, "a number of paths", 1, 999)));
    return [
      [/^network ([\d.]+(?:\/\d+)?)$/, (text) => enabling.networks.set(formatPrefix(prefixOf(text)), prefixOf(text))],
      [/^network (\S+)$/, (name) => enabling.names.add(interfaces.named(name, statement)[0])],
      [/^neighbor (\S+)( bfd)?$/, (text, bfd) => this.addNeighbor(addressTextOf(text), bfd !== undefined)],
      [/^version ([12])$/, (text) => (enabling.send = enabling.receive = versionOf(text))],
      [/^(no )?passive-interface default$/, (no) => (enabling.isPassive = !no)],
      [/^(no )?passive-interface (.+)$/, (no, name) => (interfaces.named(name, statement)[1].isPassive = !no)],
      [/^timers basic (\d+) (\d+) (\d+)(?: (\d+))?$/, (...times) => this.setTimers(statement, times)],
      [/^(?:allow-ecmp|maximum-paths)(?: (\d+))?$/, paths],
      [/^(no )?auto-summary$/, (no) => (this.summarizes = !no)],
      [/^validate-update-source$/, () => {}],
      ...interfaces.bfd.ripForms(statement),
    ];
  }

  private addNeighbor(address: string, hasBfd: boolean): void {
    this.neighbors.add(address);
    if (hasBfd) throw new Unfit("the neighbour is carried over, but not its BFD: set bfd on its interface");
  }

  /** IOS has a hold-down as its third, and counts its fourth from the last update. */
  private setTimers(statement: Statement, [first, second, third, flush]: (string | undefined)[]): void {
    const update = numberOf(first, "an update period", 1, DAY);
    const timeout = numberOf(second, "a timeout", update + 1, 7 * DAY);
    const garbage = flush
      ? numberOf(flush, "a flush time", timeout + 1, 7 * DAY) - timeout
      : numberOf(third, "a garbage time", 1, 7 * DAY);
    this.timers = { update, timeout, garbage };
    if (flush && third !== "0") this.configuration.remark(statement, "changed", "riptp has no hold-down time");
  }
}

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^distance/, "; kernel.priority ranks all its routes against others"],
  [/^default-information/, " with a condition; originate-default has when-route"],
  [/^output-delay/, "; an interface has a pace"],
  [/^no validate-update-source/, "; list each such router under its interface's neighbors"],
];

function unknown({ text }: Statement): Unfit {
  const [, advice = " of this form"] = ADVICE.find(([form]) => form.test(text)) ?? [];
  return new Unfit(`riptp has no ${quoted(/^(no )?\S+/.exec(text)?.[0])}${advice}`);
}

/** Without what is undefined or empty. */
function tidy(settings: Record<string, unknown>): Record<string, unknown> {
  const plain: Record<string, unknown> = JSON.parse(JSON.stringify(settings));
  return Object.fromEntries(Object.entries(plain).filter(([, value]) => !/^(\[\]|\{\})$/.test(JSON.stringify(value))));
}

function translate(configuration: Configuration): Record<string, unknown> {
  const instances = configuration.named(/^router rip(?: vrf default| vrf (\S+))?$/);
  const sections = configuration.take(instances.get("") ?? []);
  const [head] = sections;
  if (!head) throw new UserError("it has no `router rip` section outside a VRF");
  for (const other of configuration.take([...instances].flatMap(([vrf, each]) => (vrf ? each : []))))
    configuration.remark(other, "lost", "riptp has no VRFs", other.body.at(-1)?.line);
  const interfaces = new InterfaceSections(configuration);
  const [rip, policy] = [new RipSection(configuration, interfaces), new Policy(configuration, interfaces)];
  let isInVrf = false;
  for (const statement of sections.flatMap(({ body }) => body)) {
    isInVrf ||= statement.text.startsWith("address-family");
    configuration.attempt(statement, () => {
      if (isInVrf) throw new Unfit("riptp has no VRFs");
      if (!readAs([...rip.formsFor(statement), ...policy.formsFor(statement)], statement)) throw unknown(statement);
    });
    isInVrf &&= statement.text !== "exit-address-family";
  }
  if (rip.summarizes && rip.enabling.send !== "v1")
    configuration.remark(head, "lost", "IOS sums up at the borders of classful networks; list such summaries by hand");
  const entries = entriesOf(configuration, rip.enabling, interfaces);
  interfaces.bfd.finish();
  if (entries.length === 0) throw new UserError("no `network` statement enables RIP on any interface");
  if (!configuration.isIos && entries.some(({ send }) => send === "v1" || send === "both"))
    configuration.remark(head, "changed", "in version 1, riptp sums up other networks' subnets, which FRR leaves out");
  return tidy({
    interfaces: entries,
    neighbors: [...rip.neighbors],
    timers: rip.timers,
    "max-paths": rip.maxPaths,
    validation: { mode: "observe" },
    summaries: [...interfaces.all].flatMap(([name, { summaries }]) =>
      summaries.map((prefix) => ({ prefix, interfaces: name })),
    ),
    ...policy.settings(),
  });
}

export function importFrr(file: string): Imported {
  const configuration = new Configuration(readText(file, MAX_FILE_SIZE));
  try {
    const settings = translate(configuration);
    conform(settingsSchema, settings);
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
