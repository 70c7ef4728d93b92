import type { Command } from "commander";
import { example, printJson } from "./printing.js";

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("validate a settings file; needs no privileges")
    .argument("<file>", "the settings, in YAML")
    .option("--json", "print the settings with defaults filled in and secrets hidden")
    .addHelpText("after", example("riptp check /etc/riptp.yaml"))
    .action(async (file: string, options: { json?: boolean }) => {
      const { readSettings, withoutSecrets } = await import("../settings/settings.js");
      const { written } = readSettings(file);
      if (options.json) printJson(withoutSecrets(written));
      else console.log(`${file}: the settings are valid`);
    });
}
