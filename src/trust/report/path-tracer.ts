/** Sends the probes that landmarks and `unreachable` notices need along a path, within its neighbor's probe budget. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { EnforceContext } from "../paths/context.js";
import type { Path } from "../paths/path.js";
import type { Evidence, Probe, ProbeResult } from "../probe/probe.js";
import type { Admission, Steps, Tracer } from "../probe/tracer.js";

export type Admit = (neighbor: Neighbor, probe: Probe) => Admission;

export class PathTracer {
  private isStopped = false;

  constructor(
    private readonly context: EnforceContext,
    private readonly tracer: Tracer,
    private readonly admit: Admit,
  ) {}

  /**
   * Runs the steps, and calls `done` with their result. It gets undefined if the result would be misleading: if a probe
   * could not be sent, or if `isWanted` has been false for a moment, from when on no probe is sent.
   */
  run<Result>(
    { neighbor, route, claim }: Path,
    stepsFor: (probes: readonly ProbeResult[]) => Steps<Result>,
    isWanted: () => boolean,
    done: (outcome: { readonly result: Result; readonly probes: readonly Evidence[] } | undefined) => void,
  ): void {
    const { speaker, budget, settings } = this.context;
    const subject = { neighbor, prefix: speaker.rib.routes.prefix(route), purpose: "trace" } as const;
    let isAbandoned = false;
    const admit = (probe: Probe): Admission => {
      isAbandoned ||= this.isStopped || !isWanted() || (probe.kind === "echo" && settings().maxEchoRate === 0);
      if (isAbandoned) return "skip";
      // A probe that is left out would look like silence, so it waits for the budget instead.
      return this.admit(neighbor, probe) === "send" ? "send" : "wait";
    };
    // The budget must know of the ICMP errors that these probes use up, or a check would take their lack for silence.
    const onAnswer = budget.onAnswer.bind(budget, neighbor);
    this.tracer.run(stepsFor, speaker.rib.claims.metric(claim), { subject, admit, onAnswer }, (result, probes) => {
      const isComplete = !isAbandoned && isWanted() && probes.every(({ failure }) => failure === undefined);
      if (!this.isStopped) done(isComplete ? { result, probes } : undefined);
    });
  }

  stop(): void {
    this.isStopped = true;
  }
}
