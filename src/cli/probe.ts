import type { Command } from "commander";
import type { ProbeResult } from "../daemon/manual-probe.js";
import { example, numberBetween, printJson } from "./printing.js";
import { evidenceLine } from "./tables.js";
import { pathLines } from "./trace.js";

interface ProbeOptions {
  via: string;
  metric: number;
  address?: string;
  interface?: string;
  json?: boolean;
}

function probeText({ evidence, path, explanation }: ProbeResult): string {
  const answered = evidence.filter(({ answer }) => answer !== "none");
  const unanswered = evidence.length - answered.length;
  // If no probe could leave, the explanation says all that the trace would.
  const hasLeft = !evidence.some(({ answer }) => answer === "unresolved");
  return [
    ...answered.map(evidenceLine),
    ...(unanswered > 0 ? [`${unanswered} of ${evidence.length} probes got no answer.`] : []),
    ...(path && hasLeft ? [`Hops towards ${path.address}`, ...pathLines(path)] : []),
    explanation,
  ].join("\n");
}

async function probe(prefix: string, { via, metric, address, interface: on, json }: ProbeOptions): Promise<void> {
  const { parseAddress, parseNeighbor, parsePrefix } = await import("../settings/notation.js");
  const neighbor = parseNeighbor(via);
  const request = {
    prefix: parsePrefix(prefix),
    via: neighbor.address,
    metric,
    on: neighbor.on ?? on,
    address: address ? parseAddress(address) : undefined,
  };
  const { runManualProbe } = await import("../daemon/manual-probe.js");
  const result = await runManualProbe(request);
  if (json) printJson({ prefix, via, ...result });
  else console.log(probeText(result));
  if (result.verdict === "refuted") process.exitCode = 1;
}

export function addProbe(program: Command): void {
  program
    .command("probe")
    .description(
      "probe one neighbor's claim to a prefix, and explain the verdict; exits with 1 if the claim is refuted",
    )
    .argument("<prefix>", "the announced prefix")
    .requiredOption(
      "--via <address>",
      "the neighbor that announces the prefix; write a link-local address as fe80::2%eth0",
    )
    .requiredOption("--metric <n>", "the metric that the neighbor announces", numberBetween(1, 15))
    .option(
      "--address <address>",
      "the address to probe (default: the addresses in the prefix that routers usually have)",
    )
    .option(
      "--interface <name>",
      "the interface to probe through, if the neighbor is in none of this host's subnets, as on a tunnel",
    )
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp probe 172.20.0.0/24 --via 10.0.3.2 --metric 2"))
    .action(probe);
}
