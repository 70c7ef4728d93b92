/**
 * Reads `router rip`, `router ripng` or `ipv6 router rip`, which say where RIP runs and how. `policy` reads the
 * statements that concern routes.
 */
import { MAX_PATHS } from "../../rip/settings.js";
import { formatPrefix, type Prefix } from "../../wire/address.js";
import { IPV4 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { DEFAULT_TIMERS } from "../schema.js";
import { readStatement, type StatementReaders, UnsupportedError } from "./configuration.js";
import { type InterfaceOptions, type InterfaceSections, versionOf } from "./interface-options.js";
import type { Policy } from "./policy.js";
import { mergedSectionMessage } from "./remarks.js";
import type { Section, Statement } from "./sections.js";
import { addressTextOf, numberOf, prefixOf } from "./values.js";

const DAY_SECONDS = 86_400;
type Timers = Partial<typeof DEFAULT_TIMERS>;

const HEADS = {
  ipv4: /^router rip(?: vrf default| vrf (\S+))?$/,
  ipv6: /^(?:router ripng(?: vrf default| vrf (\S+))?|ipv6 router rip \S+)$/,
};
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^distance/, "; use kernel.priority to rank all RIP routes against other routes"],
  [/^default-information/, " with a condition; use when-route under originate-default"],
  [/^output-delay/, "; set pace on each interface instead"],
  [/^no validate-update-source/, "; list each router outside the subnet under its interface's neighbors"],
];

function unsupportedStatement({ text }: Statement): UnsupportedError {
  const [, advice = " in this form"] = ADVICE.find(([pattern]) => pattern.test(text)) ?? [];
  return new UnsupportedError(`riptp does not support ${quoted(/^(no )?\S+/.exec(text)?.[0])}${advice}`);
}

export class RipSection {
  /** The sections that are read. The first stands for all of them in a remark. */
  readonly sections: Section[] = [];
  /** The VRFs in which the configuration also runs RIP. */
  readonly vrfs = new Set<string>();
  readonly networks = new Map<string, Prefix>();
  readonly neighbors = new Set<string>();
  /** The options that apply to every interface, spelled as in the settings file. */
  readonly options: Record<string, unknown>;
  isPassive = false;
  timers: Timers | undefined;
  maxPaths: number;
  private autoSummary: boolean;

  /** The settings have one global set of timers. When both families run, it comes from `ipv4Rip`. */
  constructor(
    private readonly interfaces: InterfaceSections,
    private readonly ipv4Rip: RipSection | undefined,
  ) {
    const { isIos } = interfaces.configuration;
    const isIpv4 = interfaces.family === IPV4;
    this.options = { ...(isIpv4 && { send: isIos ? "v1" : "v2", receive: "both" }), "split-horizon": "simple" };
    this.timers = isIos && isIpv4 ? { garbage: 60 } : undefined;
    this.maxPaths = isIos ? 4 : 1;
    this.autoSummary = isIos && isIpv4;
  }

  get head(): Section | undefined {
    return this.sections[0];
  }

  read(policy: Policy): void {
    const { configuration, family } = this.interfaces;
    const noteVrf = (name = "") => {
      this.vrfs.add(name);
      return `riptp does not support VRFs, and this is in the VRF ${quoted(name)}`;
    };
    for (const [name, sections] of configuration.sectionsByName(HEADS[family.name])) {
      for (const section of configuration.take(sections)) {
        if (name) {
          configuration.remark(section, "lost", noteVrf(name), section.body.at(-1)?.line);
          continue;
        }
        const [, process] = /^ipv6 router rip (\S+)/.exec(section.text) ?? [];
        if (!configuration.attempt(section, () => this.interfaces.useProcess(process))) continue;
        if (this.head && !section.wasPrompted)
          configuration.remark(section, "changed", mergedSectionMessage(this.head));
        this.sections.push(section);
        let vrf: string | undefined;
        for (const statement of section.body) {
          if (statement.text.startsWith("address-family")) vrf = / vrf (\S+)/.exec(statement.text)?.[1];
          configuration.attempt(statement, () => {
            if (vrf) throw new UnsupportedError(noteVrf(vrf));
            if (!readStatement([...this.readersFor(statement), ...policy.readersFor(statement)], statement))
              throw unsupportedStatement(statement);
          });
          if (statement.text === "exit-address-family") vrf = undefined;
        }
      }
    }
    if (this.head && this.autoSummary && this.options.send !== "v1")
      configuration.remark(
        this.head,
        "lost",
        "IOS summarizes routes at classful network boundaries (auto-summary), but riptp does not; list any that you need under summaries",
      );
  }

  /** Returns the timers of an interface that differ from the global ones, or undefined if none does. */
  timersOn({ updatePeriod }: Partial<InterfaceOptions> = {}): Timers | undefined {
    const [common, own] = [this.ipv4Rip ?? this, this].map(({ timers }) => ({ ...DEFAULT_TIMERS, ...timers }));
    if (!common || !own) return undefined;
    if (updatePeriod) {
      const read = () => numberOf(updatePeriod.seconds, "an update period", 1, Math.min(DAY_SECONDS, own.timeout - 1));
      own.update = this.interfaces.configuration.attempt(updatePeriod.statement, read) ?? own.update;
    }
    const differing = (["update", "timeout", "garbage"] as const).filter((key) => own[key] !== common[key]);
    return differing.length > 0 ? Object.fromEntries(differing.map((key) => [key, own[key]])) : undefined;
  }

  private readersFor(statement: Statement): StatementReaders {
    const { options, interfaces } = this;
    const setMaxPaths = (text = String(MAX_PATHS)) => {
      const count = numberOf(text, "a number of paths", 1, 999);
      this.maxPaths = Math.min(MAX_PATHS, count);
      if (count > MAX_PATHS)
        interfaces.configuration.remark(statement, "changed", `riptp uses at most ${MAX_PATHS} paths`);
    };
    const addNetwork = (prefix: Prefix) => this.networks.set(formatPrefix(prefix), prefix);
    const ipv4Readers: StatementReaders = [
      [/^neighbor (\S+)( bfd)?$/, (text, bfd) => this.addNeighbor(addressTextOf(text), bfd !== undefined)],
      [/^version ([12])$/, (text) => (options.send = options.receive = versionOf(text))],
      [/^(no )?auto-summary$/, (no) => (this.autoSummary = !no)],
      [/^validate-update-source$/, () => {}],
      ...(interfaces.bfd?.ripReaders(statement) ?? []),
    ];
    const ipv6Readers: StatementReaders = [
      [/^(no )?split-horizon$/, (no) => (options["split-horizon"] = no ? "none" : "simple")],
      [/^poison-reverse$/, () => (options["split-horizon"] = "poison")],
      [
        /^timers (\d+) (\d+) (\d+) (\d+)$/,
        (update, timeout, holdDown, garbage) => this.setTimers(statement, [update, timeout, garbage], holdDown),
      ],
    ];
    return [
      [/^network ([\d.]+(?:\/\d+)?|\S*:\S*\/\d+)$/, (text) => addNetwork(prefixOf(text, interfaces.family))],
      [/^network (\S+)$/, (name) => (interfaces.interfaceNamed(name, statement).isEnabled = true)],
      [/^(no )?passive-interface default$/, (no) => this.setPassive(!no)],
      [/^(no )?passive-interface (.+)$/, (no, name) => (interfaces.interfaceNamed(name, statement).isPassive = !no)],
      [/^timers basic (\d+) (\d+) (\d+)$/, (...times) => this.setTimers(statement, times)],
      [
        /^timers basic (\d+) (\d+) (\d+) (\d+)$/,
        (update, timeout, holdDown, flush) => this.setTimers(statement, [update, timeout, undefined, flush], holdDown),
      ],
      [/^(?:allow-ecmp|maximum-paths)(?: (\d+))?$/, setMaxPaths],
      [new RegExp(`^(exit-address-family|address-family ${interfaces.family.name}( unicast)?)$`), () => {}],
      ...(interfaces.family === IPV4 ? ipv4Readers : ipv6Readers),
    ];
  }

  /** In both FRR and IOS, `passive-interface default` resets what was set for individual interfaces. */
  private setPassive(isPassive: boolean): void {
    this.isPassive = isPassive;
    for (const entry of this.interfaces.all.values()) entry.isPassive = undefined;
  }

  private addNeighbor(address: string, hasBfd: boolean): void {
    this.neighbors.add(address);
    if (hasBfd)
      throw new UnsupportedError("the neighbor is carried over, but its BFD is not; set `bfd: true` on its interface");
  }

  /** IOS counts its flush time from the last update, whereas the garbage time starts at the timeout. */
  private setTimers(
    statement: Statement,
    [updateText, timeoutText, garbageText, flush]: (string | undefined)[],
    holdDown = "0",
  ): void {
    const update = numberOf(updateText, "an update period", 1, DAY_SECONDS);
    const timeout = numberOf(timeoutText, "a timeout", update + 1, 7 * DAY_SECONDS);
    const garbage = flush
      ? numberOf(flush, "a flush time", timeout + 1, 7 * DAY_SECONDS) - timeout
      : numberOf(garbageText, "a garbage time", 1, 7 * DAY_SECONDS);
    this.timers = { update, timeout, garbage };
    if (holdDown !== "0")
      this.interfaces.configuration.remark(
        statement,
        "changed",
        "riptp has no hold-down timer, so only the other timers are carried over",
      );
  }
}
