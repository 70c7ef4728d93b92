import { writeFileSync } from "node:fs";
import type { Command } from "commander";
import { messageOf, UserError } from "../settings/user-error.js";
import { formatTable } from "./layout.js";
import { example, numberBetween, printJson, warn } from "./printing.js";

interface AuditOptions {
  routers?: string;
  cost: number;
  draw?: string;
  json?: boolean;
}

async function audit(file: string, { routers, cost, draw, json }: AuditOptions): Promise<void> {
  const { parsePrefix } = await import("../settings/notation.js");
  const { auditInput } = await import("../capture/audit-input.js");
  const range = routers === undefined ? undefined : parsePrefix(routers);
  const { inconsistencies, warnings, drawing } = await auditInput(file, { routers: range, cost });
  if (draw && drawing) {
    const { drawCanonicalGraph } = await import("../report/canonical-graph.js");
    try {
      writeFileSync(draw, drawCanonicalGraph(drawing.names, drawing.graph, drawing.marked));
    } catch (error) {
      throw new UserError(`cannot write ${draw}: ${messageOf(error)}`);
    }
  }
  const consistent = inconsistencies.length === 0;
  for (const warning of warnings) warn(warning);
  if (json)
    printJson({
      consistent,
      caughtBy: [...new Set(inconsistencies.map(({ test }) => test))],
      inconsistencies,
      warnings,
    });
  else if (consistent) console.log("Consistent: nothing in these distances is impossible.");
  else {
    console.log("Inconsistent: no network explains these distances. The fault may lie with any router.\n");
    console.log(
      formatTable(
        ["Test", "Entry"],
        inconsistencies.map(({ test, text }) => [test, text]),
      ),
    );
  }
  if (!consistent) process.exitCode = 1;
}

export function addAudit(program: Command): void {
  program
    .command("audit")
    .description(
      "test whether the metrics that a router has received could come from any real network; exits with 1 if not",
    )
    .argument("<file>", "a state file in JSON or YAML, or a capture; - for standard input")
    .option("--routers <prefix>", "for a capture: the address range in which each router announces its own /32")
    .option(
      "--cost <n>",
      "for a capture: the highest cost of the links on which it was captured",
      numberBetween(1, 15),
      1,
    )
    .option("--draw <file>", "write the network that the metrics imply (the canonical graph) as SVG")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      example("riptp audit state.json --draw graph.svg", "riptp audit rip.pcap --routers 10.255.0.0/16"),
    )
    .action(audit);
}
