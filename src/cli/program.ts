import { inspect } from "node:util";
import { Command, CommanderError } from "commander";
import { isJournal, withPriority } from "../daemon/journal.js";
import { ROOT, version } from "../settings/paths.js";
import { codeOf, messageOf, shellQuote, UserError } from "../settings/user-error.js";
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
import { addRecheck } from "./recheck.js";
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
  addRecheck,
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

const verboseVersion = (): string =>
  `riptp ${version()}\nNode.js ${process.version} (${process.platform}-${process.arch}) at ${process.execPath}`;

/**
 * Builds the tree of commands. The manual page and the shell completions are generated from it too. `--verbose` is looked
 * up in `argv`, because Commander prints the version before it reads any later option, and every command would accept
 * an option of the root.
 */
export function createProgram(argv: readonly string[] = []): Command {
  const program = new Command("riptp")
    .description("A RIPv2 and RIPng router for Linux that checks what it is told.")
    .version(
      argv.includes("--verbose") ? verboseVersion() : version(),
      "-V, --version",
      "print the version; add --verbose to name Node.js too",
    )
    // The list of commands leaves 38 columns for descriptions, and by default Commander wraps only from 40.
    .configureHelp({ minWidthToWrap: 30 })
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", "\nExample:\n  riptp run eth0 eth1 --passive lan0")
    .exitOverride();
  for (const add of COMMANDS) add(program);
  return program;
}

/** raw-socket is compiled for one major version of Node. If the error is that it does not load, this says how to fix that. */
function nativeModuleAdvice(error: unknown): string | undefined {
  const fault =
    codeOf(error) === "ERR_DLOPEN_FAILED"
      ? "does not fit"
      : codeOf(error) === "MODULE_NOT_FOUND" && "was not built for";
  if (!fault || !messageOf(error).includes("raw.node")) return undefined;
  const rebuild = `npm rebuild raw-socket --prefix ${shellQuote(ROOT.replace(/\/$/, ""))}`;
  return `its native module ${fault} Node ${process.version}. Run \`${rebuild}\`, or install riptp's own package, which includes Node`;
}

/** Runs a command, and returns the exit status. Returns undefined if the command has finished and may have set its own. */
export async function main(argv: readonly string[]): Promise<number | undefined> {
  try {
    await createProgram(argv).parseAsync(argv, { from: "user" });
    return undefined;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    const message = error instanceof UserError ? error.message : nativeModuleAdvice(error);
    const text = message === undefined ? inspect(error) : `riptp: ${message}`;
    console.error(isJournal(process.stderr.fd) ? withPriority("error", text) : text);
    return error instanceof UserError ? error.exitStatus : 2;
  }
}
