/** From a recording to the plain data that a report shows. */
import type { Destination, Place, Replay, Switch } from "../../capture/replay.js";
import { interpretSettings } from "../../settings/settings.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import type { Plan } from "../file/plan.js";
import { isRouter, type LabNode, loopbackPrefix, type Port, type Topology } from "../file/topology.js";
import type { Recording } from "./recorder.js";
import { tracesOf } from "./traces.js";

/** A link joins its two ends, and a LAN is drawn as a place of its own. */
function endsOf({ node, segment }: Port): [string, string] {
  const [first, second] = segment.ports.map((port) => port.node.name);
  return segment.kind === "link" ? [first ?? "", second ?? ""] : [node.name, segment.name];
}

function captionOf(node: LabNode, { routers }: Plan): string {
  if (node.type !== "riptp") return isRouter(node) ? node.type.toUpperCase() : node.type;
  const { validation } = routers.get(node)?.settings ?? {};
  const { mode } = interpretSettings({ interfaces: ["lo"], validation }).router.validation;
  return mode === "off" ? "plain RIP" : mode;
}

function mapOf(plan: Plan): Pick<Replay, "places" | "wires"> {
  const { nodes, segments } = plan.topology;
  const places: Place[] = [
    ...[...nodes.values()].map((node) => ({ name: node.name, type: node.type, caption: captionOf(node, plan) })),
    ...segments.flatMap(({ kind, name, prefix }) =>
      kind === "lan" ? { name, type: kind, caption: formatPrefix(prefix) } : [],
    ),
  ];
  const wires = segments.flatMap(({ kind, ports }) =>
    (kind === "lan" ? ports : kind === "link" ? ports.slice(0, 1) : []).map(endsOf),
  );
  return { places, wires };
}

function switchesOf({ plan, events, began }: Recording): Switch[] {
  const initial = [...plan.routers].flatMap(([{ name }, { settings, stopped }]): Switch[] => [
    { time: 0, what: "misbehaves", places: [name], on: settings.misbehave !== undefined },
    { time: 0, what: "stopped", places: [name], on: stopped },
  ]);
  const later = events.flatMap((event): Switch[] => {
    if (event.kind !== "action") return [];
    const { action } = event;
    const time = (event.time - began) / 1000;
    if (action.kind === "fail" || action.kind === "restore") {
      return action.ports.map((port) => ({ time, what: "down", places: endsOf(port), on: action.kind === "fail" }));
    }
    if (action.kind === "stop" || action.kind === "start") {
      return [{ time, what: "stopped", places: [action.router.name], on: action.kind === "stop" }];
    }
    if (action.kind === "quarantine" || action.kind === "release") {
      return [{ time, what: "quarantined", places: [action.router.name], on: action.kind === "quarantine" }];
    }
    if (action.kind !== "misbehave" && action.kind !== "tamper" && action.kind !== "behave") return [];
    return [{ time, what: "misbehaves", places: [action.router.name], on: action.kind !== "behave" }];
  });
  return [...initial.filter(({ on }) => on), ...later];
}

function ownersOf(topology: Topology): Map<string, string[]> {
  const owners = new Map<string, string[]>();
  const segments = (isLink: boolean) => {
    for (const { kind, prefix, ports } of topology.segments) {
      if ((kind === "link") === isLink)
        owners.set(
          formatPrefix(prefix),
          ports.map(({ node }) => node.name),
        );
    }
  };
  segments(false);
  for (const { name, loopback } of topology.routers()) owners.set(formatPrefix(loopbackPrefix(loopback ?? 0)), [name]);
  segments(true);
  return owners;
}

function destinationsOf({ plan: { topology }, changes, began }: Recording): Destination[] {
  const destinations = new Map<string, Destination>();
  for (const [prefix, owners] of ownersOf(topology)) destinations.set(prefix, { prefix, owners, changes: [] });
  const names = new Map(
    topology.segments.flatMap(({ ports }) => ports.map((port) => [formatAddress(port.address), port.node.name])),
  );
  for (const [router, own] of changes) {
    for (const { time, prefix, removed, gateways } of own) {
      const destination = destinations.get(prefix) ?? { prefix, owners: [], changes: [] };
      const via = removed ? [] : gateways.flatMap((gateway) => names.get(gateway) ?? []);
      destinations.set(prefix, destination);
      destination.changes.push([(time - began) / 1000, router.name, via]);
    }
  }
  return [...destinations.values()];
}

function eventsOf({ events, began }: Recording): Replay["events"] {
  return events.map((event) => {
    const time = (event.time - began) / 1000;
    if (event.kind !== "judgement") return { time, kind: event.kind, text: event.text };
    const { passed, description, detail } = event.judgement;
    return { time, kind: passed ? "passed" : "failed", text: detail ? `${description}: ${detail}` : description };
  });
}

export async function replayOf(recording: Recording): Promise<Replay> {
  const { plan, began, ended } = recording;
  return {
    title: plan.title,
    duration: (ended - began) / 1000,
    ...mapOf(plan),
    switches: switchesOf(recording),
    destinations: destinationsOf(recording),
    events: eventsOf(recording),
    ...(await tracesOf(recording)),
  };
}
