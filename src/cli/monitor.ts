import type { Command } from "commander";
import { hexKeyOption, type KeyOptions, keyOption, keysOf } from "./key-option.js";
import { example } from "./printing.js";

export function addMonitor(program: Command): void {
  program
    .command("monitor")
    .description("check, probe and audit what is announced on a link, and announce and install nothing")
    .argument("<interface>", "it needs an address on the link; another daemon may hold port 520")
    .option("-c, --config <file>", "settings, for their timers, validation, audit, keys and metrics")
    .addOption(keyOption())
    .addOption(hexKeyOption())
    .option("--socket <path>", "open a control socket for `riptp show`")
    .addHelpText("after", example("riptp monitor eth0 --socket /run/riptp/monitor.sock"))
    .action(async (name: string, options: KeyOptions & { config?: string; socket?: string }) => {
      const { runMonitor } = await import("../daemon/monitor.js");
      await runMonitor({ name, config: options.config, keys: keysOf(options), socket: options.socket });
    });
}
