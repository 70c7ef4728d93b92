import type { Command } from "commander";
import type { TraceView } from "../router/trace-command.js";
import type { PathView } from "../router/trace-views.js";
import { wrapped } from "./layout.js";
import { example, printJson, socketOption } from "./printing.js";

interface TraceOptions {
  via?: string;
  socket: string;
  json?: boolean;
}

/** Returns one line for each hop, as traceroute prints them, and then the sentence that says how the path ends. */
export function pathLines({ hops, text }: PathView): string[] {
  return [...hops.map((hop, index) => `${String(index + 1).padStart(4)}  ${hop ?? "*"}`), wrapped(`  ${text}`)];
}

export function traceText({ paths, omitted }: TraceView): string {
  const paragraphs = paths.map((path) => {
    const claim = `${path.neighbor} on ${path.interface} claims ${path.prefix} at metric ${path.claimed}`;
    const title = wrapped(`${claim} (${path.inUse ? "in use" : "not in use"}).`, "  ");
    return [title, `  Hops towards ${path.address}`, ...pathLines(path)].join("\n");
  });
  const rest = omitted > 0 ? [`${omitted} more claims were not followed. Name a neighbor with --via.`] : [];
  return [...paragraphs, ...rest].join("\n\n");
}

async function trace(target: string, { via, socket, json }: TraceOptions): Promise<void> {
  const { parseAddressOrPrefix, parseNeighbor } = await import("../settings/notation.js");
  const { tell } = await import("../daemon/control/client.js");
  parseAddressOrPrefix(target);
  if (via !== undefined) parseNeighbor(via);
  for (const view of await tell(socket, { action: "trace", place: target, via })) {
    if (json) printJson(view);
    else console.log(traceText(view));
  }
}

export function addTrace(program: Command): void {
  program
    .command("trace")
    .description("follow the path of each neighbor's claim hop by hop, and say where it ends; changes no route")
    .argument("<address>", "an address or a prefix")
    .option("--via <neighbor>", "follow only this neighbor's path; write a link-local address as fe80::2%eth0")
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp trace 172.20.0.0/24", "riptp trace 172.20.0.9 --via 10.0.3.2"))
    .action(trace);
}
