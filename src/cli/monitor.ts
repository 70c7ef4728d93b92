import type { Command } from "commander";
import type { FamilyName } from "../wire/family.js";
import { hexKeyOption, type KeyOptions, keyOption, keysOf } from "./key-option.js";
import { example, familiesOption } from "./printing.js";

export function addMonitor(program: Command): void {
  program
    .command("monitor")
    .description("check, probe and audit what is announced on a link, and announce and install nothing")
    .argument("<interface>", "it needs an address on the link; another daemon may hold port 520 or 521")
    .option("-c, --config <file>", "settings, for their timers, validation, audit, keys and metrics")
    .addOption(familiesOption("as in the settings; else ipv4, or ipv6 on a link without IPv4"))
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
