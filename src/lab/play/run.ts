/**
 * Labs: real daemons on a real kernel. `file/` reads the lab file into a plan, and `backends/` makes its nodes. Here,
 * `lab` starts the routers in them, `timeline` plays the steps, `judge` tests what is expected, `recorder` keeps it
 * all, and `replay` turns that into data for the report. `progress` lets a later command go on with a lab that is up.
 */
import type { Replay } from "../../capture/replay.js";
import { UserError } from "../../settings/user-error.js";
import type { BackendKind } from "../backends/backend.js";
import { inState } from "../backends/by-hand.js";
import { LabEntry } from "../backends/registry.js";
import type { Plan } from "../file/plan.js";
import type { Judgement } from "./judge.js";
import { Lab } from "./lab.js";
import { prepareOutput } from "./output.js";
import { resume, saveProgress } from "./progress.js";
import { Recorder, type Recording } from "./recorder.js";
import { replayOf } from "./replay.js";
import { type LabEvent, type Position, play } from "./timeline.js";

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

export interface Run {
  /** Undefined if it was interrupted. */
  readonly result: LabResult | undefined;
  readonly replay: Replay | undefined;
}

/** Builds the lab, plays it, and removes it whatever happens. With `out`, it is recorded to that folder. */
export async function runLab(plan: Plan, options: RunOptions, out?: string): Promise<Run> {
  if (out !== undefined) prepareOutput(plan, out);
  const lab = await Lab.open(plan, options.backend, options.signal);
  const recorder = out === undefined ? undefined : new Recorder(lab, out);
  let result: LabResult | undefined;
  let recording: Recording | undefined;
  try {
    await lab.build({ progress: progressOf(options) }, () => recorder?.start());
    const expectations = await play(lab, plan.steps, (event) => {
      recorder?.events.push(event);
      options.tell(event);
    });
    result = resultOf(expectations);
    recording = await recorder?.finish();
  } catch (error) {
    recorder?.events.push({ time: Date.now(), kind: "say", text: "The run was interrupted here." });
    // The logs may tell why, but the first error is the one to report.
    recording = await recorder?.finish().catch(() => undefined);
    if (!options.signal.aborted) throw error;
  } finally {
    await lab.destroy();
  }
  return { result, replay: recording && (await replayOf(recording)) };
}

/** A number of steps, or those up to the next `say`. */
export type Portion = number | "scene";

/** With how many steps are left. */
export type Played = LabResult & { readonly left: number };

async function playOn(lab: Lab, position: Position, portion: Portion, tell: RunOptions["tell"]): Promise<Played> {
  const rest = lab.plan.steps.slice(position.played);
  const nextScene = rest.findIndex(({ kind }, index) => kind === "say" && index > 0);
  const steps = rest.slice(0, portion !== "scene" ? portion : nextScene < 0 ? Infinity : nextScene);
  const expectations: Judgement[] = [];
  try {
    for (const step of steps) {
      saveProgress(lab, position, true);
      expectations.push(...(await play(lab, [step], tell, position)));
    }
  } finally {
    saveProgress(lab, position);
  }
  return { ...resultOf(expectations), left: rest.length - steps.length };
}

/** Builds the lab, plays a portion of it, and leaves it running. */
export async function bringUp(plan: Plan, options: RunOptions, portion: Portion): Promise<Played> {
  if (LabEntry.all().some(({ record }) => record.name === plan.name && !record.owner)) {
    throw new UserError(`a lab named ${plan.name} is there. Remove it with \`riptp lab down\`, or choose a --name`);
  }
  const lab = await Lab.open(plan, options.backend, options.signal);
  try {
    await lab.build({ lasting: true, progress: progressOf(options) });
    const played = await playOn(lab, { played: 0, changedAt: Date.now() }, portion, options.tell);
    lab.entry.release();
    return played;
  } catch (error) {
    await lab.destroy();
    throw error;
  }
}

/** Plays a further portion of a lab that is up. It stays up whatever happens. */
export async function goOn(
  name: string | undefined,
  options: Omit<RunOptions, "backend">,
  portion: Portion,
): Promise<Played> {
  const { lab, position } = resume(LabEntry.choose(await inState("up"), name), options.signal);
  return playOn(lab, position, portion, options.tell);
}
