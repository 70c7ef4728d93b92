/** `router rip`, `router ripng` or `ipv6 router rip`: where RIP runs, and how. `policy` reads the rest of its statements. */
import { MAX_PATHS } from "../../rip/settings.js";
import { formatPrefix, type Prefix } from "../../wire/address.js";
import { IPV4 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { USUAL_TIMERS } from "../schema.js";
import { type Forms, joinedWith, readAs, Unfit } from "./configuration.js";
import { type InterfaceOptions, type InterfaceSections, versionOf } from "./interface-options.js";
import type { Policy } from "./policy.js";
import type { Statement } from "./sections.js";
import { addressTextOf, numberOf, prefixOf } from "./values.js";

const DAY = 86_400;
type Timers = Partial<typeof USUAL_TIMERS>;

const HEADS = {
  ipv4: /^router rip(?: vrf default| vrf (\S+))?$/,
  ipv6: /^(?:router ripng(?: vrf default| vrf (\S+))?|ipv6 router rip \S+)$/,
};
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

export class RipSection {
  head: Statement | undefined;
  /** In which the file has RIP too. */
  readonly vrfs = new Set<string>();
  readonly networks = new Map<string, Prefix>();
  readonly neighbors = new Set<string>();
  /** Of every interface, as the settings write them. */
  readonly options: Record<string, unknown>;
  isPassive = false;
  timers: Timers | undefined;
  maxPaths: number;
  private summarizes: boolean;

  /** The settings have one set of timers: those of the `other` family, if that runs. */
  constructor(
    private readonly interfaces: InterfaceSections,
    private readonly other: RipSection | undefined,
  ) {
    const [{ isIos }, isIpv4] = [interfaces.configuration, interfaces.family === IPV4];
    this.options = { ...(isIpv4 && { send: isIos ? "v1" : "v2", receive: "both" }), "split-horizon": "simple" };
    this.timers = isIos && isIpv4 ? { garbage: 60 } : undefined;
    this.maxPaths = isIos ? 4 : 1;
    this.summarizes = isIos && isIpv4;
  }

  read(policy: Policy): void {
    const { configuration, family } = this.interfaces;
    const inVrf = (name = "") => {
      this.vrfs.add(name);
      return `riptp has no VRFs, and this is in ${quoted(name)}`;
    };
    for (const [name, sections] of configuration.named(HEADS[family.name])) {
      for (const section of configuration.take(sections)) {
        if (name) {
          configuration.remark(section, "lost", inVrf(name), section.body.at(-1)?.line);
          continue;
        }
        const [, process] = /^ipv6 router rip (\S+)/.exec(section.text) ?? [];
        if (!configuration.attempt(section, () => this.interfaces.process(process))) continue;
        if (this.head && !section.wasPrompted) configuration.remark(section, "changed", joinedWith(this.head));
        this.head ??= section;
        let vrf: string | undefined;
        for (const statement of section.body) {
          if (statement.text.startsWith("address-family")) vrf = / vrf (\S+)/.exec(statement.text)?.[1];
          configuration.attempt(statement, () => {
            if (vrf) throw new Unfit(inVrf(vrf));
            if (!readAs([...this.formsFor(statement), ...policy.formsFor(statement)], statement))
              throw unknown(statement);
          });
          if (statement.text === "exit-address-family") vrf = undefined;
        }
      }
    }
    if (this.head && this.summarizes && this.options.send !== "v1")
      configuration.remark(
        this.head,
        "lost",
        "IOS sums up at the borders of classful networks; list such summaries by hand",
      );
  }

  /** Those of an interface's timers that are not the settings' own. */
  timersOn({ advertises }: Partial<InterfaceOptions> = {}): Timers | undefined {
    const [common, own] = [this.other ?? this, this].map(({ timers }) => ({ ...USUAL_TIMERS, ...timers }));
    if (!common || !own) return undefined;
    if (advertises) {
      const read = () => numberOf(advertises.seconds, "an update period", 1, Math.min(DAY, own.timeout - 1));
      own.update = this.interfaces.configuration.attempt(advertises.statement, read) ?? own.update;
    }
    const differing = (["update", "timeout", "garbage"] as const).filter((key) => own[key] !== common[key]);
    return differing.length > 0 ? Object.fromEntries(differing.map((key) => [key, own[key]])) : undefined;
  }

  private formsFor(statement: Statement): Forms {
    const { options, interfaces } = this;
    const paths = (text = String(MAX_PATHS)) =>
      (this.maxPaths = Math.min(MAX_PATHS, numberOf(text, "a number of paths", 1, 999)));
    const network = (prefix: Prefix) => this.networks.set(formatPrefix(prefix), prefix);
    const ofIpv4: Forms = [
      [/^neighbor (\S+)( bfd)?$/, (text, bfd) => this.addNeighbor(addressTextOf(text), bfd !== undefined)],
      [/^version ([12])$/, (text) => (options.send = options.receive = versionOf(text))],
      [/^(no )?auto-summary$/, (no) => (this.summarizes = !no)],
      [/^validate-update-source$/, () => {}],
      ...(interfaces.bfd?.ripForms(statement) ?? []),
    ];
    const ofIpv6: Forms = [
      [/^(no )?split-horizon$/, (no) => (options["split-horizon"] = no ? "none" : "simple")],
      [/^poison-reverse$/, () => (options["split-horizon"] = "poison")],
      [
        /^timers (\d+) (\d+) (\d+) (\d+)$/,
        (a, b, holdDown, garbage) => this.setTimers(statement, [a, b, garbage], holdDown),
      ],
    ];
    return [
      [/^network ([\d.]+(?:\/\d+)?|\S*:\S*\/\d+)$/, (text) => network(prefixOf(text, interfaces.family))],
      [/^network (\S+)$/, (name) => (interfaces.named(name, statement).isEnabled = true)],
      [/^(no )?passive-interface default$/, (no) => this.setPassive(!no)],
      [/^(no )?passive-interface (.+)$/, (no, name) => (interfaces.named(name, statement).isPassive = !no)],
      [/^timers basic (\d+) (\d+) (\d+)$/, (...times) => this.setTimers(statement, times)],
      [
        /^timers basic (\d+) (\d+) (\d+) (\d+)$/,
        (a, b, holdDown, flush) => this.setTimers(statement, [a, b, undefined, flush], holdDown),
      ],
      [/^(?:allow-ecmp|maximum-paths)(?: (\d+))?$/, paths],
      [/^(exit-)?address-family\b/, () => {}],
      ...(interfaces.family === IPV4 ? ofIpv4 : ofIpv6),
    ];
  }

  /** On both routers, this ends what was said of single interfaces. */
  private setPassive(isPassive: boolean): void {
    this.isPassive = isPassive;
    for (const each of this.interfaces.all.values()) each.isPassive = undefined;
  }

  private addNeighbor(address: string, hasBfd: boolean): void {
    this.neighbors.add(address);
    if (hasBfd) throw new Unfit("the neighbor is carried over, but not its BFD: set bfd on its interface");
  }

  /** IOS counts its `flush` from the last update. */
  private setTimers(statement: Statement, [first, second, third, flush]: (string | undefined)[], holdDown = "0"): void {
    const update = numberOf(first, "an update period", 1, DAY);
    const timeout = numberOf(second, "a timeout", update + 1, 7 * DAY);
    const garbage = flush
      ? numberOf(flush, "a flush time", timeout + 1, 7 * DAY) - timeout
      : numberOf(third, "a garbage time", 1, 7 * DAY);
    this.timers = { update, timeout, garbage };
    if (holdDown !== "0") this.interfaces.configuration.remark(statement, "changed", "riptp has no hold-down time");
  }
}
