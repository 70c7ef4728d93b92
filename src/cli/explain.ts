import type { Command } from "commander";
import type { ClaimExplanation, Remedy } from "../router/explain/claims.js";
import type { Explanation, PrefixExplanation } from "../router/explain/explanation.js";
import { describeChecks } from "../router/explain/sentences.js";
import { printable } from "../settings/user-error.js";
import { wrapped } from "./layout.js";
import { example, printJson, socketFlagOf, socketOption } from "./printing.js";
import { dateAndTime, evidenceLine, STATE_TEXTS } from "./tables.js";

const MAX_NAMED_DESTINATIONS = 4;
const MAX_LISTED_ADDRESSES = 8;

/** The command or setting is never wrapped, so that it can be copied. */
function remedyLines(remedy: Remedy, socketFlag: string): string[] {
  if ("command" in remedy)
    return [
      "  If you know that the claim is correct, accept it with:",
      `    ${printable(remedy.command + socketFlag)}`,
    ];
  const condition = remedy.setting.startsWith("validation")
    ? "If you know that the claim is correct"
    : "To accept the claim";
  const edit = remedy.setting.startsWith("import") ? "put this rule first" : "add this to the settings";
  return [`  ${condition}, ${edit} and reload:`, `    ${printable(remedy.setting)}`];
}

function claimLines(claim: ClaimExplanation, socketFlag: string): string[] {
  const { state, metric, why, checks, evidence, traceCommand, remedy } = claim;
  const outcome =
    state === "in-use" || state === "spare" ? `${STATE_TEXTS[state]} at metric ${metric}` : STATE_TEXTS[state];
  return [
    wrapped(`${claim.neighbor} on ${claim.interface} claims ${claim.claimed}: ${outcome}`),
    ...(checks ? ["  When the claim arrived or last changed:"] : []),
    ...(checks ? describeChecks(checks) : []).map((sentence) => wrapped(`    ${sentence}`, "  ")),
    ...evidence.map((probe) => wrapped(`  Probe at ${evidenceLine(probe)}`, "  ")),
    ...why.map((sentence) => wrapped(`  ${sentence}`, "  ")),
    ...(traceCommand ? ["  To see where its path goes, run:", `    ${printable(traceCommand + socketFlag)}`] : []),
    ...(remedy ? remedyLines(remedy, socketFlag) : []),
  ];
}

/** A daemon of an earlier release sends no `learned` field. */
function learnedLines({ prefix, learned = [] }: PrefixExplanation): string[] {
  if (learned.length === 0) return [];
  const lines = learned.slice(0, MAX_LISTED_ADDRESSES).map(({ address, answering, lastSeen, expectedThrough }) => {
    const state = answering ? "It answers probes" : "It is silent now";
    const expected =
      expectedThrough.length > 0 ? `, and is expected to answer through ${expectedThrough.join(", ")}` : "";
    return `  ${address} was last seen at ${dateAndTime(lastSeen)}. ${state}${expected}.`;
  });
  const more = learned.length - lines.length;
  return [
    `These addresses in ${prefix} were learned from traffic:`,
    ...lines,
    ...(more > 0 ? [`  --json lists ${more} more.`] : []),
  ].map((line) => wrapped(line, "  "));
}

function announcedLines({ announced }: PrefixExplanation): string[] {
  const groups = new Map<string, Set<string>>();
  for (const { to, metric, why } of announced) {
    const outcome = `${metric === null ? "nothing" : `metric ${metric}`}${why ? `: ${why}` : ""}`;
    groups.set(outcome, (groups.get(outcome) ?? new Set<string>()).add(to));
  }
  return [...groups].map(([outcome, to]) => {
    const more = to.size > MAX_NAMED_DESTINATIONS ? ` and ${to.size - MAX_NAMED_DESTINATIONS} more` : "";
    return wrapped(`To ${[...to].slice(0, MAX_NAMED_DESTINATIONS).join(", ")}${more} we announce ${outcome}.`, "  ");
  });
}

export function explanationText({ answer, prefixes, notes }: Explanation, socketFlag = ""): string {
  const sentences = (all: readonly string[]) => all.map((sentence) => wrapped(sentence));
  const inUse = prefixes.find(({ route }) => route);
  const unclaimed =
    prefixes.length === 0 ? ["No neighbor announces it. `riptp show neighbors` lists the known neighbors."] : [];
  const paragraphs = [
    sentences([answer, ...(inUse?.why ?? unclaimed), ...notes]),
    ...prefixes.flatMap((prefix) => [
      prefix === inUse ? [] : sentences(prefix.why),
      learnedLines(prefix),
      ...prefix.claims.map((claim) => claimLines(claim, socketFlag)),
      announcedLines(prefix),
    ]),
  ];
  return paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join("\n") : [])).join("\n\n");
}

async function explain(target: string, { socket, json }: { socket: string; json?: boolean }, command: Command) {
  (await import("../settings/notation.js")).parseAddressOrPrefix(target);
  const { ask } = await import("../daemon/control/client.js");
  for (const explanation of await ask(socket, "explain", target)) {
    if (json) printJson(explanation);
    else console.log(explanationText(explanation, socketFlagOf(command)));
  }
}

export function addExplain(program: Command): void {
  program
    .command("explain")
    .description(
      "explain the route to an address: what each neighbor claims, why one claim was chosen, and how to change that",
    )
    .argument("<address>", "an address or a prefix")
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp explain 172.20.0.9", "riptp explain 0.0.0.0/0 --json"))
    .action(explain);
}
