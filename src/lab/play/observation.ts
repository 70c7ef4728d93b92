/** The result of testing a condition once. */
export interface Observation {
  readonly holds: boolean;
  readonly detail?: string | undefined;
  /** True if the failure is in the past, so that waiting cannot fix it. */
  readonly final?: boolean;
}

/** Creates an observation, which has a detail only if the condition does not hold. */
export const observation = (holds: boolean, failureDetail: string): Observation =>
  holds ? { holds } : { holds, detail: failureDetail };

/** Creates an observation whose failure is final. */
export const finalObservation = (holds: boolean, failureDetail: string): Observation => ({
  ...observation(holds, failureDetail),
  final: !holds,
});
