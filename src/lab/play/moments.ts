/** Converts a lab's events to moments: plain data that can be stored until the report is written. */
import type { StateChange } from "../../capture/replay.js";
import { type Port, prefixesText } from "../file/topology.js";
import type { LabEvent } from "./timeline.js";

export interface Moment {
  /** The wall-clock time, in milliseconds since 1970. */
  readonly time: number;
  readonly kind: string;
  readonly text: string;
  readonly switches?: readonly Omit<StateChange, "time">[];
}

/** Returns the two ends of a port's line on the map. A LAN is drawn as a node of its own. */
export function endsOf({ node, subnet }: Port): [string, string] {
  const [first, second] = subnet.ports.map((port) => port.node.name);
  return subnet.kind === "link" ? [first ?? "", second ?? ""] : [node.name, subnet.name];
}

function switchesOf({ action }: LabEvent & { kind: "action" }): Omit<StateChange, "time">[] {
  switch (action.kind) {
    case "fail":
    case "restore":
      return action.ports.map((port) => {
        const places = port.subnet.kind === "stub" ? [prefixesText(port.subnet)] : endsOf(port);
        return { what: "down", places, on: action.kind === "fail" };
      });
    case "stop":
    case "start":
      return [{ what: "stopped", places: [action.router.name], on: action.kind === "stop" }];
    case "quarantine":
    case "release":
      return [{ what: "quarantined", places: [action.router.name], on: action.kind === "quarantine" }];
    case "misbehave":
    case "tamper":
    case "behave":
      return [{ what: "misbehaves", places: [action.router.name], on: action.kind !== "behave" }];
    default:
      return [];
  }
}

export function momentOf(event: LabEvent): Moment {
  const { time } = event;
  if (event.kind === "action") return { time, kind: event.kind, text: event.text, switches: switchesOf(event) };
  if (event.kind !== "judgement") return { time, kind: event.kind, text: event.text };
  const { passed, description, detail } = event.judgement;
  return { time, kind: passed ? "passed" : "failed", text: detail ? `${description}: ${detail}` : description };
}
