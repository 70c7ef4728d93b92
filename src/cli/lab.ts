import type { Command } from "commander";
import { printable } from "../daemon/user-error.js";
import type { LabEvent } from "../lab/timeline.js";
import { example, printJson } from "./printing.js";

const INTERRUPTED = 130;

function narrator(stream: NodeJS.WriteStream): (event: LabEvent) => void {
  const began = Date.now();
  const paint = (colour: number, text: string) =>
    stream.isTTY && !process.env.NO_COLOR ? `\x1b[${colour}m${text}\x1b[0m` : text;
  return (event) => {
    const stamp = `${((event.time - began) / 1000).toFixed(1).padStart(5)} s `;
    if (event.kind === "say") stream.write(`\n${paint(1, printable(event.text))}\n`);
    else if (event.kind !== "judgement") stream.write(`${stamp}      ${event.text}\n`);
    else {
      const { passed, description, detail } = event.judgement;
      const mark = passed ? paint(32, "ok  ") : paint(31, "FAIL");
      stream.write(`${stamp} ${mark} ${printable(detail ? `${description}: ${detail}` : description)}\n`);
    }
  };
}

async function run(file: string, { json }: { json?: boolean }): Promise<void> {
  const { readLab } = await import("../lab/plan.js");
  const { runLab } = await import("../lab/run.js");
  const plan = readLab(file);
  const interrupt = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupt.abort());
  const stream = json ? process.stderr : process.stdout;
  stream.write(`${printable(plan.title)}\n`);
  try {
    const result = await runLab(plan, { signal: interrupt.signal, tell: narrator(stream) });
    const held = result.expectations.filter((each) => each.passed).length;
    stream.write(`\n${held} of ${result.expectations.length} expectations held. The lab is removed.\n`);
    if (json) printJson(result);
    if (!result.passed) process.exitCode = 1;
  } catch (error) {
    if (!interrupt.signal.aborted) throw error;
    stream.write("\nInterrupted. The lab is removed.\n");
    process.exitCode = INTERRUPTED;
  }
}

export function addLab(program: Command): void {
  const lab = program
    .command("lab")
    .description("real routers in a throw-away network")
    .addHelpText("after", example("riptp lab run lab/liar.yaml"));
  lab
    .command("run")
    .description("build a lab, play its timeline, judge it and remove it; needs no root")
    .argument("<file>", "the lab, in YAML")
    .option("--json", "print the result as JSON, and the story on standard error")
    .addHelpText("after", example("riptp lab run lab/liar.yaml"))
    .action(run);
}
