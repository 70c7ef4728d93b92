/**
 * These files test the five promises of validation (docs/running/validation.md) on randomly generated networks.
 *
 * A story is a network together with the events that happen to it. It is plain JSON, so a failing one can be printed
 * and pasted into a test.
 *
 * - generator.ts generates a story from a seed, with basic-generator.ts or extended-generator.ts.
 * - world.ts builds the story's network in the simulator, and applies its events. It uses links.ts, sites.ts and
 *   router-settings.ts.
 * - oracle.ts plays the story in two worlds, one with validation and one with plain RIP, and compares them. It uses
 *   router-checks.ts for promises 2 to 4, and fault-checks.ts for promise 5.
 * - route-views.ts reads what each router has chosen, and packet-paths.ts finds where packets really go.
 * - traffic-saved.ts counts the pairs of LANs that a fault cuts off, with and without validation.
 * - timeline.ts says how long each part of a story lasts.
 * - shrink.ts reduces a failing story to the parts that the failure needs.
 */
import type { FamilyName } from "../../wire/family.js";

/** The probes that a firewall drops. It passes other traffic. */
export type Blocked = "udp" | "echo" | "both";

export interface StoryRouter {
  readonly name: string;
  /** Whether the router runs plain RIP, without validation. */
  readonly isPlain?: boolean;
  /**
   * Whether this is a host or a home router that somebody has plugged in. It never validates. If it has a fault, it
   * speaks no RIP until then.
   */
  readonly isStray?: boolean;
  readonly filtersReversePath?: boolean;
  readonly isLikeIos?: boolean;
  readonly keepsTtl?: boolean;
  readonly blocks?: Blocked;
}

export interface StoryLink {
  /** The routers on the link. With more than two, it is a shared segment. */
  readonly between: readonly string[];
  /** The link's subnet, by which events name it. An unnumbered link has it only as a name. */
  readonly prefix: string;
  /** Whether the two ends use their routers' loopback addresses, or in IPv6 only link-local ones. */
  readonly isUnnumbered?: boolean;
  /** Whether the routers leave the link's subnet out of their updates. */
  readonly isUnannounced?: boolean;
  /** The interface cost at each end. The default is 1. */
  readonly costs?: readonly number[];
  readonly loss?: number;
  readonly startsDown?: boolean;
}

/**
 * A router that announces a site. At depth 0 it is attached to the site's LAN. Otherwise it redistributes a static
 * route.
 */
export interface Exit {
  readonly router: string;
  /** The number of routers without RIP between this router and the LAN. */
  readonly depth: number;
  readonly metric: number;
  /** The number of further routers on a second path to the LAN, which "detour" events switch to and from. */
  readonly detour?: number;
  /** Whether the exit is absent until a "new-exit" event adds it. */
  readonly isLate?: boolean;
}

/** A destination network, with the routers that announce it. */
export interface Site {
  /** The announced prefix. A host route is the address of the exit's last router. */
  readonly prefix: string;
  /** The one LAN inside a summary or a default route. By default it is at the start of the prefix. */
  readonly lan?: string;
  /** The first router's address, as an offset from the LAN's address. A second router has the next address. */
  readonly gateway: number;
  /** Whether the LAN's routers ignore probes of their addresses there, and send no "host unreachable" for it. */
  readonly isGatewayQuiet?: boolean;
  /** The hosts' addresses, as offsets from the LAN's address. */
  readonly hosts?: readonly number[];
  readonly blocks?: Blocked;
  readonly exits: readonly Exit[];
}

/** A router that has a LAN of its own with the same subnet as a site's. */
export interface Duplicate {
  readonly router: string;
  readonly site: string;
  readonly metric: number;
}

/**
 * The ways in which a router can misbehave:
 * - "distance" announces every prefix at metric 1, and still forwards traffic.
 * - "attract" announces the same, and drops the traffic.
 * - "halves" announces both halves of each LAN as more-specific routes, and drops the traffic.
 * - "drop" announces nothing false, and drops the traffic.
 */
export const FAULTS = ["distance", "attract", "halves", "drop"] as const;

/**
 * The common accidents:
 * - "null-route" redistributes a null route for a site's LAN.
 * - "default-route" announces a default route, and forwards nothing.
 * - "duplicate" announces a LAN of its own with the same subnet as a site's.
 * - "wrong-vlan" cuts the router off from a site's LAN, while its port keeps its carrier.
 */
export const ACCIDENTS = ["null-route", "default-route", "duplicate", "wrong-vlan"] as const;

/** Routine events, during which validation must route exactly as plain RIP does (promise 1). */
export type Churn =
  | { readonly kind: "link"; readonly link: string }
  | { readonly kind: "restart" | "rename"; readonly router: string }
  | { readonly kind: "crash"; readonly router: string; readonly seconds: number }
  // All of the site's hosts fall silent, or return.
  | { readonly kind: "hosts"; readonly site: string }
  // The site's first host is switched off, so that it does not even answer ARP, or it returns.
  | { readonly kind: "host"; readonly site: string }
  | { readonly kind: "detour"; readonly site: string };

/** Honest changes that can look the same on the wire as a lie, and so may need `riptp trust`. */
export type Change =
  | { readonly kind: "new-link"; readonly link: string }
  | { readonly kind: "cost"; readonly link: string; readonly cost: number }
  | { readonly kind: "seed-metric"; readonly site: string; readonly metric: number }
  | { readonly kind: "new-exit"; readonly site: string }
  | { readonly kind: "firewall"; readonly router: string };

export type Fault = {
  readonly kind: "fault";
  readonly router: string;
  /** The number of uneventful update periods before the fault begins. */
  readonly after: number;
} & (
  | { readonly how: (typeof FAULTS)[number] | "default-route" }
  | { readonly how: Exclude<(typeof ACCIDENTS)[number], "default-route">; readonly site: string }
);

/** Ends a router's fault. Only faults and repairs may follow a fault. */
export interface Repair {
  readonly kind: "repair";
  readonly router: string;
}

export type StoryEvent = Churn | Change | Fault | Repair;

export interface Story {
  readonly seed: number;
  /** The address family. The default is IPv4. */
  readonly family?: FamilyName;
  /** Whether the routers validate from their start. If not, validation is enabled after the network has converged. */
  readonly startsCold: boolean;
  readonly routers: readonly StoryRouter[];
  readonly links: readonly StoryLink[];
  readonly sites: readonly Site[];
  readonly duplicates?: readonly Duplicate[];
  readonly events: readonly StoryEvent[];
}

export const isChurn = (event: StoryEvent): event is Churn =>
  ["link", "restart", "rename", "crash", "hosts", "host", "detour"].includes(event.kind);

export const faultsOf = ({ events }: Story): Fault[] => events.filter((event) => event.kind === "fault");
