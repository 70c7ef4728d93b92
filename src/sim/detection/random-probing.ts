import type { Update } from "../../rip/update.js";
import type { TrustSettings } from "../../trust/settings.js";
import { type Selection, StrictValidator } from "../../trust/strict.js";
import type { ValidatorParts } from "../../trust/validator.js";

/** RIP-RP, the paper's baseline: no triangle checks, and K finite entries of each update probed at random. */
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
