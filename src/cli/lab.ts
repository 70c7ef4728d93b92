import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Replay } from "../capture/replay.js";
import { BACKENDS, type BackendKind } from "../lab/backends/backend.js";
import type { Plan } from "../lab/file/plan.js";
import type { LabResult, Portion, RunOptions } from "../lab/play/run.js";
import { printable } from "../settings/user-error.js";
import { addLabCheck, LAB_FILE_ARGUMENT, planOf } from "./lab-check.js";
import { narrator } from "./lab-commentary.js";
import { addLabExamples } from "./lab-examples.js";
import { formatTable } from "./layout.js";
import { example, numberBetween, printJson, warn } from "./printing.js";

/** The exit status that shells give to a command that SIGINT has ended. */
const EXIT_INTERRUPTED = 130;
const REMOVED = "The lab is removed.";
const STAYS_UP = "The lab stays up.";
const JSON_RESULT = ["--json", "print the result as JSON, and the commentary on standard error"] as const;

interface PlayOptions {
  backend: BackendKind;
  json?: boolean;
}

const backendOption = () =>
  new Option("--backend <kind>", "build the lab from network namespaces or from Docker containers")
    .choices(BACKENDS)
    .default("netns");

/** Runs `act` with live commentary, and prints its score. `act` returns its result (none if interrupted) and a closing line. */
async function narrate(
  json: boolean | undefined,
  interrupted: string,
  act: (options: Omit<RunOptions, "backend">) => Promise<[LabResult | undefined, string]>,
): Promise<void> {
  const interrupt = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupt.abort());
  const stream = json ? process.stderr : process.stdout;
  const [result, closing] = await act({ signal: interrupt.signal, tell: narrator(stream) }).catch((error) => {
    if (!interrupt.signal.aborted) throw error;
    return [undefined, interrupted] as const;
  });
  const { expectations = [] } = result ?? {};
  const held = expectations.filter((expectation) => expectation.passed).length;
  const score = expectations.length > 0 ? `${held} of ${expectations.length} expectations held. ` : "";
  stream.write(`\n${result ? score : "Interrupted. "}${closing}\n`);
  if (result && json) printJson(result);
  process.exitCode = !result ? EXIT_INTERRUPTED : result.passed ? 0 : 1;
}

/** Reads a lab file, and prints its warnings and its title. */
async function loadAndIntroduce(file: string, json: boolean | undefined): Promise<Plan> {
  const plan = await planOf(file);
  for (const warning of (await import("../lab/file/warnings.js")).labWarnings(plan)) warn(warning);
  (json ? process.stderr : process.stdout).write(`${printable(plan.title)}\n`);
  return plan;
}

const reportPath = async (out: string): Promise<string> => join(out, (await import("../lab/play/output.js")).REPORT);

async function writeReport(out: string, replay: Replay): Promise<string> {
  const path = await reportPath(out);
  writeFileSync(path, (await import("../report/lab-page.js")).labPage(replay));
  return path;
}

async function run(file: string, { backend, json, out }: PlayOptions & { out?: string }): Promise<void> {
  const plan = await loadAndIntroduce(file, json);
  const { runLab } = await import("../lab/play/run.js");
  await narrate(json, REMOVED, async (options) => {
    const { result, replay } = await runLab(plan, { ...options, backend }, out);
    return [result, replay ? `${REMOVED} Open ${await writeReport(out ?? "", replay)}` : REMOVED];
  });
}

async function record(folder: string, out: string): Promise<void> {
  const stopping = new AbortController();
  process.on("SIGTERM", () => stopping.abort());
  await writeReport(out, await (await import("../lab/play/run.js")).record(folder, out, stopping.signal));
}

async function down(name: string | undefined, { all = false }: { all?: boolean }): Promise<void> {
  const removed = await (await import("../lab/backends/live-labs.js")).takeDown(name, all);
  console.log(removed.length > 0 ? `Removed ${removed.map((lab) => lab.name).join(", ")}.` : "No lab is up.");
  for (const { name: lab, out, complaint } of removed) {
    const path = out && (await reportPath(out));
    if (path && existsSync(path)) console.log(`Open ${path}`);
    else if (path) warn(`${lab} has no report: ${complaint || "its recorder was killed"}`);
  }
}

async function up(
  file: string,
  given: PlayOptions & { name?: string; out?: string; play?: Portion | true },
): Promise<void> {
  const { backend, json, play = 0 } = given;
  const read = await loadAndIntroduce(file, json);
  const plan = { ...read, name: given.name ?? read.name };
  const { bringUp } = await import("../lab/play/run.js");
  await narrate(json, REMOVED, async (options) => {
    const played = await bringUp(plan, { ...options, backend }, play === true ? Infinity : play, given.out);
    const commands = [
      `exec --lab ${plan.name} ${plan.topology.routers()[0]?.name}`,
      ...(played.left > 0 ? [`play --lab ${plan.name} scene`] : []),
      ...(plan.expectations.length > 0 ? [`judge --lab ${plan.name}`] : []),
      `down ${plan.name}`,
    ];
    const advice = commands.map((command) => `\n  riptp lab ${command}`).join("");
    return [played, `The lab is up. Look around, and remove it when you are done:${advice}`];
  });
}

async function continueTimeline(
  steps: Portion | undefined,
  { lab, json }: { lab?: string; json?: boolean },
): Promise<void> {
  const { continueLab } = await import("../lab/play/run.js");
  await narrate(json, STAYS_UP, async (options) => {
    const played = await continueLab(lab, options, steps ?? Infinity);
    if (played.left > 0) return [played, `Steps left: ${played.left}.`];
    const ended = "The timeline has ended, and the lab stays up.";
    if (played.expectations.length > 0) return [played, ended];
    const command = `riptp lab judge${lab === undefined ? "" : ` --lab ${lab}`}`;
    return [played, `Nothing was judged. ${ended}\nTo judge the lab's \`expectations\` as it is now:\n  ${command}`];
  });
}

async function judge({ lab, json }: { lab?: string; json?: boolean }): Promise<void> {
  const { judgeNow } = await import("../lab/play/judge-now.js");
  await narrate(json, STAYS_UP, async (options) => [await judgeNow(lab, options), STAYS_UP]);
}

const parseSteps = (text: string): Portion => (text === "scene" ? text : numberBetween(0, 20_000)(text));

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

function parseLabName(text: string): string {
  if (/^[a-z0-9][\w-]{0,39}$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be up to 40 letters, digits, hyphens or underscores.");
}

export function addLab(program: Command): void {
  const lab = program
    .command("lab")
    .description("run real routers in a temporary network")
    .addHelpText("after", example("riptp lab run liar"));
  lab
    .command("run")
    .description("build a lab, play its timeline, check its expectations and remove it; needs no root")
    .argument(...LAB_FILE_ARGUMENT)
    .addOption(backendOption())
    .option("--out <folder>", "write a capture of every link, the routers' logs and report.html to this folder")
    .option(...JSON_RESULT)
    .addHelpText("after", example("riptp lab run liar", "riptp lab run lab/mesh.yaml --backend docker --out mesh"))
    .action(run);
  lab
    .command("up")
    .description("build a lab and leave it running")
    .argument(...LAB_FILE_ARGUMENT)
    .addOption(backendOption())
    .option("--name <name>", "a name that tells this lab from others (default: the file's name)", parseLabName)
    .option(
      "--play [steps]",
      "also play the timeline: all of it, this many steps, or `scene` for its first scene",
      parseSteps,
    )
    .option(
      "--out <folder>",
      "record the lab; `lab down` then writes the captures, the logs and report.html to this folder",
    )
    .option(...JSON_RESULT)
    .addHelpText("after", example("riptp lab up liar --play 8"))
    .action(up);
  lab.command("record", { hidden: true }).argument("<lab>").argument("<out>").action(record);
  addLabCheck(lab);
  addLabExamples(lab);
  lab
    .command("play")
    .description("continue the timeline of a running lab")
    .argument(
      "[steps]",
      "the number of steps, or `scene` for the steps up to the next `say` (default: all that are left)",
      parseSteps,
    )
    .option("--lab <name>", "the lab's name, if several are running")
    .option(...JSON_RESULT)
    .addHelpText("after", example("riptp lab play scene", "riptp lab play 3"))
    .action(continueTimeline);
  lab
    .command("judge")
    .description("check a running lab against its `expectations` now; exits with 1 if one fails")
    .option("--lab <name>", "the lab's name, if several are running")
    .option(...JSON_RESULT)
    .addHelpText("after", example("riptp lab judge", "riptp lab judge --lab mine --json"))
    .action(judge);
  lab
    .command("exec")
    .description("run a command or a shell in one of a lab's routers or hosts, and exit with its status")
    .argument("<node>", "the name of the router or host")
    .argument("[command...]", "the command and its arguments (default: a shell)")
    .option("--lab <name>", "the lab's name, if several are running")
    .addHelpText(
      "after",
      example(
        "riptp lab exec alice",
        "riptp lab exec alice -- riptp show routes",
        "riptp lab exec bob -- tcpdump -ni any",
      ),
    )
    .action(async (node: string, argv: string[], options: { lab?: string }) => {
      process.exitCode = await (await import("../lab/backends/live-labs.js")).execIn(options.lab, node, argv);
    });
  lab
    .command("edit")
    .description("open a router's configuration in $EDITOR, and then apply it")
    .argument("<router>", "the name of the router")
    .option("--lab <name>", "the lab's name, if several are running")
    .addHelpText("after", example("riptp lab edit bob"))
    .action(async (router: string, options: { lab?: string }) => {
      console.log(await (await import("../lab/play/editing.js")).editRouter(options.lab, router));
    });
  lab
    .command("list")
    .description("list your running labs, and the remains of any that crashed")
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp lab list"))
    .action(list);
  lab
    .command("down")
    .description("remove a running lab, and the remains of any that crashed")
    .argument("[name]", "the lab's name, if several are running")
    .option("--all", "remove every running lab")
    .addHelpText("after", example("riptp lab down"))
    .action(down);
  lab
    .command("export")
    .description("write a lab's network for Docker Compose or containerlab, without its timeline")
    .argument(...LAB_FILE_ARGUMENT)
    .addOption(
      new Option("--format <format>", "the tool to write for").choices(["compose", "containerlab"]).default("compose"),
    )
    .option("--out <folder>", "the folder to write to (default: NAME-FORMAT)")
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
    .description("build the Docker image for labs if it is missing or out of date, and print its name")
    .option("--router", "build the small image that holds only the router instead")
    .addHelpText("after", example("riptp lab image"))
    .action(async ({ router }: { router?: boolean }) => {
      const { ensureImage } = await import("../lab/backends/docker/image.js");
      console.log(await ensureImage(router ? "router" : "lab", console.error));
    });
}
