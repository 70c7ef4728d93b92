/** What one look at a condition shows. */
export interface Observation {
  readonly holds: boolean;
  readonly detail?: string | undefined;
  /** It is about the past, so waiting cannot mend it. */
  readonly final?: boolean;
}

export const verdict = (holds: boolean, otherwise: string): Observation =>
  holds ? { holds } : { holds, detail: otherwise };

export const forGood = (holds: boolean, otherwise: string): Observation => ({
  ...verdict(holds, otherwise),
  final: !holds,
});
