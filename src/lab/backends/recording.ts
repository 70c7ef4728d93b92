/**
 * Starts and stops the process that records a lab brought up with `--out`. The file `recording.json` in the lab's
 * folder names that process and its output folder.
 */
import { spawn } from "node:child_process";
import { closeSync, existsSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { writeState } from "../../linux/atomic-files.js";
import { UserError } from "../../settings/user-error.js";
import { waitFor } from "./commands.js";
import { CLI_PATH } from "./installation.js";
import { identify, isRunning, processSchema } from "./processes.js";

const START_TIMEOUT_SECONDS = 60;
const REPORT_TIMEOUT_SECONDS = 600;
const recordingSchema = z.object({ version: z.literal(1), out: z.string(), recorder: processSchema });

const fileOf = (folder: string): string => join(folder, "recording.json");
const logOf = (folder: string): string => join(folder, "recorder.log");

function recordingIn(folder: string): z.output<typeof recordingSchema> | undefined {
  if (!existsSync(fileOf(folder))) return undefined;
  return recordingSchema.safeParse(JSON.parse(readFileSync(fileOf(folder), "utf8"))).data;
}

/** The recorder calls this once it is ready to handle the signal that stops it. */
export function registerRecorder(folder: string, out: string): void {
  writeState(fileOf(folder), { version: 1, out, recorder: identify(process.pid) });
}

export async function startRecorder(folder: string, out: string): Promise<void> {
  const log = openSync(logOf(folder), "a");
  const child = spawn(process.execPath, [CLI_PATH, "lab", "record", folder, out], {
    cwd: "/",
    detached: true,
    stdio: ["ignore", log, log],
  });
  closeSync(log);
  child.unref();
  await waitFor(() => existsSync(fileOf(folder)) || child.exitCode !== null, START_TIMEOUT_SECONDS);
  if (existsSync(fileOf(folder))) return;
  child.kill("SIGKILL");
  throw new UserError(`the lab cannot be recorded: ${readFileSync(logOf(folder), "utf8").trim()}`);
}

/** Stops the recorder and waits for its report. Returns the output folder, and any errors that the recorder printed. */
export async function stopRecorder(folder: string): Promise<{ out: string; complaint: string } | undefined> {
  const { out, recorder } = recordingIn(folder) ?? {};
  if (!out || !recorder) return undefined;
  for (const signal of ["SIGTERM", "SIGKILL"]) {
    if (isRunning(recorder)) process.kill(recorder.pid, signal);
    await waitFor(() => !isRunning(recorder), REPORT_TIMEOUT_SECONDS);
  }
  return { out, complaint: readFileSync(logOf(folder), "utf8").trim() };
}
