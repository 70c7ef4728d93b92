/** What report.html holds for its script. Times are in seconds from the start of the routers. */

export interface Place {
  readonly name: string;
  readonly type: "riptp" | "bird" | "frr" | "monitor" | "host" | "lan";
  /** Such as the validation mode. */
  readonly caption: string;
  readonly x: number;
  readonly y: number;
}

/** From `time` on, something holds or no longer does. */
export interface Switch {
  readonly time: number;
  readonly what: "misbehaves" | "stopped" | "quarantined" | "down";
  /** A node, or the two ends of a wire. */
  readonly places: readonly string[];
  readonly on: boolean;
}

export interface Destination {
  readonly prefix: string;
  readonly owners: readonly string[];
  /** Each change: when, on which router, and the neighbours (or LANs) that its traffic goes to from then on. */
  readonly changes: [time: number, router: string, via: string[]][];
}

export interface StoryStep {
  readonly time: number;
  readonly kind: "claim" | "probe" | "answer" | "verdict";
  readonly text: string;
  readonly capture?: string;
  readonly frame?: number;
}

export interface Story {
  readonly title: string;
  /** The routers that it is about, along the wires between them. */
  readonly places: readonly string[];
  readonly prefix: string | null;
  readonly reported: boolean;
  readonly steps: readonly StoryStep[];
}

export interface ReportData {
  readonly duration: number;
  readonly size: { readonly x: number; readonly y: number };
  readonly places: readonly Place[];
  readonly wires: readonly (readonly [string, string])[];
  readonly switches: readonly Switch[];
  readonly destinations: readonly Destination[];
  readonly events: readonly { readonly time: number; readonly kind: string; readonly text: string }[];
  readonly stories: readonly Story[];
  /** Stories beyond the limit. */
  readonly untold: number;
}
