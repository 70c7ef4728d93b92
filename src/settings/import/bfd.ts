/** Reads where RIP uses BFD and with which timers, from FRR's profiles and from IOS's intervals and templates. */
import { MIN_BFD_INTERVAL_MS, minBfdMultiplier } from "../bfd.js";
import { quoted } from "../document.js";
import { type Configuration, readStatement, type StatementReaders, UnsupportedError } from "./configuration.js";
import type { Section, Statement } from "./sections.js";
import { numberOf } from "./values.js";

/** BFD's timers, and the statement that set them. `tx` and `rx` are in milliseconds. */
interface Timing {
  readonly statement: Statement;
  tx: number;
  rx: number;
  multiplier: number;
}

/** The BFD statements of one interface, or the defaults under `router rip`. */
export interface BfdDraft {
  /** The statement that turns BFD on or off. */
  use?: { readonly statement: Statement; readonly isOn: boolean };
  timing?: Timing;
}

const defaultTiming = (statement: Statement): Timing => ({ statement, tx: 300, rx: 300, multiplier: 3 });
const intervalOf = (text: string | undefined) => numberOf(text, "an interval", 1, 60_000);
const multiplierOf = (text: string | undefined) => numberOf(text, "a multiplier", 1, 255);

export class BfdSections {
  private readonly profiles = new Map<string, Statement[]>();
  private readonly usedProfiles = new Set<Statement>();
  private readonly general: BfdDraft = {};

  constructor(private readonly configuration: Configuration) {
    for (const [name, sections] of configuration.sectionsByName(/^bfd-template single-hop (\S+)$/))
      this.profiles.set(
        name,
        configuration.take(sections).flatMap((section) => [section, ...section.body]),
      );
    for (const section of configuration.take(configuration.sectionsByName(/^bfd$/).get("") ?? []))
      this.collectProfiles(section);
  }

  ripReaders(statement: Statement): StatementReaders {
    return [
      [/^bfd default-profile (\S+)$/, (name) => (this.general.timing = this.timingOfProfile(name))],
      [/^bfd all-interfaces$/, () => (this.general.use = { statement, isOn: true })],
    ];
  }

  interfaceReaders(draft: BfdDraft, statement: Statement): StatementReaders {
    return [
      [/^ip rip bfd( disable)?$/, (off) => (draft.use = { statement, isOn: !off })],
      [/^(?:ip rip bfd profile|bfd template) (\S+)$/, (name) => (draft.timing = this.timingOfProfile(name))],
      [
        /^bfd interval (\d+) min_rx (\d+) multiplier (\d+)$/,
        (tx, rx, count) =>
          (draft.timing = { statement, tx: intervalOf(tx), rx: intervalOf(rx), multiplier: multiplierOf(count) }),
      ],
    ];
  }

  /** Returns an interface's `bfd` for the settings file. IOS runs no BFD on an interface that has no timers. */
  settingOf(draft: BfdDraft): { interval: number; multiplier: number } | undefined {
    const { configuration } = this;
    const { use, timing: given } = { ...this.general, ...draft };
    if (!use?.isOn || (configuration.isIos && !given)) return undefined;
    const { statement, tx, rx, multiplier: count } = given ?? defaultTiming(use.statement);
    const interval = Math.max(tx, rx, MIN_BFD_INTERVAL_MS);
    const multiplier = Math.max(count, minBfdMultiplier(interval));
    if (interval !== Math.min(tx, rx) || multiplier !== count) {
      const reason =
        tx === rx
          ? "because riptp does not support faster timers"
          : "because riptp uses one interval for both directions";
      configuration.remark(statement, "changed", `BFD runs at ${multiplier} × ${interval} ms, ${reason}`);
    }
    return { interval: interval / 1000, multiplier };
  }

  /** Reports the profiles that RIP does not use, which belong to other protocols. */
  remarkOnUnusedProfiles(): void {
    for (const statements of this.profiles.values()) {
      const [head] = statements;
      if (head && !this.usedProfiles.has(head)) this.configuration.leaveOut(statements, "bfd");
    }
  }

  /** Splits FRR's `bfd` section into its profiles and its peers. The peers belong to other protocols. */
  private collectProfiles({ body }: Section): void {
    let statements: Statement[] = [];
    for (const statement of body) {
      if (statements.length === 0 || /^(profile|peer) /.test(statement.text)) {
        const [, name = `line ${statement.line}`] = /^profile (\S+)/.exec(statement.text) ?? [];
        statements = this.profiles.get(name) ?? [];
        this.profiles.set(name, statements);
      }
      statements.push(statement);
    }
  }

  private timingOfProfile(name: string | undefined): Timing {
    const statements = this.profiles.get(name ?? "") ?? [];
    const [head] = statements;
    if (!head) throw new UnsupportedError(`there is no BFD profile ${quoted(name)} in the file`);
    this.usedProfiles.add(head);
    const timing = defaultTiming(head);
    const set = (tx: string | undefined, rx: string | undefined, count = "3") =>
      Object.assign(timing, { tx: intervalOf(tx), rx: intervalOf(rx), multiplier: multiplierOf(count) });
    const readers: StatementReaders = [
      [/^(profile|bfd-template single-hop) \S+$/, () => {}],
      [/^detect-multiplier (\d+)$/, (text) => (timing.multiplier = multiplierOf(text))],
      [/^transmit-interval (\d+)$/, (text) => (timing.tx = intervalOf(text))],
      [/^receive-interval (\d+)$/, (text) => (timing.rx = intervalOf(text))],
      [/^interval min-tx (\d+) min-rx (\d+)(?: multiplier (\d+))?$/, set],
      [/^interval both (\d+)(?: multiplier (\d+))?$/, (both, count) => set(both, both, count)],
      [/^no (shutdown|echo-mode|passive-mode|echo)$/, () => {}],
    ];
    for (const statement of statements) {
      this.configuration.attempt(statement, () => {
        if (readStatement(readers, statement)) return;
        const isKey = statement.text.startsWith("authentication");
        throw new UnsupportedError(
          isKey
            ? "BFD authentication is not imported; add the key under the interface's bfd.auth by hand"
            : "only the timers of a BFD profile are imported",
        );
      });
    }
    return timing;
  }
}
