import type { FamilyName } from "../../wire/family.js";

/** What is wrong with this router itself. What is wrong with another's claims is a finding. */
export const PROBLEM_KINDS = [
  "authentication-failing",
  "bfd-down",
  "cannot-probe",
  "cannot-send",
  "cannot-speak",
  "cannot-store",
  "forwarding-off",
  "interface-missing",
  "key-expired",
  "key-expiring",
  "limit-reached",
  "nothing-heard",
  "reload-refused",
  "routes-refused",
] as const;

export interface Problem {
  readonly kind: (typeof PROBLEM_KINDS)[number];
  /** Null if it concerns the whole router. */
  readonly interface: string | null;
  readonly neighbor?: string;
  /** What is wrong, its likely cause, and what to do. */
  readonly text: string;
}

export interface ProblemView extends Problem {
  /** Null if it is of neither. */
  readonly family: FamilyName | null;
  /** ISO 8601. */
  readonly since: string;
}
