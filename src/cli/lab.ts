import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { BACKENDS, type BackendKind } from "../lab/backends/backend.js";
import type { Plan } from "../lab/file/plan.js";
import type { LabResult, RunOptions } from "../lab/play/run.js";
import { printable } from "../settings/user-error.js";
import { formatTable } from "./layout.js";
import { narrator } from "./narrator.js";
import { example, numberBetween, printJson } from "./printing.js";

const INTERRUPTED = 130;
const FILE = ["<file>", "the lab in YAML, or the name of a ready-made one such as liar"] as const;
const JSON_RESULT = ["--json", "print the result as JSON, and the commentary on standard error"] as const;

interface PlayOptions {
  backend: BackendKind;
  json?: boolean;
}

const backendOption = () =>
  new Option("--backend <kind>", "network namespaces, or Docker containers").choices(BACKENDS).default("netns");

async function planOf(file: string): Promise<Plan> {
  const [{ readLab }, { labFile }] = await Promise.all([
    import("../lab/file/plan.js"),
    import("../lab/backends/installation.js"),
  ]);
  return readLab(labFile(file));
}

/** `act` returns the result, and the closing words. */
async function narrate(
  plan: Plan,
  { backend, json }: PlayOptions,
  act: (options: RunOptions) => Promise<[LabResult, string]>,
): Promise<void> {
  const interrupt = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupt.abort());
  const stream = json ? process.stderr : process.stdout;
  stream.write(`${printable(plan.title)}\n`);
  try {
    const [result, closing] = await act({ backend, signal: interrupt.signal, tell: narrator(stream) });
    const { expectations } = result;
    const held = expectations.filter((each) => each.passed).length;
    const score = expectations.length > 0 ? `${held} of ${expectations.length} expectations held. ` : "";
    stream.write(`\n${score}${closing}\n`);
    if (json) printJson(result);
    if (!result.passed) process.exitCode = 1;
  } catch (error) {
    if (!interrupt.signal.aborted) throw error;
    stream.write("\nInterrupted. The lab is removed.\n");
    process.exitCode = INTERRUPTED;
  }
}

async function run(file: string, given: PlayOptions & { out?: string }): Promise<void> {
  const plan = await planOf(file);
  const { runLab } = await import("../lab/play/run.js");
  await narrate(plan, given, async (options) => {
    const { result, replay } = await runLab(plan, options, given.out);
    if (!replay) return [result, "The lab is removed."];
    const path = join(given.out ?? "", "report.html");
    writeFileSync(path, (await import("../report/lab-page.js")).labPage(replay));
    return [result, `The lab is removed. Open ${path}`];
  });
}

async function up(file: string, given: PlayOptions & { name?: string; play?: number | true }): Promise<void> {
  const read = await planOf(file);
  const plan = { ...read, name: given.name ?? read.name };
  const { bringUp } = await import("../lab/play/run.js");
  const first = plan.topology.routers()[0]?.name;
  const advice = `  riptp lab exec --lab ${plan.name} ${first} -- ip route\n  riptp lab down ${plan.name}`;
  await narrate(plan, given, async (options) => [
    await bringUp(plan, options, given.play === true ? Infinity : (given.play ?? 0)),
    `The lab is up. Look around, and remove it when you are done:\n${advice}`,
  ]);
}

async function list({ json }: { json?: boolean }): Promise<void> {
  const { LabEntry } = await import("../lab/backends/registry.js");
  const labs = await Promise.all(
    LabEntry.all().map(async (lab) => {
      const { name, backend, nodes } = lab.record;
      return { name, state: await lab.state(), backend, nodes, folder: lab.folder };
    }),
  );
  const rows = labs.map((lab) => [lab.name, lab.state, lab.backend, lab.nodes.length, lab.folder]);
  if (json) printJson(labs);
  else console.log(rows.length > 0 ? formatTable(["Lab", "State", "Backend", "Nodes", "Logs"], rows) : "No lab is up.");
}

function labName(text: string): string {
  if (/^[a-z0-9][\w-]{0,39}$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be up to 40 letters, digits, hyphens or underscores.");
}

export function addLab(program: Command): void {
  const lab = program
    .command("lab")
    .description("real routers in a throw-away network")
    .addHelpText("after", example("riptp lab run liar"));
  lab
    .command("run")
    .description("build a lab, play its timeline, judge it and remove it; needs no root")
    .argument(...FILE)
    .addOption(backendOption())
    .option("--out <folder>", "keep a capture of every link, the routers' logs and report.html")
    .option(...JSON_RESULT)
    .addHelpText("after", example("riptp lab run liar", "riptp lab run lab/mesh.yaml --backend docker --out mesh"))
    .action(run);
  lab
    .command("up")
    .description("build a lab and leave it running")
    .argument(...FILE)
    .addOption(backendOption())
    .option("--name <name>", "to tell it from other labs (default: the file's name)", labName)
    .option("--play [steps]", "play the timeline first, or so many of its steps", numberBetween(0, 20_000))
    .option(...JSON_RESULT)
    .addHelpText("after", example("riptp lab up liar --play 8"))
    .action(up);
  lab
    .command("exec")
    .description("run a command in a router or host, and exit with its status")
    .argument("<node>")
    .argument("<command...>")
    .option("--lab <name>", "which lab, if several are up")
    .addHelpText("after", example("riptp lab exec alice -- riptp show routes", "riptp lab exec bob -- tcpdump -ni any"))
    .action(async (node: string, argv: string[], options: { lab?: string }) => {
      process.exitCode = await (await import("../lab/backends/by-hand.js")).execIn(options.lab, node, argv);
    });
  lab
    .command("list")
    .description("list your labs, and what crashed ones have left")
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp lab list"))
    .action(list);
  lab
    .command("down")
    .description("remove a lab, and whatever crashed ones have left")
    .argument("[name]", "which lab, if several are up")
    .option("--all", "remove every lab that is up")
    .addHelpText("after", example("riptp lab down"))
    .action(async (name: string | undefined, { all = false }: { all?: boolean }) => {
      const removed = await (await import("../lab/backends/by-hand.js")).takeDown(name, all);
      console.log(removed.length > 0 ? `Removed ${removed.join(", ")}.` : "No lab is up.");
    });
  lab
    .command("export")
    .description("write a lab's network for Docker Compose or containerlab, without its timeline")
    .argument(...FILE)
    .addOption(new Option("--format <format>").choices(["compose", "containerlab"]).default("compose"))
    .option("--out <folder>", "where to write (default: the lab's name and the format)")
    .addHelpText("after", example("riptp lab export liar --out liar"))
    .action(async (file: string, { format, out }: { format: "compose" | "containerlab"; out?: string }) => {
      const plan = await planOf(file);
      const written = (await import("../lab/backends/export.js")).exportLab(
        plan,
        format,
        out ?? `${plan.name}-${format}`,
      );
      const command = format === "compose" ? `docker compose -f ${written} up` : `containerlab deploy -t ${written}`;
      console.log(`Wrote ${written}. To bring it up:\n  riptp lab image\n  ${command}`);
    });
  lab
    .command("image")
    .description("build the Docker image for labs if it is missing or stale, and print its name")
    .option("--router", "build the router's own small image instead")
    .addHelpText("after", example("riptp lab image"))
    .action(async ({ router }: { router?: boolean }) => {
      const { ensureImage } = await import("../lab/backends/docker/image.js");
      console.log(await ensureImage(router ? "router" : "lab", console.error));
    });
}
