/** What the `interface` sections say. */
import { formatPrefix, isRoutable, type Prefix } from "../../wire/address.js";
import { type Family, IPV4, IPV6 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { type BfdDraft, BfdSections } from "./bfd.js";
import { type Configuration, type Forms, joinedWith, readAs, Unfit } from "./configuration.js";
import { keysOf, MISSING_SECRET, secretOf, type WrittenKey } from "./key-chains.js";
import type { Section, Statement } from "./sections.js";
import { type InterfaceName, interfaceOf, maskedOf, numberOf, prefixOf } from "./values.js";

export interface InterfaceOptions extends InterfaceName {
  /** Where it is first named. */
  readonly statement: Statement;
  readonly subnets: Prefix[];
  readonly summaries: string[];
  /** As the settings write them. */
  readonly options: Record<string, unknown>;
  readonly bfd: BfdDraft;
  /** By its name, whatever its addresses. */
  isEnabled?: boolean;
  isPassive?: boolean | undefined;
  /** A rule or a summary needs its name. */
  isNamed?: boolean;
  /** If it is unnumbered: whose address it has. */
  lender?: { readonly statement: Statement; readonly options: InterfaceOptions };
  advertises?: { readonly statement: Statement; readonly seconds: string | undefined };
  /** IOS's RIPng announces a default route by interface, and perhaps nothing else. */
  byDefault?: { readonly metric: number; readonly isOnly: boolean };
}

interface AuthDraft {
  type?: string | undefined;
  keys?: WrittenKey[];
  statement?: Statement;
}

export function versionOf(text = ""): string {
  return text === "none" ? text : text.includes(" ") ? "both" : `v${text}`;
}

const HEAD = /^interface (?!range )(\S+(?: \d\S*)?)(?: vrf default|(?! vrf)\b.*)$/;

/** Of one family. */
export class InterfaceSections {
  readonly all = new Map<string, InterfaceOptions>();
  /** Neither router has it for RIPng. */
  readonly bfd: BfdSections | undefined;
  private readonly chains: Map<string, Section[]>;
  private readonly auths = new Map<InterfaceOptions, AuthDraft>();
  private processName: string | undefined;

  constructor(
    readonly configuration: Configuration,
    readonly family: Family,
  ) {
    this.bfd = family === IPV4 ? new BfdSections(configuration) : undefined;
    this.chains = configuration.named(/^key chain (\S+)$/);
    const sections = [...configuration.named(HEAD).values()].flat().sort((a, b) => a.line - b.line);
    for (const section of sections) {
      if (section.body.some(({ text }) => /^(ip )?vrf forwarding/.test(text))) continue;
      configuration.take([section]);
      configuration.attempt(section, () => this.read(this.named(HEAD.exec(section.text)?.[1], section), section));
    }
    for (const [each, auth] of this.auths) this.authenticate(each, auth);
  }

  named(written: string | undefined, statement: Statement): InterfaceOptions {
    const name = interfaceOf(written, this.configuration.isIos);
    const each = this.all.get(name.key) ?? { ...name, statement, subnets: [], summaries: [], options: {}, bfd: {} };
    this.all.set(name.key, each);
    return each;
  }

  /** IOS can run several processes of RIPng, each with a name. Any but the first is unfit. FRR's has no name. */
  process(name: string | undefined): true {
    this.processName ??= name;
    if (name === undefined || name === this.processName) return true;
    throw new Unfit(`riptp runs one RIPng, and that is ${quoted(this.processName)}`);
  }

  private read(each: InterfaceOptions, section: Section): void {
    const { configuration, family } = this;
    const [{ body }, before] = [section, each.subnets.map(formatPrefix).join()];
    for (const statement of body.filter(({ text }) => /^(no )?ipv6 /.test(text) !== (family === IPV4))) {
      configuration.attempt(statement, () => {
        if (readAs(family === IPV4 ? this.formsFor(each, statement) : this.ripngForms(each, statement), statement))
          return;
        const [words] = /^(no )?(ip rip( [a-z-]+)?|ipv6 rip(ng)?\b)/.exec(statement.text) ?? [];
        if (words) throw new Unfit(`riptp has no ${quoted(words)} of this form`);
        configuration.leaveOut(statement);
      });
    }
    if (before && before !== each.subnets.map(formatPrefix).join())
      configuration.remark(section, "changed", joinedWith(each.statement));
  }

  private ripngForms(each: InterfaceOptions, statement: Statement): Forms {
    const { options } = each;
    const ofProcess = (rest: RegExp, read: Forms[number][1]): Forms[number] => [
      new RegExp(`^ipv6 rip (\\S+) ${rest.source}$`),
      (name, ...groups) => this.process(name) && read(...groups),
    ];
    const address = (subnet: Prefix) => {
      if (isRoutable(subnet.address, subnet.length)) each.subnets.push(subnet);
      this.configuration.leaveOut(statement);
    };
    return [
      [/^ipv6 address ([\da-f]+:\S*\/\d+)/i, (text) => address(prefixOf(text, IPV6))],
      [
        /^ipv6 ripng split-horizon( poisoned-reverse)?$/,
        (poison) => (options["split-horizon"] = poison ? "poison" : "simple"),
      ],
      [/^no ipv6 ripng split-horizon$/, () => (options["split-horizon"] = "none")],
      ofProcess(/enable/, () => (each.isEnabled = true)),
      ofProcess(/metric-offset (\S+)/, (text) => (options.cost = numberOf(text, "a cost", 1, 15))),
      ofProcess(/summary-address (\S+)/, (text) => each.summaries.push(formatPrefix(prefixOf(text, IPV6)))),
      ofProcess(/default-information (originate|only)(?: metric (\S+))?/, (how, metric = "1") => {
        each.byDefault = { metric: numberOf(metric, "a metric", 1, 15), isOnly: how === "only" };
        each.isNamed = true;
      }),
    ];
  }

  private formsFor(each: InterfaceOptions, statement: Statement): Forms {
    const { configuration } = this;
    const { options } = each;
    const auth = (fields: AuthDraft) => this.auths.set(each, { statement, ...this.auths.get(each), ...fields });
    const address = (subnet: Prefix, replaces = false) => {
      each.subnets.splice(replaces ? 0 : each.subnets.length, Number(replaces), subnet);
      configuration.leaveOut(statement);
    };
    const password = () => statement.raw.replace(/^(\S+\s+){4}/, "");
    return [
      ...(this.bfd?.interfaceForms(each.bfd, statement) ?? []),
      [
        /^ip address ([\d.]+) ([\d.]+)( secondary)?$/,
        (own, mask, isSecond) => address(maskedOf(own, mask, "mask"), !isSecond),
      ],
      [/^ip address ([\d.]+\/\d+)/, (text) => address(prefixOf(text))],
      [/^ip unnumbered (.+)$/, (name) => (each.lender = { statement, options: this.named(name, statement) })],
      [/^ip rip advertise (\S+)$/, (seconds) => (each.advertises = { statement, seconds })],
      [/^ip rip (send|receive) version (1|2|1 2|2 1|none)$/, (use = "", text) => (options[use] = versionOf(text))],
      [/^ip (?:rip )?split-horizon$/, () => (options["split-horizon"] = "simple")],
      [/^ip rip split-horizon poisoned-reverse$/, () => (options["split-horizon"] = "poison")],
      [/^no ip (?:rip )?split-horizon$/, () => (options["split-horizon"] = "none")],
      [/^ip rip v2-broadcast$/, () => (options.mode = "broadcast")],
      [
        /^ip summary-address rip (\S+) (\S+)$/,
        (own, mask) => each.summaries.push(formatPrefix(maskedOf(own, mask, "mask"))),
      ],
      [/^ip rip authentication mode (text|md5)(?: auth-length \S+)?$/, (type) => auth({ type })],
      [/^ip rip authentication string \S/, () => auth({ keys: [secretOf(configuration, statement, password())] })],
      [
        /^ip rip authentication key-chain (\S+)$/,
        (name = "") => auth({ keys: keysOf(configuration, this.chains.get(name) ?? []) }),
      ],
    ];
  }

  private authenticate({ options, statement: head }: InterfaceOptions, draft: AuthDraft): void {
    const { configuration } = this;
    const { keys = [], statement = head, type = configuration.isIos ? "text" : undefined } = draft;
    if (!type) {
      configuration.remark(
        statement,
        "lost",
        "without `ip rip authentication mode` FRR uses no key, and so riptp will not",
      );
      return;
    }
    if (keys.length === 0)
      configuration.remark(
        statement,
        "lost",
        "there is no key for this in the file; write the secret into missing.key",
      );
    // Neither of them goes on with a key that has expired.
    const ends = keys.length > 0 && keys.every((key) => "send-until" in key);
    options.auth = { type, keys: keys.length > 0 ? keys : [MISSING_SECRET], "fail-secure": ends || undefined };
  }
}
