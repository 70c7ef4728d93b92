import { type Command, InvalidArgumentError, Option } from "commander";
import { ALGORITHMS, type Algorithm } from "../recovery/recovery.js";
import { UserError } from "../settings/user-error.js";
import { example, printJson, socketOption } from "./printing.js";

const MS_PER_UNIT: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000 };

interface Options {
  socket: string;
  key?: string;
  since?: string;
  algorithm?: Algorithm;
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

async function send(
  action: "quarantine" | "release",
  given: string,
  { socket, key, since, algorithm, json }: Options,
): Promise<void> {
  const { readIdentity } = await import("../settings/key-files.js");
  const { sendQuarantineCommand } = await import("../daemon/control/orders.js");
  if (algorithm === "rollback" && since === undefined)
    throw new UserError("a rollback needs --since, the time at which the router was compromised");
  if (/^\d|:/.test(given)) (await import("../settings/notation.js")).parseNeighbor(given);
  const instruction = {
    action,
    algorithm: algorithm ?? (since && key ? "rollback" : "purge"),
    since: since ? await parseSince(since) : 0,
  };
  const { target, unstored } = await sendQuarantineCommand(
    socket,
    given,
    instruction,
    key === undefined ? undefined : readIdentity(key),
  );
  const where = key ? "every router that the order reaches" : "this router";
  if (unstored) console.error(`riptp: the ${action} is in force, but a restart would forget it: ${unstored}`);
  if (json) printJson({ action, target, everywhere: key !== undefined, stored: !unstored });
  else console.log(`${target} is ${action === "release" ? "heard again" : "cut off"} by ${where}.`);
}

function parseRouter(text: string): string {
  if (/^[\w.-]{1,32}$|[:%]/.test(text)) return text;
  throw new InvalidArgumentError("It must be an address, or a router's id.");
}

export function addQuarantine(program: Command): void {
  const command = (action: "quarantine" | "release", description: string) =>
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
      .action((given: string, options: Options) => send(action, given, options));
  command("quarantine", "ignore a faulty router's updates, and clear the false routes that it has spread")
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
    .addHelpText("after", example("riptp quarantine 10.0.3.2", "riptp quarantine mallory --key ops.key --since 10m"));
  command("release", "end a router's quarantine, and accept its updates again").addHelpText(
    "after",
    example("riptp release 10.0.3.2"),
  );
}
