import type { Command } from "commander";
import type { FamilyName } from "../wire/family.js";
import { hexKeyOption, type KeyOptions, keyOption, keysOf } from "./key-option.js";
import { example, familiesOption } from "./printing.js";

export function addMonitor(program: Command): void {
  program
    .command("monitor")
    .description("validate and audit the routes announced on a link, without announcing or installing any")
    .argument(
      "<interface>",
      "the interface to listen on, which needs an address; another RIP daemon may be running on it",
    )
    .option("-c, --config <file>", "a settings file from which to take the timers, validation, audit, keys and metrics")
    .addOption(familiesOption("as in the settings file; otherwise ipv4, or ipv6 on a link without IPv4"))
    .addOption(keyOption())
    .addOption(hexKeyOption())
    .option("--socket <path>", "open a control socket for `riptp show`")
    .addHelpText("after", example("riptp monitor eth0 --socket /run/riptp/monitor.sock"))
    .action(
      async (name: string, options: KeyOptions & { config?: string; socket?: string; families?: FamilyName[] }) => {
        const { runMonitor } = await import("../daemon/monitor.js");
        const { config, socket, families } = options;
        await runMonitor({ name, config, socket, families, keys: keysOf(options) });
      },
    );
}
