import type { Command } from "commander";
import { example, printJson, warn } from "./printing.js";

async function check(file: string, { json, strict }: { json?: boolean; strict?: boolean }): Promise<void> {
  const { readSettings, withoutSecrets } = await import("../settings/settings.js");
  const settings = readSettings(file);
  const warnings = settings.warnings();
  for (const warning of warnings) warn(warning);
  if (json) printJson(withoutSecrets(settings.written));
  else console.log(`${file}: the settings are valid${warnings.length > 0 ? ", but see the warnings" : ""}`);
  if (strict && warnings.length > 0) process.exitCode = 1;
}

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("validate a settings file, and warn of what cannot be meant; needs no privileges")
    .argument("<file>", "the settings, in YAML")
    .option("--strict", "exit with 1 if there is a warning")
    .option("--json", "print the settings with defaults filled in and secrets hidden")
    .addHelpText("after", example("riptp check /etc/riptp.yaml", "riptp check --strict /etc/riptp.yaml"))
    .action(check);
}
