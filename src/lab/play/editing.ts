/** `riptp lab edit`: one running router's configuration in the user's editor, and then in force. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse } from "yaml";
import { UserError } from "../../settings/user-error.js";
import { inState } from "../backends/by-hand.js";
import { isInstalled } from "../backends/commands.js";
import { LabEntry } from "../backends/registry.js";
import { speakerOf } from "../backends/speakers.js";
import { type Fields, LABS_OWN } from "../file/router-plan.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";
import { noteMoment, resume, saveProgress } from "./progress.js";
import { reloadRouter } from "./starting.js";

async function openEditor(files: readonly string[]): Promise<void> {
  const editor = process.env.VISUAL || process.env.EDITOR || ["editor", "nano", "vi"].find(isInstalled);
  if (!editor) throw new UserError("there is no editor; name one in $EDITOR");
  // As for git, the variable is a piece of shell, and may hold options.
  const [status] = await once(spawn("sh", ["-c", `${editor} "$@"`, "sh", ...files], { stdio: "inherit" }), "exit");
  if (status !== 0) throw new UserError(`the editor ended with status ${status}, so nothing is reloaded`);
}

/** Later steps of the timeline write the file anew, and must keep what was edited. */
function keepEdits(lab: Lab, router: LabNode, edited: Fields): void {
  const before = lab.settingsOf(router);
  const keys = Object.keys({ ...before, ...edited }).filter((key) => !LABS_OWN.includes(key));
  const changed = keys.filter((key) => !isDeepStrictEqual(before[key], edited[key]));
  lab.note(router, Object.fromEntries(changed.map((key) => [key, edited[key]])));
}

/** Returns what came of it. */
export async function editRouter(labName: string | undefined, name: string): Promise<string> {
  const entry = LabEntry.choose(await inState("up"), labName);
  const routerIn = ({ plan }: Lab) => plan.topology.router(name, []);
  const speaker = speakerOf(routerIn(resume(entry).lab));
  const files = speaker.edited.map((file) => join(entry.folder, name, file));
  await openEditor(files);
  // The timeline may have gone on meanwhile.
  const { lab, position } = resume(entry);
  const [router, time] = [routerIn(lab), Date.now()];
  try {
    await reloadRouter(lab, router);
    const edited: Fields = router.type === "riptp" ? parse(readFileSync(files[0] ?? "", "utf8")) : {};
    if (router.type === "riptp") keepEdits(lab, router, edited);
    const on = Boolean(edited.misbehave) || lab.tampering.has(router);
    const switches = [
      { what: "stopped", places: [name], on: false },
      ...(on || router.type === "riptp" ? [{ what: "misbehaves", places: [name], on } as const] : []),
    ] as const;
    noteMoment(lab, { time, kind: "action", text: `${name} is edited by hand`, switches });
  } finally {
    saveProgress(lab, position);
  }
  return `${name} runs with what you have written.`;
}
