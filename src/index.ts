/** riptp as a library: the codecs, the Router, the triangle checks and the audit. Nothing here loads a native module. */

import { audit } from "./audit/audit.js";
import { runToCompletion } from "./audit/canonical.js";
import { describeInconsistency, type Inconsistency } from "./audit/state.js";
import type { RouterSettings } from "./router/router.js";
import { interpretState } from "./settings/audit-state.js";
import { interpretSettings } from "./settings/settings.js";
import { FAMILIES, type FamilyName } from "./wire/family.js";

export type { ChallengeTap } from "./peers/owners.js";
export type { QuarantineStore } from "./recovery/quarantine.js";
export type * from "./router/ports.js";
export { Router, type RouterSettings } from "./router/router.js";
export { type NeighborView, neighborViews, type RouteView, routeViews } from "./router/views.js";
export type { Finding } from "./runtime/finding.js";
export { parseAddress, parsePrefix } from "./settings/notation.js";
export type { MemoryStore } from "./trust/baseline/memory.js";
export { type Announced, checkTriangles, type TriangleClass, type TriangleResult } from "./trust/triangle.js";
export type { Capture } from "./watch/settings.js";
export { type Address, formatAddress, formatPrefix, type Ipv4, maskOf, type Prefix } from "./wire/address.js";
export type { FamilyName } from "./wire/family.js";
export type { Ipv6 } from "./wire/ipv6.js";
export { decodePacket, type Entry, encodePacket, type Packet } from "./wire/rip.js";
export { decodeRipng, encodeRipng, type RipngEntry, type RipngPacket } from "./wire/ripng.js";

/** Turns the parsed content of a settings file into a Router's settings for one family. Throws an error that names any mistake. */
export function routerSettings(written: unknown, family: FamilyName = "ipv4"): RouterSettings {
  return interpretSettings(written).routerFor(FAMILIES[family]);
}

export interface StateAudit {
  readonly consistent: boolean;
  readonly inconsistencies: readonly { readonly test: Inconsistency["test"]; readonly text: string }[];
}

/** Runs the audit (Strong Detection) on the parsed content of a state file. */
export function auditState(written: unknown): StateAudit {
  const state = interpretState(written);
  const inconsistencies = runToCompletion(audit(state)).inconsistencies.map((found) => ({
    test: found.test,
    text: describeInconsistency(state.names, found),
  }));
  return { consistent: inconsistencies.length === 0, inconsistencies };
}
