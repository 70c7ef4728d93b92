/** Implements `riptp lab edit`, which opens one router's configuration in the user's editor and then applies it. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse } from "yaml";
import { hint, quoted } from "../../settings/document.js";
import { UserError } from "../../settings/user-error.js";
import { isInstalled } from "../backends/commands.js";
import { labsInState } from "../backends/live-labs.js";
import { LabEntry } from "../backends/registry.js";
import { speakerOf } from "../backends/speakers.js";
import { type Fields, RESERVED_SETTINGS } from "../file/router-plan.js";
import { isRouter, type LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";
import { reloadRouter } from "./lifecycle.js";
import { isListening } from "./liveness.js";
import { resume, saveMoment, saveProgress } from "./progress.js";

/** The statuses with which a shell says that a command is not executable, or not found. */
const CANNOT_RUN = [126, 127];

async function openEditor(files: readonly string[]): Promise<void> {
  const editor = process.env.VISUAL?.trim() || process.env.EDITOR?.trim() || ["editor", "nano", "vi"].find(isInstalled);
  if (!editor) throw new UserError("there is no editor; name one in $EDITOR");
  // As in git, the variable is a shell fragment and may include options.
  const [status, signal] = await once(
    spawn("sh", ["-c", `${editor} "$@"`, "sh", ...files], { stdio: "inherit" }),
    "exit",
  );
  if (status === 0) return;
  if (CANNOT_RUN.includes(status))
    throw new UserError(`cannot run the editor ${quoted(editor)}; name another in $VISUAL or $EDITOR`);
  throw new UserError(`the editor ended with ${signal ?? `status ${status}`}, so nothing is reloaded`);
}

function routerNamed({ plan: { topology } }: Lab, name: string): LabNode {
  const node = topology.nodes.get(name);
  if (node && isRouter(node)) return node;
  const names = topology.routers().map((router) => router.name);
  if (!node) throw new UserError(`there is no router ${quoted(name)}; ${hint(name, names)}`);
  throw new UserError(
    `${name} is a ${node.type}, and only a router can be edited. For a shell there, use \`riptp lab exec\``,
  );
}

/** Records the user's edits, because later steps of the timeline rewrite the file and must keep them. */
function keepEdits(lab: Lab, router: LabNode, edited: Fields): void {
  const before = lab.settingsOf(router);
  const keys = Object.keys({ ...before, ...edited }).filter((key) => !RESERVED_SETTINGS.includes(key));
  const changed = keys.filter((key) => !isDeepStrictEqual(before[key], edited[key]));
  lab.recordAmendment(router, Object.fromEntries(changed.map((key) => [key, edited[key]])));
}

/**
 * The lab does not know which file a daemon that was started by hand reads, and would start a second daemon beside it.
 */
async function refuseIfStartedByHand(lab: Lab, router: LabNode): Promise<void> {
  // The last program is the one that answers on the socket.
  const ripDaemon = lab.programsOf(router).slice(-1);
  if (!(await isListening(lab, router)) || !(await lab.deathOf(router, ripDaemon))) return;
  throw new UserError(
    `the daemon on ${router.name} was started by hand; edit the file that you gave it, and reload it`,
  );
}

/** Returns a message for the user. A router that is not running is started. */
export async function editRouter(labName: string | undefined, name: string): Promise<string> {
  const entry = LabEntry.choose(await labsInState("up"), labName);
  const before = resume(entry).lab;
  await refuseIfStartedByHand(before, routerNamed(before, name));
  const speaker = speakerOf(routerNamed(before, name));
  const files = speaker.editableFiles.map((file) => join(entry.folder, name, file));
  await openEditor(files);
  const { adaptEditedFile } = speaker;
  if (adaptEditedFile) for (const file of files) writeFileSync(file, adaptEditedFile(readFileSync(file, "utf8")));
  // The timeline may have advanced while the editor was open.
  const { lab, position } = resume(entry);
  const router = routerNamed(lab, name);
  const time = Date.now();
  const wasRunning = await lab.isAlive(router);
  try {
    await reloadRouter(lab, router);
    const edited: Fields = router.type === "riptp" ? parse(readFileSync(files[0] ?? "", "utf8")) : {};
    if (router.type === "riptp") keepEdits(lab, router, edited);
    const on = Boolean(edited.misbehave) || lab.tampering.has(router);
    const switches = [
      { what: "stopped", places: [name], on: false },
      ...(on || router.type === "riptp" ? [{ what: "misbehaves", places: [name], on } as const] : []),
    ] as const;
    saveMoment(lab, { time, kind: "action", text: `${name} is edited by hand`, switches });
  } finally {
    saveProgress(lab, position);
  }
  const outcome = `${name} now runs with your changes.${wasRunning ? "" : " It was stopped, and has been started."}`;
  if (lab.plan.expectations.length === 0) return outcome;
  return `${outcome} To test the lab's expectations:\n  riptp lab judge --lab ${lab.plan.name}`;
}
