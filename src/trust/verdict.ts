/** What the probes have shown about one claim, as the operator sees it. */
import type { Evidence } from "./probe/probe.js";

/**
 * "proven", "close" and "refuted" compare the hops with the announced metric, as `probe/distance.ts` does, and "silent"
 * means that no probe is answered. A verdict is not a decision: a redistributed route is "refuted" as a distance, and is
 * still used as announced.
 */
export type Verdict = "untested" | "proven" | "close" | "refuted" | "silent" | "exempt";

export interface ClaimRecord {
  readonly verdict: Verdict;
  /** The true metric of a refuted claim, if it could be measured. */
  readonly measured?: number | undefined;
  /** A lower bound. It is given if `measured` may be too high, because the address that answered may be a host's. */
  readonly atLeast?: number | undefined;
  /** Whether the verdict counts against the claim in the choice of a route. */
  readonly isRefused?: boolean;
  readonly evidence: readonly Evidence[];
}
