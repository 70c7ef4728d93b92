/**
 * What the checks of one way add up to. Be quick to keep a newcomer out, and slow to turn against a way that has answered.
 *
 *   untested ──▶ answering ◀──▶ faltering ──▶ failed      An answer leads from any state to `answering`. Silence leads
 *       └──────▶ silent ◀───────────┘           ▲         to `failed` only by a miss: another way has answered at that
 *                   └───────────────────────────┘         address since the check before, and this one still does not.
 */
import { type DeadEnd, type Distance, isDeadEnd, isDistance, type Measurement } from "../probe/measure.js";

interface Quiet {
  /** The checks in a row that have brought no good answer. */
  readonly checks: number;
  /** What a probe of the last one met, if it was more than silence. */
  readonly deadEnd?: DeadEnd | undefined;
}

export type Standing =
  | { readonly state: "untested" }
  /** `isRepeated`: the check before found the same distance at the same address. */
  | { readonly state: "answering"; readonly distance: Distance; readonly isRepeated: boolean }
  /** Its last answer still stands, though the checks since were silent or longer. */
  | ({ readonly state: "faltering"; readonly distance: Distance } & Quiet)
  | ({ readonly state: "silent" | "failed" } & Quiet);

export const UNTESTED: Standing = { state: "untested" };

/** The claim has changed, or a check has ended. `patience`: the bad checks in a row that turn us against the way. */
export type WayEvent =
  "restated" | { readonly measurement: Measurement; readonly isMiss: boolean; readonly patience: number };

export const distanceOf = (standing: Standing): Distance | undefined =>
  "distance" in standing ? standing.distance : undefined;

export const isQuiet = (standing: Standing): standing is Extract<Standing, Quiet> => "checks" in standing;

export function advance(standing: Standing, event: WayEvent): Standing {
  // Evidence goes with the claim that it was about.
  if (event === "restated") return UNTESTED;
  const { measurement, isMiss, patience } = event;
  const checks = 1 + (isQuiet(standing) ? standing.checks : 0);
  const last = distanceOf(standing);
  const falters = last !== undefined && checks < patience;
  if (isDistance(measurement)) {
    const { hops, verdict } = measurement;
    const isSameAddress = last?.probe.address === measurement.probe.address;
    // One hop more at another address is no sign of a longer path, since that address may be a host's.
    const isLonger = last !== undefined && hops > last.hops + Number(!isSameAddress);
    if (falters && isLonger && (verdict === "refuted" || measurement.isInferred))
      return { state: "faltering", distance: last, checks };
    // Within the metric, an echo tells less than UDP has.
    const isBound = last !== undefined && isSameAddress && verdict === "proven" && measurement.probe.kind === "echo";
    const distance = isBound ? { ...measurement, hops: Math.min(hops, last.hops) } : measurement;
    return { state: "answering", distance, isRepeated: isSameAddress && last?.hops === distance.hops };
  }
  if (falters) return { state: "faltering", distance: last, checks };
  const hasFailed = standing.state === "failed" || (isMiss && checks >= patience);
  return { state: hasFailed ? "failed" : "silent", checks, deadEnd: isDeadEnd(measurement) ? measurement : undefined };
}
