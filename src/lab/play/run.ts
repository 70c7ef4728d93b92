/**
 * Labs: real daemons on a real kernel. `file/` reads the lab file into a plan, and `backends/` makes its nodes. Here,
 * `lab` starts the routers in them, `timeline` plays the steps, `judge` tests what is expected, `recorder` keeps it
 * all, and `replay` turns that into data for the report.
 */
import type { Replay } from "../../capture/replay.js";
import { makeOutputFolder } from "../../settings/output-folder.js";
import { UserError } from "../../settings/user-error.js";
import type { BackendKind } from "../backends/backend.js";
import { LabEntry } from "../backends/registry.js";
import type { Plan } from "../file/plan.js";
import type { Judgement } from "./judge.js";
import { Lab } from "./lab.js";
import { Recorder, type Recording } from "./recorder.js";
import { replayOf } from "./replay.js";
import { type LabEvent, play } from "./timeline.js";

export interface LabResult {
  readonly passed: boolean;
  readonly expectations: readonly Judgement[];
}

export interface RunOptions {
  readonly backend: BackendKind;
  readonly signal: AbortSignal;
  readonly tell: (event: LabEvent) => void;
}

const resultOf = (expectations: readonly Judgement[]): LabResult => ({
  passed: expectations.every((each) => each.passed),
  expectations,
});

const progressOf =
  ({ tell }: RunOptions) =>
  (text: string) =>
    tell({ time: Date.now(), kind: "progress", text });

/** Builds the lab, plays it, and removes it whatever happens. With `out`, it is recorded to that folder. */
export async function runLab(
  plan: Plan,
  options: RunOptions,
  out?: string,
): Promise<{ result: LabResult; replay: Replay | undefined }> {
  if (out !== undefined) makeOutputFolder(out);
  const lab = await Lab.open(plan, options.backend, options.signal);
  const recorder = out === undefined ? undefined : new Recorder(lab, out);
  let expectations: Judgement[];
  let recording: Recording | undefined;
  try {
    await lab.build({ progress: progressOf(options) }, () => recorder?.start());
    expectations = await play(lab, plan.steps, (event) => {
      recorder?.events.push(event);
      options.tell(event);
    });
    recording = await recorder?.finish();
  } catch (error) {
    // The logs may tell why, but the first error is the one to report.
    await recorder?.finish().catch(() => {});
    throw error;
  } finally {
    await lab.destroy();
  }
  return { result: resultOf(expectations), replay: recording && (await replayOf(recording)) };
}

/** Builds the lab, plays so many steps of it, and leaves it running. */
export async function bringUp(plan: Plan, options: RunOptions, steps: number): Promise<LabResult> {
  if (LabEntry.all().some(({ record }) => record.name === plan.name && !record.owner)) {
    throw new UserError(`a lab named ${plan.name} is there. Remove it with \`riptp lab down\`, or choose a --name`);
  }
  const lab = await Lab.open(plan, options.backend, options.signal);
  try {
    await lab.build({ lasting: true, progress: progressOf(options) });
    const expectations = await play(lab, plan.steps.slice(0, steps), options.tell);
    lab.entry.release();
    return resultOf(expectations);
  } catch (error) {
    await lab.destroy();
    throw error;
  }
}
