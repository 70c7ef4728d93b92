/**
 * Holds validation to its five promises on networks that nobody has thought of. `generator` draws a story: a network,
 * and what happens to it. `world` builds it twice, once without validation. The `oracle` plays both, and judges by what
 * `truth` finds when it follows packets through the tables. `shrink` cuts a story that fails down to what matters.
 */
import type { FamilyName } from "../../wire/family.js";

/** The probes that a firewall drops. It passes other traffic. */
export type Blocked = "udp" | "echo" | "both";

export interface StoryRouter {
  readonly name: string;
  readonly isPlain?: boolean;
  readonly isLikeIos?: boolean;
  readonly keepsTtl?: boolean;
  readonly blocks?: Blocked;
}

export interface StoryLink {
  readonly between: readonly [string, string];
  readonly prefix: string;
  /** At each end. The default is 1. */
  readonly costs?: readonly [number, number];
  readonly loss?: number;
  readonly startsDown?: boolean;
}

/** A router that announces a site. At depth 0 it is on the LAN; otherwise it redistributes a static route. */
export interface Exit {
  readonly router: string;
  /** The routers without RIP that lie between it and the LAN. */
  readonly depth: number;
  readonly metric: number;
  /** It comes with an event. */
  readonly isLate?: boolean;
}

export interface Site {
  /** As announced. A summary has one LAN at its start, and a single address is that of the last router. */
  readonly prefix: string;
  /** Addresses count from the prefix's own. The routers on the LAN have this one and the next. */
  readonly gateway: number;
  readonly hosts?: readonly number[];
  readonly blocks?: Blocked;
  readonly exits: readonly Exit[];
}

/** "distance" lowers every metric to 1, and forwards. The others drop: with that lie, with halves of each LAN, or with none. */
export const FAULTS = ["distance", "attract", "halves", "drop"] as const;

/** Promise 1 covers these. */
export type Churn =
  | { readonly kind: "link"; readonly link: string }
  | { readonly kind: "restart" | "rename"; readonly router: string }
  | { readonly kind: "crash"; readonly router: string; readonly seconds: number }
  | { readonly kind: "hosts"; readonly site: string };

/** These are honest, and may be the same on the wire as a lie. */
export type Change =
  | { readonly kind: "new-link"; readonly link: string }
  | { readonly kind: "cost"; readonly link: string; readonly cost: number }
  | { readonly kind: "seed-metric"; readonly site: string; readonly metric: number }
  | { readonly kind: "new-exit"; readonly site: string }
  | { readonly kind: "firewall"; readonly router: string };

export interface Fault {
  readonly kind: "fault";
  readonly router: string;
  readonly how: (typeof FAULTS)[number];
  /** The quiet update periods before it. */
  readonly after: number;
}

export type StoryEvent = Churn | Change | Fault;

export interface Story {
  readonly seed: number;
  /** By default IPv4. */
  readonly family?: FamilyName;
  /** Otherwise validation is switched on in a network that has converged. */
  readonly startsCold: boolean;
  readonly routers: readonly StoryRouter[];
  readonly links: readonly StoryLink[];
  readonly sites: readonly Site[];
  readonly events: readonly StoryEvent[];
}

export const isChurn = (event: StoryEvent): event is Churn =>
  ["link", "restart", "rename", "crash", "hosts"].includes(event.kind);
