/** Finds the labs that are up, runs commands in their nodes, and removes them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { join } from "node:path";
import { hint, quoted } from "../../settings/document.js";
import { UserError } from "../../settings/user-error.js";
import { PATH } from "./commands.js";
import { LabEntry } from "./registry.js";
import { controlSocket } from "./speakers.js";

/**
 * This script puts the node's own `birdc` or `vtysh` first in the PATH. Without a command it starts a shell, and skips
 * the startup files, which would replace the prompt.
 */
const ENTER = `PATH="$0:$PATH"
[ $# -gt 0 ] || if command -v bash >/dev/null; then set -- bash --norc; else set -- sh; fi
PS1=$LAB_PROMPT exec "$@"`;

export async function labsInState(...states: readonly string[]): Promise<LabEntry[]> {
  const labs = LabEntry.all();
  const found = await Promise.all(labs.map((lab) => lab.state()));
  return labs.filter((_, index) => states.includes(found[index] ?? ""));
}

/** Runs the command, or a shell, on our own terminal, and returns its exit status. */
export async function execIn(labName: string | undefined, name: string, argv: readonly string[]): Promise<number> {
  const up = await labsInState("up");
  const { folder, record, backend } = LabEntry.choose(up.length > 0 ? up : await labsInState("running"), labName);
  if (!record.nodes.includes(name))
    throw new UserError(`there is no node ${quoted(name)}; ${hint(name, record.nodes)}`);
  const home = join(folder, name);
  const variables = [`RIPTP_SOCKET=${controlSocket(home)}`, `LAB_PROMPT=${name}# `];
  const inside = ["env", ...variables, "sh", "-c", ENTER, join(home, "bin"), ...argv];
  await backend.allowCaptures();
  const [tool = "", ...parameters] = backend.command({ name }, inside, process.stdin.isTTY && process.stdout.isTTY);
  // Ctrl-C must interrupt the command, and not this process.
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
  /** A recorded lab has these: the output folder, and any errors that the recorder printed. */
  readonly out?: string;
  readonly complaint?: string;
}

/** Removes the named lab, the only lab, or all labs. The remains of crashed runs are always removed. */
export async function takeDown(name: string | undefined, all: boolean): Promise<Removed[]> {
  const up = await labsInState("up");
  const crashed = await labsInState("crashed");
  const onlyCrashed = name === undefined ? up.length === 0 : crashed.some(({ record }) => record.name === name);
  const toRemove = [
    ...crashed,
    ...(all ? up : onlyCrashed ? [] : [LabEntry.choose(up, name, "`riptp lab down NAME`")]),
  ];
  const removed: Removed[] = [];
  for (const lab of toRemove) removed.push({ name: lab.record.name, ...(await lab.remove()) });
  return removed;
}
