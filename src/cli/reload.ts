import { existsSync } from "node:fs";
import type { Command } from "commander";
import { localSocket } from "../settings/paths.js";
import { example, printJson, socketOption, warn } from "./printing.js";

interface ReloadOptions {
  socket: string;
  config?: string;
  quiet?: boolean;
  json?: boolean;
}

async function reload({ socket, config, quiet, json }: ReloadOptions): Promise<void> {
  const { tell } = await import("../daemon/control/client.js");
  const { readSettings } = await import("../settings/settings.js");
  const settings = config && !existsSync(socket) ? readSettings(config) : undefined;
  const path = !settings ? socket : settings.givenPaths.socket ? settings.written["control-socket"] : localSocket();
  const [{ warnings } = { warnings: [] }] = await tell(path, { action: "reload" });
  if (json) printJson({ reloaded: true, warnings });
  if (json || quiet) return;
  for (const warning of warnings) warn(warning);
  console.log("The settings are reloaded.");
}

export function addReload(program: Command): void {
  program
    .command("reload")
    .description(
      "make the running router reread its settings file; if the file is invalid, print the error and keep the old settings",
    )
    .addOption(socketOption())
    .option("-c, --config <file>", "if the control socket does not exist, use the one that this settings file names")
    .option("--quiet", "print only errors; warnings still go to the router's log")
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp reload"))
    .action(reload);
}
