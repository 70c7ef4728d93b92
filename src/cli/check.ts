import type { Command } from "commander";
import { example, printJson, warn } from "./printing.js";

interface CheckOptions {
  json?: boolean;
  strict?: boolean;
  user: string;
}

async function check(file: string, { json, strict, user }: CheckOptions): Promise<void> {
  const { readSettings, withoutSecrets } = await import("../settings/settings.js");
  const settings = readSettings(file);
  const { warningsForGroup, warningsForUser } = await import("../settings/service-user.js");
  const warnings = [...settings.warnings(), ...warningsForUser(user, file, settings), ...warningsForGroup(settings)];
  for (const warning of warnings) warn(warning);
  if (json) printJson(withoutSecrets(settings.written));
  else console.log(`${file}: the settings are valid${warnings.length > 0 ? ", but see the warnings" : ""}`);
  if (strict && warnings.length > 0) process.exitCode = 1;
}

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("validate a settings file, and warn about likely mistakes; needs no privileges")
    .argument("<file>", "the settings file, in YAML")
    .option("--strict", "exit with 1 if there is a warning")
    .option(
      "--user <name>",
      "the user that the service runs as; when run as root, warn about files that this user cannot read",
      "riptp",
    )
    .option("--json", "print the settings with defaults filled in and secrets hidden")
    .addHelpText("after", example("riptp check /etc/riptp/riptp.yaml", "riptp check --strict /etc/riptp/riptp.yaml"))
    .action(check);
}
