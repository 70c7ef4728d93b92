import { constants, copyFileSync } from "node:fs";
import type { Command } from "commander";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import { planOf } from "./lab-check.js";
import { wrapped } from "./layout.js";
import { example, printJson } from "./printing.js";

async function list({ json }: { json?: boolean }): Promise<void> {
  const { shippedFile, shippedLabs } = await import("../lab/backends/installation.js");
  const labs = [];
  for (const name of shippedLabs()) labs.push({ name, title: (await planOf(shippedFile(name))).title });
  if (json) return printJson(labs);
  const width = Math.max(...labs.map(({ name }) => name.length)) + 2;
  for (const { name, title } of labs) {
    const margin = " ".repeat(width);
    console.log(name.padEnd(width) + wrapped(margin + title).trimStart());
  }
}

async function copy(name: string, file = `${name}.yaml`): Promise<void> {
  const from = (await import("../lab/backends/installation.js")).shippedFile(name);
  try {
    copyFileSync(from, file, constants.COPYFILE_EXCL);
  } catch (error) {
    throw new UserError(
      codeOf(error) === "EEXIST" ? `${file} exists; name another file` : `cannot write ${file}: ${messageOf(error)}`,
    );
  }
  console.log(`Wrote ${file}. Edit it, and then run:\n  riptp lab run ${file}`);
}

export function addLabExamples(lab: Command): void {
  lab
    .command("examples")
    .description("list the ready-made labs")
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp lab examples"))
    .action(list);
  lab
    .command("copy")
    .description("copy a ready-made lab to a file that you can edit")
    .argument("<name>", "a lab that `riptp lab examples` lists")
    .argument("[file]", "the file to write (default: NAME.yaml in the current folder)")
    .addHelpText("after", example("riptp lab copy liar mine.yaml"))
    .action(copy);
}
