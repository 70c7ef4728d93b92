/**
 * Labs: real daemons on a real kernel. `file/` reads the lab file into a plan, and `backends/` makes its nodes. Here,
 * `starting` runs the routers in them, `timeline` plays the steps, `judge` tests what is expected, `recorder` keeps it
 * all, and `replay` turns that into data for the report. `claim-story` words what a router recorded about a claim, for
 * `claim-commentary` in the terminal and for `traces` in the report. `progress` lets a later command go on with a lab that is up.
 */

import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Replay } from "../../capture/replay.js";
import { UserError } from "../../settings/user-error.js";
import type { BackendKind } from "../backends/backend.js";
import { inState } from "../backends/live-labs.js";
import { noteRecorder, startRecorder } from "../backends/recording.js";
import { LabEntry } from "../backends/registry.js";
import type { Plan } from "../file/plan.js";
import { withCommentary } from "./claim-commentary.js";
import { trackFindings } from "./claim-snapshots.js";
import { whileAlive } from "./deaths.js";
import type { Judgement } from "./judge.js";
import { Lab } from "./lab.js";
import { buildLab } from "./lifecycle.js";
import { momentOf } from "./moments.js";
import { prepareOutput } from "./output.js";
import { catchUp, labOf, momentsOf, noteMoment, resume, saveProgress } from "./progress.js";
import { Recorder, type Recording, startCaptures } from "./recorder.js";
import { replayOf } from "./replay.js";
import { type LabEvent, type Position, play, type Teller } from "./timeline.js";

const LIVENESS = 2000;

export interface LabResult {
  readonly passed: boolean;
  readonly expectations: readonly Judgement[];
}

export interface RunOptions {
  readonly backend: BackendKind;
  readonly signal: AbortSignal;
  /** Times are counted from `began`, which is Infinity until the first router starts. */
  readonly tell: (event: LabEvent, began: number) => void;
}

const resultOf = (expectations: readonly Judgement[]): LabResult => ({
  passed: expectations.every((each) => each.passed),
  expectations,
});

/** Tells of each event, and keeps it for a report. */
const tellerOf =
  (lab: Lab, { tell }: Pick<RunOptions, "tell">) =>
  (event: LabEvent) => {
    noteMoment(lab, momentOf(event));
    tell(event, lab.began);
  };

const progressOf = (lab: Lab, options: RunOptions) => (text: string) =>
  tellerOf(lab, options)({ time: Date.now(), kind: "progress", text });

export interface Run {
  /** Undefined if it was interrupted. */
  readonly result: LabResult | undefined;
  readonly replay: Replay | undefined;
}

/** Builds the lab, plays it, and removes it whatever happens. With `out`, it is recorded to that folder. */
export async function runLab(plan: Plan, options: RunOptions, out?: string): Promise<Run> {
  if (out !== undefined) prepareOutput(plan, out);
  const lab = await Lab.open(plan, options.backend, options.signal);
  // The terminal and the report read the same snapshots, so that they agree.
  const tracker = trackFindings(lab);
  const recorder = out === undefined ? undefined : new Recorder(lab, out, tracker);
  let result: LabResult | undefined;
  let recording: Recording | undefined;
  try {
    await buildLab(lab, { progress: progressOf(lab, options) }, async () => {
      if (recorder) await startCaptures(lab);
      recorder?.start();
    });
    const playAll = () => withCommentary(lab, tellerOf(lab, options), (tell) => play(lab, plan.steps, tell), tracker);
    result = resultOf(await whileAlive(lab, playAll));
    recording = await recorder?.finish(momentsOf(lab));
  } catch (error) {
    const last = { time: Date.now(), kind: "say", text: "The run was interrupted here." };
    // The logs may tell why, but the first error is the one to report.
    recording = await recorder?.finish([...momentsOf(lab), last]).catch(() => undefined);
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

async function playOn(
  lab: Lab,
  position: Position,
  portion: Portion,
  options: Pick<RunOptions, "tell">,
): Promise<Played> {
  const rest = lab.plan.steps.slice(position.played);
  const nextScene = rest.findIndex(({ kind }, index) => kind === "say" && index > 0);
  const steps = rest.slice(0, portion !== "scene" ? portion : nextScene < 0 ? Infinity : nextScene);
  const expectations: Judgement[] = [];
  const playSteps = async (tell: Teller) => {
    for (const step of steps) {
      saveProgress(lab, position, true);
      expectations.push(...(await play(lab, [step], tell, position)));
    }
  };
  try {
    await whileAlive(lab, () => withCommentary(lab, tellerOf(lab, options), playSteps));
  } finally {
    saveProgress(lab, position);
  }
  return { ...resultOf(expectations), left: rest.length - steps.length };
}

/** Builds the lab, plays a portion of it, and leaves it running. With `out`, a process of its own records it. */
export async function bringUp(plan: Plan, options: RunOptions, portion: Portion, out?: string): Promise<Played> {
  if (LabEntry.all().some(({ record }) => record.name === plan.name && !record.owner)) {
    throw new UserError(`a lab named ${plan.name} is there. Remove it with \`riptp lab down\`, or choose a --name`);
  }
  if (out !== undefined) prepareOutput(plan, out);
  const lab = await Lab.open(plan, options.backend, options.signal);
  try {
    await buildLab(lab, { lasting: true, progress: progressOf(lab, options) }, async () => {
      if (out === undefined) return;
      await startCaptures(lab);
      saveProgress(lab, { played: 0, changedAt: Date.now() }, true);
      await startRecorder(lab.folder, resolve(out));
    });
    const played = await playOn(lab, { played: 0, changedAt: Date.now() }, portion, options);
    lab.entry.release();
    return played;
  } catch (error) {
    await lab.destroy();
    throw error;
  }
}

/** Plays a further portion of a lab that is up. It stays up whatever happens. */
export async function continueLab(
  name: string | undefined,
  options: Omit<RunOptions, "backend">,
  portion: Portion,
): Promise<Played> {
  const { lab, position } = resume(LabEntry.choose(await inState("up"), name), options.signal);
  return playOn(lab, position, portion, options);
}

/** Records a lab that is up, until `stopped` or until the lab is gone. */
export async function record(folder: string, out: string, stopped: AbortSignal): Promise<Replay> {
  const entry = LabEntry.all().find((each) => each.folder === folder);
  if (!entry) throw new UserError(`there is no lab in ${folder}`);
  const lab = labOf(entry);
  const recorder = new Recorder(lab, out);
  recorder.start();
  noteRecorder(folder, out);
  while (!stopped.aborted && (await entry.backend.isAlive()))
    await sleep(LIVENESS, undefined, { signal: stopped }).catch(() => {});
  catchUp(lab);
  return replayOf(await recorder.finish(momentsOf(lab)));
}
