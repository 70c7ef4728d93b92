/** Runs external programs. Arguments are always passed as a list, never through a shell's parser. */
import { spawn } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../../settings/user-error.js";
import type { Backend } from "./backend.js";

/** An ordinary user's PATH often lacks the folders of `ip` and of the routing daemons. */
export const PATH = [process.env.PATH, "/usr/sbin", "/sbin", "/usr/lib/frr", "/usr/libexec/frr"]
  .filter(Boolean)
  .join(":");

export function locate(tool: string): string | undefined {
  return PATH.split(":")
    .map((folder) => join(folder, tool))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

export const isInstalled = (tool: string): boolean => locate(tool) !== undefined;

export interface Outcome {
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs a program and returns its exit status and output. Throws only if the program cannot be started. */
export function tryRun([tool = "", ...parameters]: readonly string[], input = ""): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    // The child gets its own process group, so that Ctrl-C reaches only us and we can take the lab down in order.
    const child = spawn(tool, parameters, { env: { ...process.env, PATH }, detached: true });
    const output = { stdout: "", stderr: "" };
    child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
    child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
    child.stdin.on("error", () => {}).end(input);
    child.on("error", (error) => reject(new UserError(`cannot run ${tool}: ${error.message}`)));
    child.on("close", (status) => resolve({ status, ...output }));
  });
}

/** Runs a program and returns its standard output. Throws if the program fails. */
export async function run(argv: readonly string[], input = ""): Promise<string> {
  const { status, stdout, stderr } = await tryRun(argv, input);
  if (status === 0) return stdout;
  throw new UserError(
    `${argv.join(" ").slice(0, 300)} failed: ${stderr.trim() || stdout.trim() || `status ${status}`}`,
  );
}

/** A refused TCP connection is a round trip that needs no server, no ping, and none of the ICMP that probes use. */
const ROUND_TRIP = `const end = (isBack) => { console.log(isBack); process.exit(); };
require("net").connect({ port: 9, host: process.argv[1], timeout: 1000 })
  .on("connect", () => end(true)).on("timeout", () => end(false))
  .on("error", (error) => end(error.code === "ECONNREFUSED"))`;

/** Returns whether a packet from the node reaches the address and is answered. Throws if the test itself cannot run. */
export async function reaches(backend: Backend, node: { name: string }, address: string): Promise<boolean> {
  return (await run(backend.command(node, [backend.node, "-e", ROUND_TRIP, address]))).includes("true");
}

/** Polls the condition, and returns whether it became true within `seconds`. */
export async function waitFor(
  condition: () => Promise<boolean> | boolean,
  seconds: number,
  signal?: AbortSignal,
): Promise<boolean> {
  const deadline = performance.now() + seconds * 1000;
  for (let pause = 10; ; pause = Math.min(200, pause * 1.5)) {
    signal?.throwIfAborted();
    const began = performance.now();
    if (await condition()) return true;
    if (performance.now() >= deadline) return false;
    // The pause is at least as long as the check took, so that a costly condition leaves CPU time to the routers.
    await sleep(Math.max(pause, performance.now() - began));
  }
}

/**
 * Processes up to eight items at a time. After a failure it waits for those in progress, so that none outlives the
 * cleanup.
 */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const failures: unknown[] = [];
  const queue = items.entries();
  const worker = async () => {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      await work(item).then(
        (result) => (results[index] = result),
        (error) => failures.push(error),
      );
    }
  };
  await Promise.all(Array.from({ length: 8 }, worker));
  if (failures.length > 0) throw failures[0];
  return results;
}
