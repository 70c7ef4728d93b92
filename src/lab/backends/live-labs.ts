/** Commands in a lab that is up, and its removal. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { join } from "node:path";
import { hint, quoted } from "../../settings/document.js";
import { UserError } from "../../settings/user-error.js";
import { PATH } from "./commands.js";
import { LabEntry } from "./registry.js";
import { controlSocket } from "./speakers.js";

/** Finds the node's own `birdc` or `vtysh` first. Without a command it is a shell, whose prompt no start-up file hides. */
const ENTER = `PATH="$0:$PATH"
[ $# -gt 0 ] || if command -v bash >/dev/null; then set -- bash --norc; else set -- sh; fi
PS1=$LAB_PROMPT exec "$@"`;

export async function inState(...states: readonly string[]): Promise<LabEntry[]> {
  const labs = LabEntry.all();
  const found = await Promise.all(labs.map((lab) => lab.state()));
  return labs.filter((_, index) => states.includes(found[index] ?? ""));
}

/** Runs the command, or a shell, on our own terminal, and returns its exit status. */
export async function execIn(labName: string | undefined, name: string, argv: readonly string[]): Promise<number> {
  const up = await inState("up");
  const { folder, record, backend } = LabEntry.choose(up.length > 0 ? up : await inState("running"), labName);
  if (!record.nodes.includes(name))
    throw new UserError(`there is no node ${quoted(name)}; ${hint(name, record.nodes)}`);
  const home = join(folder, name);
  const variables = [`RIPTP_SOCKET=${controlSocket(home)}`, `LAB_PROMPT=${name}# `];
  const inside = ["env", ...variables, "sh", "-c", ENTER, join(home, "bin"), ...argv];
  await backend.allowCaptures();
  const [tool = "", ...parameters] = backend.command({ name }, inside, process.stdin.isTTY && process.stdout.isTTY);
  // Ctrl-C is for the command.
  process.on("SIGINT", () => {});
  const child = spawn(tool, parameters, {
    stdio: "inherit",
    env: { ...process.env, PATH: `${join(folder, ".bin")}:${PATH}` },
  });
  await once(child, "exit");
  return child.signalCode ? 128 + constants.signals[child.signalCode] : (child.exitCode ?? 0);
}

export interface Removed {
  readonly name: string;
  /** If it was recorded: the folder, and what went wrong. */
  readonly out?: string;
  readonly complaint?: string;
}

/** Removes the named lab, the only one or all; and in any case what crashed runs have left. */
export async function takeDown(name: string | undefined, all: boolean): Promise<Removed[]> {
  const [up, crashed] = [await inState("up"), await inState("crashed")];
  const onlyCrashed = name === undefined ? up.length === 0 : crashed.some(({ record }) => record.name === name);
  const doomed = [...crashed, ...(all ? up : onlyCrashed ? [] : [LabEntry.choose(up, name, "`riptp lab down NAME`")])];
  const removed: Removed[] = [];
  for (const lab of doomed) removed.push({ name: lab.record.name, ...(await lab.remove()) });
  return removed;
}
