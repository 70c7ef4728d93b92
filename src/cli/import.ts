import { Argument, type Command } from "commander";
import { printable } from "../settings/user-error.js";
import { example, printJson } from "./printing.js";

const REMARK_LABELS = { lost: "not carried over", changed: "look at this", foreign: "left out, as no part of RIP" };

async function importSettings(
  _: "frr",
  file: string,
  { json, router }: { json?: boolean; router?: string },
): Promise<void> {
  const { formatSettings, importFrr } = await import("../settings/import/frr.js");
  const { settings, remarks } = importFrr(file, router);
  const lines = remarks.map(({ line, lastLine, kind, message }) => {
    const more = lastLine > line ? ` (to line ${lastLine})` : "";
    return printable(`${file}:${line}: ${REMARK_LABELS[kind]}: ${message}${more}`);
  });
  if (lines.length > 0) await new Promise((done) => process.stderr.write(`${lines.join("\n")}\n`, done));
  if (json) printJson(settings);
  else process.stdout.write(formatSettings(settings));
}

export function addImport(program: Command): void {
  program
    .command("import")
    .description(
      "convert another router's configuration to riptp settings, secrets included; lines that are not converted are listed on standard error",
    )
    .addArgument(
      new Argument("<format>", "the configuration's syntax; frr also reads Quagga, Cisco IOS and ASA").choices(["frr"]),
    )
    .argument("<file>", "frr.conf, ripd.conf, the output of `show running-config`, or a terminal transcript")
    .option("--router <name>", "the router to convert, if the file holds several")
    .option("--json", "print the settings as JSON")
    .addHelpText("after", example("riptp import frr /etc/frr/frr.conf > riptp.yaml"))
    .action(importSettings);
}
