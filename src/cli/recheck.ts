import type { Command } from "commander";
import { example, printJson, socketFlagOf, socketOption } from "./printing.js";

async function recheck(
  prefix: string | undefined,
  { socket, json }: { socket: string; json?: boolean },
  command: Command,
): Promise<void> {
  if (prefix !== undefined) (await import("../settings/notation.js")).parseAddressOrPrefix(prefix);
  const { tell } = await import("../daemon/control/client.js");
  const [{ routes } = { routes: 0 }] = await tell(socket, { action: "recheck", place: prefix });
  if (json) return printJson({ prefix: prefix ?? null, routes });
  if (routes === 0) return console.log("There are no learned routes to probe.");
  console.log(`${routes} ${routes === 1 ? "route is" : "routes are"} being probed again. To see the answers, run:`);
  console.log(`  riptp show probes${prefix === undefined ? "" : ` ${prefix}`} --follow${socketFlagOf(command)}`);
}

export function addRecheck(program: Command): void {
  program
    .command("recheck")
    .description("probe the learned routes again now, for example after a change to a firewall")
    .argument(
      "[prefix]",
      "only this prefix and the more-specific ones inside it, or the route that carries this address",
    )
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp recheck", "riptp recheck 172.20.0.0/24"))
    .action(recheck);
}
