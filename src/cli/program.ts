import { inspect } from "node:util";
import { Command, CommanderError } from "commander";
import { isJournal, withPriority } from "../daemon/journal.js";
import { version } from "../settings/paths.js";
import { UserError } from "../settings/user-error.js";
import { addAudit } from "./audit.js";
import { addCheck } from "./check.js";
import { addDecode } from "./decode.js";
import { addExplain } from "./explain.js";
import { addImport } from "./import.js";
import { addKeygen } from "./keygen.js";
import { addLab } from "./lab.js";
import { addMonitor } from "./monitor.js";
import { misfitOf } from "./native-module.js";
import { addProbe } from "./probe.js";
import { addQuarantine } from "./quarantine.js";
import { addReload } from "./reload.js";
import { addRun } from "./run.js";
import { addShow } from "./show.js";
import { addSim } from "./sim.js";
import { addTrace } from "./trace.js";
import { addTrust } from "./trust.js";

const COMMANDS = [
  addRun,
  addCheck,
  addReload,
  addImport,
  addShow,
  addExplain,
  addTrace,
  addProbe,
  addTrust,
  addMonitor,
  addAudit,
  addDecode,
  addKeygen,
  addQuarantine,
  addLab,
  addSim,
];

/** Also what the manual page and the shells' completion are made from. */
export function createProgram(): Command {
  const program = new Command("riptp")
    .description("A RIPv2 and RIPng router for Linux that checks what it is told.")
    .version(version())
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", "\nExample:\n  riptp run eth0 eth1 --passive lan0")
    .exitOverride();
  for (const add of COMMANDS) add(program);
  return program;
}

/** Returns the exit status, unless the command has set its own. */
export async function main(argv: readonly string[]): Promise<number | undefined> {
  try {
    await createProgram().parseAsync(argv, { from: "user" });
    return undefined;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    const message = error instanceof UserError ? error.message : misfitOf(error);
    const text = message === undefined ? inspect(error) : `riptp: ${message}`;
    console.error(isJournal(process.stderr.fd) ? withPriority("error", text) : text);
    return 2;
  }
}
