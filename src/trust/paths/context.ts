/** The state that the parts of `enforce` share. `enforce.ts` builds it. */
import type { Claim } from "../../rip/claims.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Clock } from "../../runtime/clock.js";
import type { ExtraHops } from "../baseline/extra-hops.js";
import type { Memory } from "../baseline/memory.js";
import type { ProbeBudget } from "../probe/budget.js";
import type { SuspectNeighbors } from "../report/suspect-neighbors.js";
import type { TrustSettings } from "../settings.js";
import type { CoveringRoutes } from "./covering-routes.js";
import type { PathTable } from "./path-table.js";
import type { Reviews } from "./reviews.js";

export interface EnforceContext {
  readonly speaker: Speaker;
  readonly clock: Clock;
  readonly memory: Memory;
  readonly extraHops: ExtraHops;
  readonly paths: PathTable;
  readonly reviews: Reviews;
  readonly coveringRoutes: CoveringRoutes;
  readonly suspects: SuspectNeighbors;
  readonly budget: ProbeBudget;
  settings(): TrustSettings;
  isExempt(claim: Claim): boolean;
  /** Whether the claim is not exempt, and its prefix has an address to probe. */
  isProbed(claim: Claim): boolean;
}
