import { Argument, type Command } from "commander";
import { printable } from "../settings/user-error.js";
import { example, printJson } from "./printing.js";

const KINDS = { lost: "not carried over", changed: "look at this", foreign: "left out, as no part of RIP" };

async function importSettings(
  _: "frr",
  file: string,
  { json, router }: { json?: boolean; router?: string },
): Promise<void> {
  const { formatSettings, importFrr } = await import("../settings/import/frr.js");
  const { settings, remarks } = importFrr(file, router);
  const lines = remarks.map(({ line, lastLine, kind, message }) => {
    const more = lastLine > line ? ` (to line ${lastLine})` : "";
    return printable(`${file}:${line}: ${KINDS[kind]}: ${message}${more}`);
  });
  if (lines.length > 0) await new Promise((done) => process.stderr.write(`${lines.join("\n")}\n`, done));
  if (json) printJson(settings);
  else process.stdout.write(formatSettings(settings));
}

export function addImport(program: Command): void {
  program
    .command("import")
    .description(
      "print settings, with their secrets, for another router's configuration; the rest is named on standard error",
    )
    .addArgument(new Argument("<format>", "frr reads Cisco IOS too").choices(["frr"]))
    .argument("<file>", "frr.conf, ripd.conf, what `show running-config` prints, or a terminal's transcript")
    .option("--router <name>", "which one, if the file holds several")
    .option("--json", "print the settings as JSON")
    .addHelpText("after", example("riptp import frr /etc/frr/frr.conf > riptp.yaml"))
    .action(importSettings);
}
