import type { Command } from "commander";
import type { Plan } from "../lab/file/plan.js";
import { formatTable, wrapped } from "./layout.js";
import { example, printJson, warn } from "./printing.js";

export const LAB_FILE_ARGUMENT = [
  "<file>",
  "a lab file in YAML, or the name of a ready-made lab such as liar",
] as const;

export async function planOf(file: string): Promise<Plan> {
  const [{ readLab }, { labFile }] = await Promise.all([
    import("../lab/file/plan.js"),
    import("../lab/backends/installation.js"),
  ]);
  return readLab(labFile(file));
}

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

async function check(file: string, { json, strict }: { json?: boolean; strict?: boolean }): Promise<void> {
  const plan = await planOf(file);
  const overview = (await import("../lab/file/overview.js")).overviewOf(plan);
  const warnings = (await import("../lab/file/warnings.js")).labWarnings(plan);
  for (const warning of warnings) warn(warning);
  if (strict && warnings.length > 0) process.exitCode = 1;
  if (json) return printJson({ ...overview, warnings });
  const { routers, hosts, links, lans, steps } = overview;
  const rows = [...routers, ...hosts].flatMap(({ name, type, addresses: loopbacks, interfaces }) =>
    [
      { name: "lo", addresses: loopbacks.map((address) => `${address}/${address.includes(":") ? 128 : 32}`) },
      ...interfaces,
    ]
      .flatMap((port) => port.addresses.map((address, index) => [index === 0 ? port.name : "", address]))
      .map((cells, index) => [...(index === 0 ? [name, type] : ["", ""]), ...cells]),
  );
  const sizes = { router: routers.length, host: hosts.length, link: links.length, LAN: lans.length, step: steps };
  const summary = Object.entries(sizes).flatMap(([noun, count]) => (count > 0 ? counted(count, noun) : []));
  console.log(`${formatTable(["Node", "Type", "Interface", "Address"], rows)}\n`);
  console.log(
    wrapped(`${file}: the lab is valid${warnings.length > 0 ? ", but see the warnings" : ""}: ${summary.join(", ")}`),
  );
}

export function addLabCheck(lab: Command): void {
  lab
    .command("check")
    .description("validate a lab file without building the lab, and list its nodes and their addresses")
    .argument(...LAB_FILE_ARGUMENT)
    .option("--strict", "exit with 1 if there is a warning")
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp lab check my-lab.yaml"))
    .action(check);
}
