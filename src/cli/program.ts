import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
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

const manifest: { version: string } = createRequire(import.meta.url)("../../package.json");

const program = new Command("riptp")
  .description("A RIPv2 router for Linux that checks what it is told.")
  .version(manifest.version)
  .showHelpAfterError("(add --help for usage)")
  .addHelpText("after", "\nExample:\n  riptp run eth0 eth1 --passive lan0")
  .exitOverride();
for (const add of [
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
])
  add(program);

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof UserError) console.error(`riptp: ${error.message}`);
  else if (!(error instanceof CommanderError)) console.error(error);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : 2;
}
// Sockets of native modules may still be open. Leave once everything is written.
if (process.stdout.writableLength === 0) process.exit();
process.stdout.write("", () => process.exit());
