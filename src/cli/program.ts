import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, CommanderError } from "commander";
import { ROOT } from "../settings/paths.js";
import { UserError } from "../settings/user-error.js";
import { addAudit } from "./audit.js";
import { addCheck } from "./check.js";
import { addDecode } from "./decode.js";
import { addExplain } from "./explain.js";
import { addImport } from "./import.js";
import { addKeygen } from "./keygen.js";
import { addLab } from "./lab.js";
import { addMonitor } from "./monitor.js";
import { addProbe } from "./probe.js";
import { addQuarantine } from "./quarantine.js";
import { addRun } from "./run.js";
import { addShow } from "./show.js";
import { addSim } from "./sim.js";
import { addTrust } from "./trust.js";

const COMMANDS = [
  addRun,
  addCheck,
  addImport,
  addShow,
  addExplain,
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

/** Returns the exit status, unless the command has set its own. */
export async function main(argv: readonly string[]): Promise<number | undefined> {
  const manifest: { version: string } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const program = new Command("riptp")
    .description("A RIPv2 router for Linux that checks what it is told.")
    .version(manifest.version)
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", "\nExample:\n  riptp run eth0 eth1 --passive lan0")
    .exitOverride();
  for (const add of COMMANDS) add(program);
  try {
    await program.parseAsync(argv, { from: "user" });
    return undefined;
  } catch (error) {
    if (error instanceof UserError) console.error(`riptp: ${error.message}`);
    else if (!(error instanceof CommanderError)) console.error(error);
    return error instanceof CommanderError && error.exitCode === 0 ? 0 : 2;
  }
}
