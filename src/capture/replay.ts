/**
 * The plain data from which the report replays a lab run, gathered from its captures and its routers. Times are in
 * seconds since the routers started.
 */

export interface ReplayNode {
  readonly name: string;
  readonly label: string;
  readonly type: "riptp" | "bird" | "frr" | "monitor" | "host" | "lan";
  /** A short note under the node's label, such as its validation mode. */
  readonly caption: string;
  readonly ports: readonly {
    readonly name: string;
    readonly addresses: readonly string[];
    readonly capture: string | null;
  }[];
}

export interface ReplayLink {
  readonly ends: readonly [string, string];
  /** A link's prefix, or the address of a LAN's member. */
  readonly label: string;
  /** Lines of text that give the addresses of each end and the capture file. */
  readonly details: readonly string[];
}

/** The contents of one update packet: the metric of each prefix. */
export type Announcement = Readonly<Record<string, number>>;
/** One captured update. `announcement` is an index into the Replay's `announcements`. */
export type SeenUpdate = readonly [time: number, frame: number, sender: string, source: string, announcement: number];

/** The condition `what` begins or ends at `time`. */
export interface StateChange {
  readonly time: number;
  readonly what: "misbehaves" | "stopped" | "quarantined" | "down";
  /** A node, the two ends of a wire, or the prefix of a router's own network. */
  readonly places: readonly string[];
  readonly on: boolean;
}

/**
 * A route that carries traffic to a destination: the route to its own prefix, a more-specific route, or a covering
 * route.
 */
export type ForwardingRoute = readonly [prefix: string, via: readonly string[]];

export interface Destination {
  readonly prefix: string;
  readonly owners: readonly string[];
  /** The changes in forwarding. Each gives the routes by which one router reaches the destination from that time on. */
  readonly changes: [time: number, router: string, routes: ForwardingRoute[]][];
  /** The changes in each router's metric, where 16 means that it has no route. */
  readonly metrics: [time: number, router: string, metric: number][];
}

export interface FrameReference {
  readonly capture: string;
  readonly frame: number;
}

/** The path of one packet, as the captures show it. */
export interface PacketRoute extends FrameReference {
  /**
   * The nodes that the packet passed, starting with its sender. `frame` refers to the probing router's link, if the
   * packet was captured there.
   */
  readonly nodes: readonly string[];
  /** The packet crossed a link twice in one direction, and `nodes` ends there. */
  readonly loops: boolean;
}

export interface CaseStep extends Partial<FrameReference> {
  readonly time: number;
  readonly kind: "claim" | "check" | "probe" | "verdict";
  readonly text: string;
  /** The paths of a probe and of its answer, as far as they were captured. */
  readonly probe?: PacketRoute | undefined;
  readonly answer?: PacketRoute | undefined;
}

/** The steps that led to one refused claim or one finding. */
export interface Case {
  readonly title: string;
  /** The routers that the case concerns, in their order along the links. */
  readonly places: readonly string[];
  readonly prefix: string | null;
  readonly reported: boolean;
  readonly steps: readonly CaseStep[];
}

export interface Replay {
  readonly title: string;
  readonly duration: number;
  readonly places: readonly ReplayNode[];
  readonly wires: readonly ReplayLink[];
  readonly switches: readonly StateChange[];
  readonly destinations: readonly Destination[];
  /** The prefix that the lab is about, if it names one. */
  readonly focus: string | null;
  readonly events: readonly { readonly time: number; readonly kind: string; readonly text: string }[];
  /** `endsAt` is the time from which updates are left out, if there were too many. */
  readonly captures: readonly {
    readonly file: string;
    readonly updates: readonly SeenUpdate[];
    readonly endsAt: number | null;
  }[];
  readonly announcements: readonly Announcement[];
  readonly cases: readonly Case[];
  /** The number of cases that were left out because of the limit. */
  readonly omitted: number;
}
