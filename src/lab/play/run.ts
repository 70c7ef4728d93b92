/**
 * Runs labs, which are real routing daemons on a real kernel. `file/` reads a lab file into a `Plan`, and `backends/`
 * creates its nodes. This folder does the rest, around a `Lab` object that holds the state of the run:
 *
 * 1. `lifecycle` configures the nodes and starts the routers.
 * 2. `timeline` plays the steps, and reports each as a `LabEvent`. A scene is the steps from one `say` to the next.
 * 3. `judge` tests each expectation against the kernels' routes and the routers' findings.
 * 4. With `--out`, `recorder` collects captures, metrics and findings, and `replay` turns them into the report's data.
 *
 * `claim-snapshots` reads what a router has recorded about a suspect claim, and `claim-story` puts that into words, for
 * `claim-commentary` in the terminal and for `cases` in the report.
 *
 * `runLab` does all this in one process and removes the lab. `bringUp` leaves the lab running, and `progress` saves its
 * state so that later commands, such as `continueLab`, can pick it up.
 */

import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Replay } from "../../capture/replay.js";
import { UserError } from "../../settings/user-error.js";
import type { BackendKind } from "../backends/backend.js";
import { labsInState } from "../backends/live-labs.js";
import { registerRecorder, startRecorder } from "../backends/recording.js";
import { LabEntry } from "../backends/registry.js";
import type { Plan } from "../file/plan.js";
import { withCommentary } from "./claim-commentary.js";
import { trackFindings } from "./claim-snapshots.js";
import type { Judgement } from "./judge.js";
import { Lab } from "./lab.js";
import { buildLab } from "./lifecycle.js";
import { whileAlive } from "./liveness.js";
import { momentOf } from "./moments.js";
import { prepareOutput } from "./output.js";
import { labOf, loadProgress, momentsOf, resume, saveMoment, saveProgress } from "./progress.js";
import { Recorder, type Recording, startCaptures } from "./recorder.js";
import { replayOf } from "./replay.js";
import { type LabEvent, type LabListener, type Position, play } from "./timeline.js";

const LIVENESS_INTERVAL_MS = 2000;

export interface LabResult {
  readonly passed: boolean;
  readonly expectations: readonly Judgement[];
}

export interface RunOptions {
  readonly backend: BackendKind;
  readonly signal: AbortSignal;
  /** Receives each event. Times are displayed relative to `began`, which is Infinity until the first router starts. */
  readonly tell: (event: LabEvent, began: number) => void;
}

const resultOf = (expectations: readonly Judgement[]): LabResult => ({
  passed: expectations.every((judgement) => judgement.passed),
  expectations,
});

/** Returns a listener that stores each event for the report and passes it on. */
const listenerOf =
  (lab: Lab, { tell }: Pick<RunOptions, "tell">) =>
  (event: LabEvent) => {
    saveMoment(lab, momentOf(event));
    tell(event, lab.began);
  };

const progressOf = (lab: Lab, options: RunOptions) => (text: string) =>
  listenerOf(lab, options)({ time: Date.now(), kind: "progress", text });

export interface Run {
  /** The result is undefined if the run was interrupted. */
  readonly result: LabResult | undefined;
  readonly replay: Replay | undefined;
}

/** Builds the lab, plays it, and removes it whatever happens. If `out` is given, the lab is recorded to that folder. */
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
    const playAll = () => withCommentary(lab, listenerOf(lab, options), (emit) => play(lab, plan.steps, emit), tracker);
    result = resultOf(await whileAlive(lab, playAll));
    recording = await recorder?.finish(momentsOf(lab));
  } catch (error) {
    const last = { time: Date.now(), kind: "say", text: "The run was interrupted here." };
    // The recording is saved because its logs may explain the failure, but the original error is the one to report.
    recording = await recorder?.finish([...momentsOf(lab), last]).catch(() => undefined);
    if (!options.signal.aborted) throw error;
  } finally {
    await lab.destroy();
  }
  return { result, replay: recording && (await replayOf(recording)) };
}

/** How much of a timeline to play: a number of steps, or all steps up to the next `say`. */
export type Portion = number | "scene";

/** The result of playing a portion, with the number of steps that remain. */
export type Played = LabResult & { readonly left: number };

async function playPortion(
  lab: Lab,
  position: Position,
  portion: Portion,
  options: Pick<RunOptions, "tell">,
): Promise<Played> {
  const rest = lab.plan.steps.slice(position.played);
  const nextScene = rest.findIndex(({ kind }, index) => kind === "say" && index > 0);
  const steps = rest.slice(0, portion !== "scene" ? portion : nextScene < 0 ? Infinity : nextScene);
  const expectations: Judgement[] = [];
  const playSteps = async (emit: LabListener) => {
    for (const step of steps) {
      saveProgress(lab, position, true);
      expectations.push(...(await play(lab, [step], emit, position)));
    }
  };
  try {
    await whileAlive(lab, () => withCommentary(lab, listenerOf(lab, options), playSteps));
  } finally {
    saveProgress(lab, position);
  }
  return { ...resultOf(expectations), left: rest.length - steps.length };
}

/**
 * Builds the lab, plays a portion of it, and leaves it running. If `out` is given, a separate process records the lab.
 */
export async function bringUp(plan: Plan, options: RunOptions, portion: Portion, out?: string): Promise<Played> {
  if (LabEntry.all().some(({ record }) => record.name === plan.name && !record.owner)) {
    throw new UserError(
      `a lab named ${plan.name} already exists. Remove it with \`riptp lab down\`, or choose a --name`,
    );
  }
  if (out !== undefined) prepareOutput(plan, out);
  const lab = await Lab.open(plan, options.backend, options.signal);
  try {
    await buildLab(lab, { persistent: true, progress: progressOf(lab, options) }, async () => {
      if (out === undefined) return;
      await startCaptures(lab);
      saveProgress(lab, { played: 0, changedAt: Date.now() }, true);
      await startRecorder(lab.folder, resolve(out));
    });
    const played = await playPortion(lab, { played: 0, changedAt: Date.now() }, portion, options);
    lab.entry.release();
    return played;
  } catch (error) {
    await lab.destroy();
    throw error;
  }
}

/** Plays the next portion of a lab that is up. The lab stays up whatever happens. */
export async function continueLab(
  name: string | undefined,
  options: Omit<RunOptions, "backend">,
  portion: Portion,
): Promise<Played> {
  const { lab, position } = resume(LabEntry.choose(await labsInState("up"), name), options.signal);
  return playPortion(lab, position, portion, options);
}

/** Records a lab that is up, until `stopped` is aborted or the lab is gone. */
export async function record(folder: string, out: string, stopped: AbortSignal): Promise<Replay> {
  const entry = LabEntry.all().find((candidate) => candidate.folder === folder);
  if (!entry) throw new UserError(`there is no lab in ${folder}`);
  const lab = labOf(entry);
  const recorder = new Recorder(lab, out);
  recorder.start();
  registerRecorder(folder, out);
  while (!stopped.aborted && (await entry.backend.isAlive()))
    await sleep(LIVENESS_INTERVAL_MS, undefined, { signal: stopped }).catch(() => {});
  loadProgress(lab);
  return replayOf(await recorder.finish(momentsOf(lab)));
}
