/** What the `interface` sections say. */
import { formatPrefix, type Prefix } from "../../wire/address.js";
import { quoted } from "../document.js";
import { type BfdDraft, BfdSections } from "./bfd.js";
import { type Configuration, type Forms, readAs, type Section, type Statement, Unfit } from "./configuration.js";
import { keysOf, MISSING_SECRET, secretOf, type WrittenKey } from "./key-chains.js";
import { interfaceOf, isIosName, maskedOf, prefixOf } from "./values.js";

export interface InterfaceOptions {
  /** Where it is first named. */
  readonly statement: Statement;
  /** Its name only stands in for that on Linux. */
  readonly isStandIn: boolean;
  readonly subnets: Prefix[];
  readonly summaries: string[];
  /** As the settings write them. */
  readonly options: Record<string, unknown>;
  readonly bfd: BfdDraft;
  isPassive?: boolean;
  /** A rule or a summary needs its name. */
  isNamed?: boolean;
}

interface AuthDraft {
  type?: string | undefined;
  keys?: WrittenKey[];
  statement?: Statement;
}

export function versionOf(text = ""): string {
  return text === "none" ? text : text.includes(" ") ? "both" : `v${text}`;
}

export class InterfaceSections {
  readonly all = new Map<string, InterfaceOptions>();
  readonly bfd: BfdSections;
  private readonly chains: Map<string, Section[]>;
  private readonly auths = new Map<InterfaceOptions, AuthDraft>();

  constructor(private readonly configuration: Configuration) {
    this.bfd = new BfdSections(configuration);
    this.chains = configuration.named(/^key chain (\S+)$/);
    for (const [written, sections] of configuration.named(
      /^interface (\S+(?: \d\S*)?)(?: vrf default|(?! vrf)\b.*)$/,
    )) {
      for (const section of sections.filter(
        ({ body }) => !body.some(({ text }) => /^(ip )?vrf forwarding/.test(text)),
      )) {
        configuration.take([section]);
        configuration.attempt(section, () => this.read(this.named(written, section)[1], section));
      }
    }
    for (const [each, auth] of this.auths) this.authenticate(each, auth);
  }

  named(written: string | undefined, statement: Statement): [string, InterfaceOptions] {
    const { isIos } = this.configuration;
    const name = interfaceOf(written, isIos);
    const isStandIn = isIos && isIosName(written ?? "");
    const each = this.all.get(name) ?? { statement, isStandIn, subnets: [], summaries: [], options: {}, bfd: {} };
    this.all.set(name, each);
    return [name, each];
  }

  private read(each: InterfaceOptions, { body }: Section): void {
    const { configuration } = this;
    for (const statement of body) {
      configuration.attempt(statement, () => {
        if (readAs(this.formsFor(each, statement), statement)) return;
        const [words] = /^(no )?ip rip( [a-z-]+)?/.exec(statement.text) ?? [];
        if (words) throw new Unfit(`riptp has no ${quoted(words)} of this form`);
        configuration.leaveOut(statement);
      });
    }
  }

  private formsFor(each: InterfaceOptions, statement: Statement): Forms {
    const { configuration } = this;
    const { options } = each;
    const auth = (fields: AuthDraft) => this.auths.set(each, { statement, ...this.auths.get(each), ...fields });
    const address = (subnet: Prefix) => {
      each.subnets.push(subnet);
      configuration.leaveOut(statement);
    };
    const password = () => statement.raw.replace(/^(\S+\s+){4}/, "");
    return [
      ...this.bfd.interfaceForms(each.bfd, statement),
      [/^ip address ([\d.]+) ([\d.]+)( secondary)?$/, (own, mask) => address(maskedOf(own, mask, "mask"))],
      [/^ip address ([\d.]+\/\d+)/, (text) => address(prefixOf(text))],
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
