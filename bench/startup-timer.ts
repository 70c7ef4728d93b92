// This program runs in a router's node, and times the daemon's start and one `show`. Usage: startup-timer.js HOME
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { CLI_PATH } from "../dist/lab/backends/installation.js";

const [home = ""] = process.argv.slice(2);
/**
 * The environment is empty, so that modules which the caller's NODE_OPTIONS would load are not counted against riptp.
 */
const options = { cwd: home, env: {} };

async function timeOf(action: () => unknown): Promise<number> {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

const node = await timeOf(() => execFileSync(process.execPath, ["--eval", ""], options));
const began = performance.now();
const daemon = spawn(process.execPath, [CLI_PATH, "run", "--config", "riptp.yaml"], options);
for await (const line of createInterface(daemon.stdout)) if (line.includes('"started"')) break;
const start = performance.now() - began;
const show = await timeOf(() =>
  execFileSync(process.execPath, [CLI_PATH, "show", "routes", "--socket", "riptp.sock"], options),
);
daemon.kill();
await once(daemon, "exit");
console.log(JSON.stringify({ "start, ms": start, "show, ms": show, "Node alone, ms": node }));
