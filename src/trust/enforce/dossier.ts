import type { Claim } from "../../rip/claims.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import type { Evidence } from "../reading.js";
import { Inquiry } from "./inquiry.js";

const EVIDENCE_KEPT = 3;

/** The inquiry into one neighbour's way to one prefix, with its history. */
export class Dossier extends Inquiry {
  checkedAt = 0;
  evidence: readonly Evidence[] = [];
  /** How many checks in a row have ended in doubt. */
  doubts = 0;
  /** The claim is made anew, lower than it was last proven. It counts as that metric until it has a verdict. */
  formerMetric = 0;

  constructor(
    public neighbor: Neighbor,
    public gateway: Address,
    public route: Route,
    /** NONE for a witness, which asks whether a covering route reaches the prefix. */
    public claim: Claim,
    metric: number,
    addresses: readonly Address[],
  ) {
    super(metric, addresses);
  }

  override restate(metric: number, gateway = this.gateway): void {
    super.restate(metric);
    this.gateway = gateway;
    this.doubts = 0;
  }

  note(evidence: Evidence): void {
    this.evidence = [...this.evidence, evidence].slice(-EVIDENCE_KEPT);
  }
}
