import { writeFileSync } from "node:fs";
import { type Command, Option } from "commander";
import { messageOf, UserError } from "../settings/user-error.js";
import { formatTable, wrapped } from "./layout.js";
import { example, numberBetween, printJson, warn } from "./printing.js";

interface AuditOptions {
  routers?: string;
  cost: number;
  links?: "joined" | "separate";
  draw?: string;
  json?: boolean;
}

async function audit(file: string, { routers, cost, links, draw, json }: AuditOptions): Promise<void> {
  const { parsePrefix } = await import("../settings/notation.js");
  const { auditInput } = await import("../capture/audit-input.js");
  const range = routers === undefined ? undefined : parsePrefix(routers);
  const { inconsistencies, warnings, assumptions, drawing } = await auditInput(file, { routers: range, cost, links });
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
      assumptions,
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
  if (!json) console.log(["\nThe audit assumed:", ...assumptions.map((text) => wrapped(`- ${text}`, "  "))].join("\n"));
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
    .addOption(
      new Option(
        "--links <layout>",
        "for a capture of several links: whether they meet at one router, or are audited one by one (default: as the capture shows)",
      ).choices(["joined", "separate"]),
    )
    .option("--draw <file>", "write the network that the metrics imply (the canonical graph) as SVG")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      example("riptp audit state.json --draw graph.svg", "riptp audit rip.pcap --routers 10.255.0.0/16"),
    )
    .action(audit);
}
