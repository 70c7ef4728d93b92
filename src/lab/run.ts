/**
 * Labs: real daemons on a real kernel. `plan` reads the file and assigns addresses, a `backend` makes the nodes, `lab`
 * starts the routers in them, `timeline` plays the steps, and `judge` tests what is expected.
 */
import type { Judgement } from "./judge.js";
import { Lab } from "./lab.js";
import type { Plan } from "./plan.js";
import { type LabEvent, play } from "./timeline.js";

export interface LabResult {
  readonly passed: boolean;
  readonly expectations: readonly Judgement[];
}

export interface RunOptions {
  readonly signal: AbortSignal;
  readonly tell: (event: LabEvent) => void;
}

/** Builds the lab, plays it, and removes it whatever happens. */
export async function runLab(plan: Plan, { signal, tell }: RunOptions): Promise<LabResult> {
  const lab = new Lab(plan, signal);
  try {
    tell({ time: Date.now(), kind: "progress", text: `starting ${plan.routers.size} routers in network namespaces` });
    await lab.build();
    const expectations = await play(lab, plan.steps, tell);
    return { passed: expectations.every((each) => each.passed), expectations };
  } finally {
    await lab.destroy();
  }
}
