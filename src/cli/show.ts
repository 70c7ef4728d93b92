import { Argument, type Command } from "commander";
import { MAX_DENIALS } from "../rip/denials.js";
import type { ProbeEventView } from "../router/probe-views.js";
import type { NeighborView } from "../router/views.js";
import type { Finding } from "../runtime/finding.js";
import { UserError } from "../settings/user-error.js";
import { formatAddress } from "../wire/address.js";
import { sortedByPrefix } from "./prefix-order.js";
import { example, printJson, socketFlagOf, socketOption, warn } from "./printing.js";
import { eventLine, isWorthFollowing, probesTable } from "./probe-lines.js";
import * as tables from "./tables.js";
import { advertisedTable, receivedTable } from "./update-tables.js";

const SUBJECTS = {
  summary: "the problems, and counts of neighbors, routes and findings",
  problems: "what is wrong with this router; exits with 1 if anything is",
  routes: "the routes in use",
  received: "what one neighbor announces, denied routes included",
  advertised: "what one interface sends, after policy and split horizon",
  neighbors: "each neighbor's key, routes, bad packets, probes and verdicts",
  interfaces: "each interface's state, addresses, authentication and counters",
  findings: "alerts and notices about other routers",
  probes: "the latest probes, each with its answer",
  settings: "the settings in force, with secrets hidden",
  peers: "the routers in the keyring, and the links between them",
  quarantine: "the routers that are in quarantine",
};

type Subject = keyof typeof SUBJECTS;

const PROBES_BEFORE_FOLLOWING = 20;

interface ShowOptions {
  socket: string;
  json?: boolean;
  claims?: boolean;
  doubted?: boolean;
  unprotected?: boolean;
  follow?: boolean;
  check?: boolean;
}

/** The subject may also be typed in the singular, and with the British spelling "neighbour". */
function subjectArgument(): Argument {
  const argument = new Argument("[subject]", "what to show").choices(Object.keys(SUBJECTS)).default("summary");
  const { parseArg } = argument;
  return argument.argParser((typed) => {
    const word = typed.replace("neighbour", "neighbor");
    return parseArg?.(Object.hasOwn(SUBJECTS, `${word}s`) ? `${word}s` : word, typed);
  });
}

/** Throws if an option or the argument does not go with the subject. */
async function checkUsage(subject: Subject, target: string | undefined, options: ShowOptions): Promise<void> {
  const { claims, doubted, unprotected, follow, check } = options;
  if (follow && subject !== "findings" && subject !== "probes")
    throw new UserError("--follow goes with `show findings` and `show probes`");
  if (check && (subject !== "findings" || follow))
    throw new UserError("--check goes with `show findings`, and not with --follow");
  if ((claims || doubted) && subject !== "routes") throw new UserError("--claims and --doubted go with `show routes`");
  if (unprotected && (subject !== "routes" || claims || doubted))
    throw new UserError("--unprotected goes with `show routes`, and not with --claims or --doubted");
  if (subject === "advertised") {
    if (!/^[^\s/\p{Cc}]{1,15}$/u.test(target ?? ""))
      throw new UserError("`show advertised` needs the name of one interface, such as eth0");
  } else if (subject === "received") {
    if (target === undefined)
      throw new UserError("`show received` needs a neighbor's address, such as 10.0.3.2 or fe80::2%eth0");
    (await import("../settings/notation.js")).parseNeighbor(target);
  } else if (target !== undefined) {
    if (subject !== "routes" && subject !== "probes")
      throw new UserError("an address or a prefix goes with `show routes` and `show probes`");
    (await import("../settings/notation.js")).parseAddressOrPrefix(target);
  }
}

/** Warns if denied claims are missing from a listing. `only` is the neighbor that the listing is about, if it has one. */
async function warnOfUnlistedDenials(neighbors: readonly NeighborView[], only?: string): Promise<void> {
  const overflowing = neighbors.filter(({ hasUnlistedDenials }) => hasUnlistedDenials);
  if (overflowing.length === 0) return;
  const wanted = only === undefined ? undefined : (await import("../settings/notation.js")).parseNeighbor(only);
  for (const { address, interface: name } of overflowing) {
    if (wanted && (formatAddress(wanted.address) !== address || (wanted.on ?? name) !== name)) continue;
    warn(`some denied claims of ${address} on ${name} are not listed: the router remembers ${MAX_DENIALS} in all`);
  }
}

async function show(
  subject: Subject,
  target: string | undefined,
  options: ShowOptions,
  command: Command,
): Promise<void> {
  const { socket, json, claims, doubted, unprotected, follow, check } = options;
  await checkUsage(subject, target, options);
  const { ask } = await import("../daemon/control/client.js");
  const print = <Value>(value: Value, text: (value: Value) => string) =>
    json ? printJson(value) : console.log(text(value));
  if (subject === "summary") for (const summary of await ask(socket, subject)) print(summary, tables.summaryText);
  else if (subject === "neighbors") print(await ask(socket, subject), tables.neighborsTable);
  else if (subject === "interfaces") print(await ask(socket, subject), tables.interfacesTable);
  else if (subject === "advertised") print(sortedByPrefix(await ask(socket, subject, target)), advertisedTable);
  else if (subject === "received") {
    print(sortedByPrefix(await ask(socket, subject, target)), receivedTable);
    await warnOfUnlistedDenials(await ask(socket, "neighbors"), target);
  } else if (subject === "problems") {
    const problems = await ask(socket, subject);
    print(problems, tables.problemsText);
    if (problems.length > 0) process.exitCode = 1;
  } else if (subject === "probes" && follow) {
    const { followProbes } = await import("./follow.js");
    const lineOf = (event: ProbeEventView) => (json ? JSON.stringify(event) : eventLine(event));
    const earlier = (await ask(socket, subject, target)).map((probe) => ({ event: "probe", ...probe }) as const);
    const latest = earlier.filter((event) => isWorthFollowing(event, target)).slice(-PROBES_BEFORE_FOLLOWING);
    for (const event of latest) console.log(lineOf(event));
    await followProbes(socket, target, (rows) => console.log(rows.map(lineOf).join("\n")));
  } else if (subject === "probes") print(await ask(socket, subject, target), probesTable);
  else if (follow) {
    const { followFindings } = await import("./follow.js");
    const lineOf = (finding: Finding) =>
      json ? JSON.stringify(finding) : tables.findingText(finding, socketFlagOf(command));
    await followFindings(socket, (rows) => console.log(rows.map(lineOf).join("\n")));
  } else if (subject === "findings") {
    const findings = await ask(socket, subject);
    print(findings, (all) => tables.findingsTable(all, socketFlagOf(command)));
    if (check && findings.some(({ severity, ended }) => severity === "alert" && !ended)) process.exitCode = 1;
  } else if (subject === "peers") print(await ask(socket, subject), tables.peersTable);
  else if (subject === "quarantine") print(await ask(socket, subject), tables.quarantineTable);
  else if (subject === "settings") {
    const { stringify } = await import("yaml");
    for (const settings of await ask(socket, subject)) print(settings, (value) => stringify(value).trimEnd());
  } else {
    const listing = doubted ? "routes doubted" : claims ? "routes claims" : subject;
    const routes = await ask(socket, unprotected ? "routes unprotected" : listing, target);
    const noSuchRoute = target && `No such route. \`riptp explain ${target}\` may say why.`;
    const none = unprotected ? "No unprotected routes to list." : noSuchRoute;
    print(sortedByPrefix(routes), (all) => (all.length === 0 && none ? none : tables.routesTable(all)));
    if (claims) await warnOfUnlistedDenials(await ask(socket, "neighbors"));
  }
}

export function addShow(program: Command): void {
  const subjects = Object.entries(SUBJECTS).map(([name, meaning]) => `\n  ${name.padEnd(12)}${meaning}`);
  program
    .command("show")
    .description("show the state of a running router")
    .addArgument(subjectArgument())
    .argument(
      "[target]",
      "with routes or probes: list only those for this address or prefix; with received: the neighbor's address; with advertised: the interface",
    )
    .option(
      "--claims",
      "with routes: also list what each neighbor claims, even if it is denied, with its triangle checks, probes and verdict",
    )
    .option(
      "--doubted",
      "with routes: like --claims, but only the routes with a claim that is held, is rejected by validation, or has failed its probes",
    )
    .option("--unprotected", "with routes: only the learned routes to which a false claim could not be refused")
    .option(
      "-f, --follow",
      "with findings: keep printing each finding as it begins or ends; with probes: keep printing each new probe, failed triangle check and verdict; with --json: print one object per line",
    )
    .option("--check", "with findings: exit with 1 while an alert is open")
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", `\nSubjects:${subjects.join("")}`)
    .addHelpText(
      "after",
      example(
        "riptp show",
        "riptp show routes 172.20.0.9",
        "riptp show received 10.0.3.2",
        "riptp show advertised eth0",
        "riptp show probes --follow",
        "riptp show findings --check --json",
      ),
    )
    .action(show);
}
