/** Reads the `interface` sections. */
import { formatPrefix, isRoutable, type Prefix } from "../../wire/address.js";
import { type Family, IPV4, IPV6 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { type BfdDraft, BfdSections } from "./bfd.js";
import { type Configuration, readStatement, type StatementReaders, UnsupportedError } from "./configuration.js";
import { keysOf, MISSING_SECRET, secretOf, type WrittenKey } from "./key-chains.js";
import { mergedSectionMessage } from "./remarks.js";
import type { Section, Statement } from "./sections.js";
import { type InterfaceName, interfaceOf, maskedPrefixOf, numberOf, prefixOf } from "./values.js";

export interface InterfaceOptions extends InterfaceName {
  /** The first statement that names the interface. */
  readonly statement: Statement;
  readonly subnets: Prefix[];
  readonly summaries: string[];
  /** The interface's options, spelled as in the settings file. */
  readonly options: Record<string, unknown>;
  readonly bfd: BfdDraft;
  /** The statements that set the interface's RIP options. */
  readonly ripStatements: Statement[];
  /** The family's other statements, including the addresses. They still need a remark. */
  readonly otherStatements: Statement[];
  /** Whether RIP is enabled on the interface by name, regardless of its addresses. */
  isEnabled?: boolean;
  isPassive?: boolean | undefined;
  /** Whether a rule or a summary refers to the interface, so that the settings must have its name. */
  needsName?: boolean;
  /** The `ip unnumbered` statement, if any, and the interface whose address this one borrows. */
  unnumbered?: { readonly statement: Statement; readonly options: InterfaceOptions };
  /** The interface's own update period, from `ip rip advertise`. */
  updatePeriod?: { readonly statement: Statement; readonly seconds: string | undefined };
  /**
   * The default route that RIPng on IOS announces on this interface. With `isOnly`, it announces nothing else there.
   */
  defaultRoute?: { readonly metric: number; readonly isOnly: boolean };
}

interface AuthDraft {
  type?: string | undefined;
  keys?: WrittenKey[];
  statement?: Statement;
}

export function versionOf(text = ""): string {
  return text === "none" ? text : text.includes(" ") ? "both" : `v${text}`;
}

const HEAD = /^interface (?!range )(\S+(?: \d\S*)?)(?: vrf default| point-to-point| multipoint|(?! vrf)\b(.*))$/;

const IPV6_STATEMENT = /^(no )?(ipv6|ospfv3 \d+ ipv6) /;

/** The interfaces of a configuration, as one address family sees them. */
export class InterfaceSections {
  readonly all = new Map<string, InterfaceOptions>();
  /** Undefined for IPv6, because neither FRR nor IOS has BFD for RIPng. */
  readonly bfd: BfdSections | undefined;
  private readonly chains: Map<string, Section[]>;
  private readonly auths = new Map<InterfaceOptions, AuthDraft>();
  /** The interfaces by the names that `nameif` gives them on an ASA. */
  private readonly aliases = new Map<string | undefined, InterfaceOptions>();
  private processName: string | undefined;

  constructor(
    readonly configuration: Configuration,
    readonly family: Family,
  ) {
    this.bfd = family === IPV4 ? new BfdSections(configuration) : undefined;
    this.chains = configuration.sectionsByName(/^key chain (\S+)$/);
    const sections = [...configuration.sectionsByName(HEAD).values()].flat().sort((a, b) => a.line - b.line);
    for (const section of sections) {
      if (section.body.some(({ text }) => /^(ip )?vrf (forwarding|member)/.test(text))) continue;
      configuration.take([section]);
      const [, name, rest] = HEAD.exec(section.text) ?? [];
      configuration.attempt(section, () => this.read(this.interfaceNamed(name, section), section));
      if (rest) configuration.remark(section, "lost", `${quoted(rest.trim())} after the interface's name is left out`);
    }
    for (const [entry, auth] of this.auths) this.applyAuth(entry, auth);
  }

  /** Returns the options of the interface with this name, and creates them at its first mention. */
  interfaceNamed(written: string | undefined, statement: Statement): InterfaceOptions {
    const aliased = this.aliases.get(written?.toLowerCase());
    if (aliased) return aliased;
    const name = interfaceOf(written, this.configuration.isIos);
    const entry = this.all.get(name.key) ?? {
      ...name,
      statement,
      subnets: [],
      summaries: [],
      options: {},
      bfd: {},
      ripStatements: [],
      otherStatements: [],
    };
    this.all.set(name.key, entry);
    return entry;
  }

  /**
   * Accepts the first RIPng process that is named, and throws for any other. IOS can run several, and FRR's one has no
   * name.
   */
  useProcess(name: string | undefined): true {
    this.processName ??= name;
    if (name === undefined || name === this.processName) return true;
    throw new UnsupportedError(`riptp runs only one RIPng process, so only ${quoted(this.processName)} is imported`);
  }

  private read(entry: InterfaceOptions, section: Section): void {
    const { configuration, family } = this;
    const { body } = section;
    const earlierSubnets = entry.subnets.map(formatPrefix).join();
    for (const statement of body.filter(({ text }) => IPV6_STATEMENT.test(text) !== (family === IPV4))) {
      const readers = family === IPV4 ? this.ripReaders(entry, statement) : this.ripngReaders(entry);
      configuration.attempt(statement, () => {
        readStatement(this.addressReaders(entry), statement);
        const isRipOption = readStatement(readers, statement);
        (isRipOption ? entry.ripStatements : entry.otherStatements).push(statement);
      });
    }
    if (earlierSubnets && earlierSubnets !== entry.subnets.map(formatPrefix).join())
      configuration.remark(section, "changed", mergedSectionMessage(entry.statement));
  }

  /** Reads the statements that riptp does not carry over, but needs in order to find the interface. */
  private addressReaders(entry: InterfaceOptions): StatementReaders {
    const { subnets } = entry;
    const addMasked = (address?: string, mask?: string, isSecondary?: string) => {
      const subnet = maskedPrefixOf(address, mask, "mask");
      if (isSecondary) subnets.push(subnet);
      else subnets[0] = subnet;
    };
    const addIpv6 = (text?: string) => {
      const subnet = prefixOf(text, IPV6);
      if (isRoutable(subnet.address, subnet.length)) subnets.push(subnet);
    };
    return [
      [/^ip address ([\d.]+) ([\d.]+)( secondary)?/, addMasked],
      [/^ip address ([\d.]+\/\d+)/, (text) => subnets.push(prefixOf(text))],
      [/^ipv6 address ([\da-f]+:\S*\/\d+)/i, addIpv6],
      [/^nameif (\S+)/, (name) => this.aliases.set(name?.toLowerCase(), entry)],
    ];
  }

  private ripngReaders(entry: InterfaceOptions): StatementReaders {
    const { options } = entry;
    const processReader = (rest: RegExp, read: StatementReaders[number][1]): StatementReaders[number] => [
      new RegExp(`^ipv6 rip (\\S+) ${rest.source}$`),
      (name, ...groups) => this.useProcess(name) && read(...groups),
    ];
    return [
      [
        /^ipv6 ripng split-horizon( poisoned-reverse)?$/,
        (poison) => (options["split-horizon"] = poison ? "poison" : "simple"),
      ],
      [/^no ipv6 ripng split-horizon$/, () => (options["split-horizon"] = "none")],
      processReader(/enable/, () => (entry.isEnabled = true)),
      processReader(/metric-offset (\S+)/, (text) => (options.cost = numberOf(text, "a cost", 1, 15))),
      processReader(/summary-address (\S+)/, (text) => entry.summaries.push(formatPrefix(prefixOf(text, IPV6)))),
      processReader(/default-information (originate|only)(?: metric (\S+))?/, (how, metric = "1") => {
        entry.defaultRoute = { metric: numberOf(metric, "a metric", 1, 15), isOnly: how === "only" };
        entry.needsName = true;
      }),
    ];
  }

  private ripReaders(entry: InterfaceOptions, statement: Statement): StatementReaders {
    const { configuration } = this;
    const { options } = entry;
    const auth = (fields: AuthDraft) => this.auths.set(entry, { statement, ...this.auths.get(entry), ...fields });
    const password = () => statement.raw.replace(/^(\S+\s+){4}/, "");
    return [
      ...(this.bfd?.interfaceReaders(entry.bfd, statement) ?? []),
      [
        /^ip unnumbered (.+)$/,
        (name) => (entry.unnumbered = { statement, options: this.interfaceNamed(name, statement) }),
      ],
      [/^ip rip advertise (\S+)$/, (seconds) => (entry.updatePeriod = { statement, seconds })],
      [/^(?:ip )?rip (send|receive) version (1|2|1 2|2 1|none)$/, (use = "", text) => (options[use] = versionOf(text))],
      [/^ip (?:rip )?split-horizon$/, () => (options["split-horizon"] = "simple")],
      [/^ip rip split-horizon poisoned-reverse$/, () => (options["split-horizon"] = "poison")],
      [/^no ip (?:rip )?split-horizon$/, () => (options["split-horizon"] = "none")],
      [/^no ip rip split-horizon poisoned-reverse$/, () => (options["split-horizon"] = "simple")],
      [/^ip rip v2-broadcast$/, () => (options.mode = "broadcast")],
      [
        /^ip summary-address rip (\S+) (\S+)$/,
        (addressText, mask) => entry.summaries.push(formatPrefix(maskedPrefixOf(addressText, mask, "mask"))),
      ],
      [/^(?:ip )?rip authentication mode (text|md5)(?: auth-length rfc)?$/, (type) => auth({ type })],
      [
        /^ip rip authentication mode md5 auth-length old-ripd$/,
        () => {
          auth({ type: "md5" });
          configuration.remark(
            statement,
            "changed",
            "riptp accepts old ripd's MD5 length of 20, but sends the RFC's 16",
          );
        },
      ],
      [/^no ip rip authentication mode(?: text| md5)?$/, () => delete this.auths.get(entry)?.type],
      [
        /^rip authentication key (.+) key_id (\S+)$/,
        (secret = "", id) =>
          auth({ keys: [{ id: numberOf(id, "a key id", 0, 255), ...secretOf(configuration, statement, secret) }] }),
      ],
      [/^ip rip authentication string \S/, () => auth({ keys: [secretOf(configuration, statement, password())] })],
      [
        /^ip rip authentication key-chain (\S+)$/,
        (name = "") => auth({ keys: keysOf(configuration, this.chains.get(name) ?? []) }),
      ],
    ];
  }

  private applyAuth({ options, statement: head }: InterfaceOptions, draft: AuthDraft): void {
    const { configuration } = this;
    const { keys = [], statement = head, type = configuration.isIos ? "text" : undefined } = draft;
    if (!type) {
      configuration.remark(
        statement,
        "lost",
        "without `ip rip authentication mode`, FRR ignores this key, so the interface is imported without authentication",
      );
      return;
    }
    if (keys.length === 0)
      configuration.remark(
        statement,
        "lost",
        "authentication is on, but its key is not in this file; write the secret into missing.key, next to the settings file",
      );
    // Neither FRR nor IOS keeps using an expired key, so a chain that ends needs `fail-secure`.
    const allKeysExpire = keys.length > 0 && keys.every((key) => "send-until" in key);
    options.auth = { type, keys: keys.length > 0 ? keys : [MISSING_SECRET], "fail-secure": allKeysExpire || undefined };
  }
}
