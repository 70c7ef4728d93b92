import { type Command, InvalidArgumentError, Option } from "commander";
import type { Receipt } from "../daemon/control/actions.js";
import { ALGORITHMS, type Algorithm } from "../recovery/recovery.js";
import type { QuarantinePreview } from "../router/quarantine-preview.js";
import { shellQuote, UserError } from "../settings/user-error.js";
import { wrapped } from "./layout.js";
import { sortedByPrefix } from "./prefix-order.js";
import { example, printJson, socketFlagOf, socketOption, warn, warnUnstored } from "./printing.js";

const MS_PER_UNIT: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000 };

type Action = "quarantine" | "release";

interface Options {
  socket: string;
  key?: string;
  since?: string;
  algorithm?: Algorithm;
  dryRun?: boolean;
  json?: boolean;
}

async function parseSince(text: string): Promise<number> {
  const [, count, unit = ""] = /^(\d{1,5})([smh])$/.exec(text) ?? [];
  const { parseTime } = await import("../settings/notation.js");
  try {
    const time = count ? Date.now() - Number(count) * (MS_PER_UNIT[unit] ?? 0) : parseTime(text);
    if (time > 0 && time <= Date.now()) return time;
  } catch {
    // The message below covers both forms.
  }
  throw new UserError("--since must be a time in the past, like 2027-01-31T12:00:00Z, or an age like 90s, 10m or 2h");
}

const prefixCount = (count: number): string => `${count} ${count === 1 ? "prefix" : "prefixes"}`;

const whoCutsOff = ({ key }: Options): string => (key ? "every router that the order reaches" : "this router");

function printPreview(target: string, rows: readonly QuarantinePreview[], options: Options): void {
  const unreachable = sortedByPrefix(rows.filter((row) => row.kind === "unreachable"));
  const lastResort = sortedByPrefix(rows.filter((row) => row.kind === "last-resort")).map(({ prefix }) => prefix);
  const covered = unreachable.filter(({ coveredBy }) => coveredBy !== null);
  const { warnings = [], neighbors, otherFamily } = rows.find((row) => row.kind === "effect") ?? {};
  for (const warning of warnings) warn(warning);
  if (options.json) {
    printJson({
      ...{ action: "quarantine", target, everywhere: options.key !== undefined, dryRun: true },
      unreachable: unreachable.map(({ prefix }) => prefix),
      coveredBy: Object.fromEntries(covered.map(({ prefix, coveredBy }) => [prefix, coveredBy])),
      ...{ lastResort, neighbors, otherFamily, warnings },
    });
    return;
  }
  const lines = [
    wrapped(`${target} would be cut off by ${whoCutsOff(options)}. Nothing was changed.`),
    unreachable.length === 0
      ? "No prefix would be left without a route here."
      : `${prefixCount(unreachable.length)} would have no route left here:`,
    ...unreachable.map(({ prefix, coveredBy }) => {
      const cover = coveredBy === prefix ? "another program's route" : coveredBy;
      return cover ? `  ${prefix} (still covered by ${cover})` : `  ${prefix}`;
    }),
    ...(lastResort.length > 0
      ? [`${prefixCount(lastResort.length)} would move to a claim that validation has rejected:`]
      : []),
    ...lastResort.map((prefix) => `  ${prefix}`),
  ];
  console.log(lines.join("\n"));
}

function printReceipt(
  action: Action,
  receipt: { target: string } & Receipt,
  options: Options,
  socketFlag: string,
): void {
  const { target, unstored, effect } = receipt;
  const { key, json } = options;
  for (const warning of effect?.warnings ?? []) warn(warning);
  if (unstored) warnUnstored(action, unstored);
  if (json) {
    printJson({ action, target, everywhere: key !== undefined, stored: !unstored, ...effect });
    return;
  }
  console.log(`${target} is ${action === "release" ? "heard again" : "cut off"} by ${whoCutsOff(options)}.`);
  if (!effect) return;
  console.log(`That leaves ${prefixCount(effect.cutOff)} without a route here.`);
  if (effect.cutOff > 0)
    console.log(`To undo it, run: riptp release ${target}${key ? ` --key ${shellQuote(key)}` : ""}${socketFlag}`);
}

async function send(action: Action, given: string, options: Options, command: Command): Promise<void> {
  const { socket, key, since, algorithm, dryRun } = options;
  const { readIdentity } = await import("../settings/key-files.js");
  const { previewQuarantineCommand, sendQuarantineCommand } = await import("../daemon/control/orders.js");
  if (algorithm === "rollback" && since === undefined)
    throw new UserError("a rollback needs --since, the time at which the router was compromised");
  if (since !== undefined && key === undefined && algorithm !== "rollback")
    warn("--since has no effect without --key, because only an operator's order can start a rollback");
  if (/^\d|:/.test(given)) (await import("../settings/notation.js")).parseNeighbor(given);
  const instruction = {
    action,
    algorithm: algorithm ?? (since && key ? "rollback" : "purge"),
    since: since ? await parseSince(since) : 0,
  };
  const operator = key === undefined ? undefined : readIdentity(key);
  if (dryRun) {
    const { target, rows } = await previewQuarantineCommand(socket, given, instruction, operator !== undefined);
    printPreview(target, rows, options);
  } else {
    const receipt = await sendQuarantineCommand(socket, given, instruction, operator);
    printReceipt(action, receipt, options, socketFlagOf(command));
  }
}

function parseRouter(text: string): string {
  if (/^[\w.-]{1,32}$|[:%]/.test(text)) return text;
  throw new InvalidArgumentError("It must be an address, or a router's id.");
}

export function addQuarantine(program: Command): void {
  const command = (action: Action, description: string) =>
    program
      .command(action)
      .description(description)
      .argument(
        "<neighbor>",
        "the router's address, such as 10.0.3.2 or fe80::2%eth0, or its id in the keyring",
        parseRouter,
      )
      .option("--key <file>", "sign the command with this operator's key, so that every router applies it")
      .addOption(socketOption())
      .option("--json", "print JSON")
      .action((given: string, options: Options, self: Command) => send(action, given, options, self));
  command("quarantine", "ignore a faulty router's updates, and clear the false routes that it has spread")
    .option("--dry-run", "change nothing, and list the prefixes that would have no route left")
    .option(
      "--since <time>",
      "when the router was compromised, as a time or an age such as 10m; with --key, routes are rolled back to that time",
    )
    .addOption(
      new Option(
        "--algorithm <name>",
        "how to clear the false routes (default: purge, or rollback with --since and --key)",
      ).choices(ALGORITHMS),
    )
    .addHelpText(
      "after",
      example(
        "riptp quarantine 10.0.3.2 --dry-run",
        "riptp quarantine 10.0.3.2",
        "riptp quarantine mallory --key ops.key --since 10m",
      ),
    );
  command("release", "end a router's quarantine, and accept its updates again").addHelpText(
    "after",
    example("riptp release 10.0.3.2"),
  );
}
