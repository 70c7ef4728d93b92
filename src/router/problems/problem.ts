import type { FamilyName } from "../../wire/family.js";

/** A problem is something wrong with this router itself. Something wrong with another router's claims is a finding. */
export const PROBLEM_KINDS = [
  "authentication-failing",
  "bfd-down",
  "cannot-probe",
  "cannot-sample",
  "cannot-send",
  "cannot-speak",
  "cannot-store",
  "forwarding-off",
  "interface-missing",
  "key-expired",
  "key-expiring",
  "limit-reached",
  "no-group-access",
  "nothing-heard",
  "peer-unreachable",
  "probes-unanswered",
  "reload-refused",
  "routes-refused",
  "zebra-conflict",
] as const;

export interface Problem {
  readonly kind: (typeof PROBLEM_KINDS)[number];
  /** The interface's name, or null if the problem concerns the whole router. */
  readonly interface: string | null;
  readonly neighbor?: string;
  /** What is wrong, its likely cause, and what to do. */
  readonly text: string;
}

export interface ProblemView extends Problem {
  /** The address family, or null if the problem is not specific to one. */
  readonly family: FamilyName | null;
  /** The time at which the problem was first seen, in ISO 8601. */
  readonly since: string;
}

const MAX_NAMES = 3;

/** Lists the first few names for a problem's text. */
export const firstNames = (names: readonly string[]): string =>
  names.slice(0, MAX_NAMES).join(", ") + (names.length > MAX_NAMES ? " and others" : "");
