import type { Claim } from "../../rip/claims.js";
import type { Link } from "../../rip/interfaces.js";
import type { Address } from "../../wire/address.js";
import type { ExtraHops } from "../baseline/extra-hops.js";
import type { Suspicion } from "../report/suspect-neighbors.js";
import type { TrustSettings } from "../settings.js";
import type { ValidatorParts } from "../validator.js";
import type { Covers } from "./covering-routes.js";
import type { Ways } from "./path.js";

/** What the parts of the enforcer share. */
export interface Parts extends ValidatorParts {
  readonly ways: Ways;
  readonly covers: Covers;
  readonly extraHops: ExtraHops;
  readonly suspicion: Suspicion;
  settings(): TrustSettings;
  sourcesFor(link: Link): Address[];
  isProbed(claim: Claim): boolean;
}
