import type { Update } from "../../rip/update.js";
import type { TrustSettings } from "../../trust/settings.js";
import { type Selection, StrictValidator } from "../../trust/strict.js";
import type { ValidatorParts } from "../../trust/validator.js";

/**
 * Implements RIP-RP, the method that the paper compares itself with. It makes no triangle checks, and probes K random
 * reachable entries of each update.
 */
export class RandomProbing extends StrictValidator {
  constructor(
    settings: TrustSettings,
    parts: ValidatorParts,
    private readonly probes: number,
  ) {
    super({ ...settings, announceVerified: false }, parts);
  }

  protected override select({ neighbor, entries }: Update): Selection {
    const finite = entries.filter((entry) => this.isTestable(neighbor, entry));
    return { probed: this.shuffled(finite).slice(0, this.probes), threshold: Infinity };
  }
}
