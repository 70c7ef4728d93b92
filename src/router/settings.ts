/** The settings of a Router, and which changes to them require a part of the router to be replaced. */
import type { AuditSettings } from "../audit/auditor.js";
import type { PeerSettings } from "../peers/peers.js";
import type { RecoverySettings } from "../recovery/quarantine.js";
import type { RipSettings } from "../rip/settings.js";
import type { TrustSettings } from "../trust/settings.js";
import type { WatchSettings } from "../watch/settings.js";
import type { MisbehaviorSettings } from "./misbehavior.js";

export interface RouterSettings extends RipSettings {
  readonly validation: TrustSettings;
  readonly audit: AuditSettings;
  readonly peers?: PeerSettings | undefined;
  readonly recovery: RecoverySettings;
  readonly watch?: WatchSettings | undefined;
  readonly misbehave?: MisbehaviorSettings | undefined;
}

function validatorSettingsOf({ validation: { mode, probeAddresses }, peers }: RouterSettings): string {
  const owners = [...(peers?.keyring ?? [])].filter(([, { owns }]) => owns?.length);
  return JSON.stringify([
    // One validator serves both `observe` and `enforce`.
    mode === "observe" ? "enforce" : mode,
    probeAddresses,
    owners,
    owners[0] && peers?.identity.id,
  ]);
}

const keysOf = ({ peers }: RouterSettings): string => JSON.stringify([peers?.identity, ...(peers?.keyring ?? [])]);

/** Whether the validator, and with it every verdict, can be kept across this change of settings. */
export const keepsValidator = (before: RouterSettings, after: RouterSettings): boolean =>
  validatorSettingsOf(before) === validatorSettingsOf(after);

/** Whether the router's identity and keyring are unchanged, so that the sessions with its peers can be kept. */
export const keepsPeers = (before: RouterSettings, after: RouterSettings): boolean => keysOf(before) === keysOf(after);
