/** A lab's run as plain data, from its captures and its routers. Times are in seconds from the start of the routers. */

export interface ReplayNode {
  readonly name: string;
  readonly label: string;
  readonly type: "riptp" | "bird" | "frr" | "monitor" | "host" | "lan";
  /** Such as the validation mode. */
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
  /** Lines: each end's addresses, and the capture. */
  readonly details: readonly string[];
}

/** What one packet says: the metric of each prefix. */
export type Announcement = Readonly<Record<string, number>>;
export type SeenUpdate = readonly [time: number, frame: number, sender: string, source: string, announcement: number];

/** From `time` on, something holds or no longer does. */
export interface StateChange {
  readonly time: number;
  readonly what: "misbehaves" | "stopped" | "quarantined" | "down";
  /** A node, the two ends of a wire, or the prefix of a router's own network. */
  readonly places: readonly string[];
  readonly on: boolean;
}

/** A route of the destination's own prefix, of a part of it, or of one that covers it. */
export type ForwardingRoute = readonly [prefix: string, via: readonly string[]];

export interface Destination {
  readonly prefix: string;
  readonly owners: readonly string[];
  /** Each change: when, on which router, and the routes that carry its addresses there from then on. */
  readonly changes: [time: number, router: string, routes: ForwardingRoute[]][];
  /** 16 is no route. */
  readonly metrics: [time: number, router: string, metric: number][];
}

export interface FrameReference {
  readonly capture: string;
  readonly frame: number;
}

/** Where the captures show one packet. */
export interface PacketRoute extends FrameReference {
  /** The nodes that it passed, from its sender on. The frame is the one on the probing router's link, if it has one. */
  readonly nodes: readonly string[];
  /** The packet crossed a link twice in one direction, and `nodes` ends there. */
  readonly loops: boolean;
}

export interface CaseStep extends Partial<FrameReference> {
  readonly time: number;
  readonly kind: "claim" | "check" | "probe" | "verdict";
  readonly text: string;
  /** A probe and its answer have these, as far as they were captured. */
  readonly probe?: PacketRoute | undefined;
  readonly answer?: PacketRoute | undefined;
}

/** How one refusal or finding came about. */
export interface Case {
  readonly title: string;
  /** The routers that it is about, along the wires between them. */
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
