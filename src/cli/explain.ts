import type { Command } from "commander";
import type { ClaimExplanation, Remedy } from "../router/explain/claims.js";
import type { Explanation, PrefixExplanation } from "../router/explain/explanation.js";
import { describeChecks } from "../router/explain/sentences.js";
import { printable } from "../settings/user-error.js";
import { wrapped } from "./layout.js";
import { example, printJson, socketFlagOf, socketOption } from "./printing.js";
import { evidenceLine } from "./tables.js";

const MAX_NAMED = 4;

/** A line to copy is never broken. */
function remedyLines(remedy: Remedy, socketFlag: string): string[] {
  if ("command" in remedy) return ["  If it is honest, run:", `    ${printable(remedy.command + socketFlag)}`];
  const aim = remedy.setting.startsWith("validation") ? "If it is honest" : "To admit it";
  const place = remedy.setting.startsWith("import") ? "put this rule first" : "add this to the settings";
  return [`  ${aim}, ${place} and reload:`, `    ${printable(remedy.setting)}`];
}

function claimLines(claim: ClaimExplanation, socketFlag: string): string[] {
  const { state, metric, why, checks, evidence, traceCommand, remedy } = claim;
  const outcome =
    state === "in-use" ? `in use at metric ${metric}` : state === "spare" ? `spare at metric ${metric}` : state;
  return [
    wrapped(`${claim.neighbor} on ${claim.interface} claims ${claim.claimed}: ${outcome}`),
    ...(checks ? ["  When the claim arrived or last changed:"] : []),
    ...(checks ? describeChecks(checks) : []).map((sentence) => wrapped(`    ${sentence}`, "  ")),
    ...evidence.map((each) => wrapped(`  Probe at ${evidenceLine(each)}`, "  ")),
    ...why.map((sentence) => wrapped(`  ${sentence}`, "  ")),
    ...(traceCommand ? ["  To see where its path goes, run:", `    ${printable(traceCommand + socketFlag)}`] : []),
    ...(remedy ? remedyLines(remedy, socketFlag) : []),
  ];
}

function announcedLines({ announced }: PrefixExplanation): string[] {
  const groups = new Map<string, Set<string>>();
  for (const { to, metric, why } of announced) {
    const outcome = `${metric === null ? "nothing" : `metric ${metric}`}${why ? `: ${why}` : ""}`;
    groups.set(outcome, (groups.get(outcome) ?? new Set<string>()).add(to));
  }
  return [...groups].map(([outcome, to]) => {
    const more = to.size > MAX_NAMED ? ` and ${to.size - MAX_NAMED} more` : "";
    return wrapped(`To ${[...to].slice(0, MAX_NAMED).join(", ")}${more} we announce ${outcome}.`, "  ");
  });
}

export function explanationText({ answer, prefixes, notes }: Explanation, socketFlag = ""): string {
  const sentences = (all: readonly string[]) => all.map((sentence) => wrapped(sentence));
  const carrier = prefixes.find(({ route }) => route);
  const silence =
    prefixes.length === 0 ? ["No neighbor claims it. `riptp show neighbors` lists those who are heard."] : [];
  const paragraphs = [
    sentences([answer, ...(carrier?.why ?? silence), ...notes]),
    ...prefixes.flatMap((each) => [
      each === carrier ? [] : sentences(each.why),
      ...each.claims.map((claim) => claimLines(claim, socketFlag)),
      announcedLines(each),
    ]),
  ];
  return paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join("\n") : [])).join("\n\n");
}

async function explain(place: string, { socket, json }: { socket: string; json?: boolean }, command: Command) {
  (await import("../settings/notation.js")).parseAddressOrPrefix(place);
  const { ask } = await import("../daemon/control/client.js");
  for (const explanation of await ask(socket, "explain", place)) {
    if (json) printJson(explanation);
    else console.log(explanationText(explanation, socketFlagOf(command)));
  }
}

export function addExplain(program: Command): void {
  program
    .command("explain")
    .description("say why an address goes where it does: every claim, why the winner won, and what would change that")
    .argument("<address>", "or a prefix")
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp explain 172.20.0.9", "riptp explain 0.0.0.0/0 --json"))
    .action(explain);
}
