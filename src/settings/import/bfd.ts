/** Where RIP uses BFD, and with which timers: FRR's profiles, and IOS's intervals and templates. */
import { LEAST_INTERVAL, leastMultiplier } from "../bfd.js";
import { quoted } from "../document.js";
import { type Configuration, type Forms, readAs, Unfit } from "./configuration.js";
import type { Section, Statement } from "./sections.js";
import { numberOf } from "./values.js";

/** In milliseconds. */
interface Timing {
  readonly statement: Statement;
  tx: number;
  rx: number;
  multiplier: number;
}

/** What one interface says. */
export interface BfdDraft {
  /** Where it is switched on or off. */
  use?: { readonly statement: Statement; readonly isOn: boolean };
  timing?: Timing;
}

const usual = (statement: Statement): Timing => ({ statement, tx: 300, rx: 300, multiplier: 3 });
const intervalOf = (text: string | undefined) => numberOf(text, "an interval", 1, 60_000);
const multiplierOf = (text: string | undefined) => numberOf(text, "a multiplier", 1, 255);

export class BfdSections {
  private readonly profiles = new Map<string, Statement[]>();
  private readonly used = new Set<Statement>();
  private readonly general: BfdDraft = {};

  constructor(private readonly configuration: Configuration) {
    for (const [name, sections] of configuration.named(/^bfd-template single-hop (\S+)$/))
      this.profiles.set(
        name,
        configuration.take(sections).flatMap((each) => [each, ...each.body]),
      );
    for (const section of configuration.take(configuration.named(/^bfd$/).get("") ?? [])) this.split(section);
  }

  ripForms(statement: Statement): Forms {
    return [
      [/^bfd default-profile (\S+)$/, (name) => (this.general.timing = this.profile(name))],
      [/^bfd all-interfaces$/, () => (this.general.use = { statement, isOn: true })],
    ];
  }

  interfaceForms(draft: BfdDraft, statement: Statement): Forms {
    return [
      [/^ip rip bfd( disable)?$/, (off) => (draft.use = { statement, isOn: !off })],
      [/^(?:ip rip bfd profile|bfd template) (\S+)$/, (name) => (draft.timing = this.profile(name))],
      [
        /^bfd interval (\d+) min_rx (\d+) multiplier (\d+)$/,
        (tx, rx, count) =>
          (draft.timing = { statement, tx: intervalOf(tx), rx: intervalOf(rx), multiplier: multiplierOf(count) }),
      ],
    ];
  }

  /** As the settings write it. IOS runs no BFD on an interface that has no timers. */
  settingOf(draft: BfdDraft): { interval: number; multiplier: number } | undefined {
    const { configuration } = this;
    const { use, timing: given } = { ...this.general, ...draft };
    if (!use?.isOn || (configuration.isIos && !given)) return undefined;
    const { statement, tx, rx, multiplier: count } = given ?? usual(use.statement);
    const interval = Math.max(tx, rx, LEAST_INTERVAL);
    const multiplier = Math.max(count, leastMultiplier(interval));
    if (interval !== Math.min(tx, rx) || multiplier !== count) {
      const reason = tx === rx ? "which is the least that is safe" : "in both directions";
      configuration.remark(statement, "changed", `BFD runs at ${multiplier} × ${interval} ms, ${reason}`);
    }
    return { interval: interval / 1000, multiplier };
  }

  /** What no interface has asked for serves other protocols. */
  finish(): void {
    for (const statements of this.profiles.values()) {
      const [head] = statements;
      if (head && !this.used.has(head)) this.configuration.remark(head, "foreign", "bfd", statements.at(-1)?.line);
    }
  }

  /** FRR's section holds profiles, and peers for other protocols. */
  private split({ body }: Section): void {
    let statements: Statement[] = [];
    for (const statement of body) {
      const [, kind, name = ""] = /^(profile|peer) (\S+)/.exec(statement.text) ?? [];
      if (kind) statements = [];
      if (kind) this.profiles.set(kind === "peer" ? `peer ${statement.line}` : name, statements);
      statements.push(statement);
    }
  }

  private profile(name: string | undefined): Timing {
    const [head, ...body] = this.profiles.get(name ?? "") ?? [];
    if (!head) throw new Unfit(`there is no BFD profile ${quoted(name)} in the file`);
    this.used.add(head);
    const timing = usual(head);
    const set = (tx: string | undefined, rx: string | undefined, count = "3") =>
      Object.assign(timing, { tx: intervalOf(tx), rx: intervalOf(rx), multiplier: multiplierOf(count) });
    const forms: Forms = [
      [/^detect-multiplier (\d+)$/, (text) => (timing.multiplier = multiplierOf(text))],
      [/^transmit-interval (\d+)$/, (text) => (timing.tx = intervalOf(text))],
      [/^receive-interval (\d+)$/, (text) => (timing.rx = intervalOf(text))],
      [/^interval min-tx (\d+) min-rx (\d+)(?: multiplier (\d+))?$/, set],
      [/^interval both (\d+)(?: multiplier (\d+))?$/, (both, count) => set(both, both, count)],
      [/^no (shutdown|echo-mode|passive-mode|echo)$/, () => {}],
    ];
    for (const statement of body) {
      this.configuration.attempt(statement, () => {
        if (readAs(forms, statement)) return;
        const isKey = statement.text.startsWith("authentication");
        throw new Unfit(
          isKey ? "write BFD's key under bfd.auth by hand" : "of a BFD profile, riptp takes only the timers",
        );
      });
    }
    return timing;
  }
}
