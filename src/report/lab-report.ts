/** report.html: one page that needs no network. Its data are gathered here, and `viewer` shows them in the browser. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Plan } from "../lab/file/plan.js";
import { isRouter, type LabNode, loopbackPrefix, type Port, type Topology } from "../lab/file/topology.js";
import type { Recording } from "../lab/play/recorder.js";
import { storiesOf } from "../lab/play/traces.js";
import { interpretSettings } from "../settings/settings.js";
import { formatAddress, formatPrefix } from "../wire/address.js";
import { extentOf, layOut } from "./layout.js";
import { page } from "./page.js";
import type { Destination, Place, ReportData, Switch } from "./report-data.js";

const SPACING = 130;
const MARGIN = 70;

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

function mapOf(plan: Plan): Pick<ReportData, "places" | "wires" | "size"> {
  const { nodes, segments } = plan.topology;
  const named: Omit<Place, "x" | "y">[] = [
    ...[...nodes.values()].map((node) => ({ name: node.name, type: node.type, caption: captionOf(node, plan) })),
    ...segments.flatMap(({ kind, name, prefix }) =>
      kind === "lan" ? { name, type: kind, caption: formatPrefix(prefix) } : [],
    ),
  ];
  const wires = segments.flatMap(({ kind, ports }) =>
    (kind === "lan" ? ports : kind === "link" ? ports.slice(0, 1) : []).map(endsOf),
  );
  const names = named.map(({ name }) => name);
  const edges = wires.map(([a, b]) => ({ a: names.indexOf(a), b: names.indexOf(b), weight: 1 }));
  const points = layOut({ names, edges }).map(({ x, y }) => ({
    x: Math.round(MARGIN + x * SPACING),
    y: Math.round(MARGIN + y * SPACING),
  }));
  const { x, y } = extentOf(points);
  const places = named.map((place, index) => ({ ...place, x: 0, y: 0, ...points[index] }));
  return { places, wires, size: { x: x + MARGIN, y: y + MARGIN } };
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

function eventsOf({ events, began }: Recording): ReportData["events"] {
  return events.map((event) => {
    const time = (event.time - began) / 1000;
    if (event.kind !== "judgement") return { time, kind: event.kind, text: event.text };
    const { passed, description, detail } = event.judgement;
    return { time, kind: passed ? "passed" : "failed", text: detail ? `${description}: ${detail}` : description };
  });
}

/** Returns the page's path. */
export async function writeReport(recording: Recording): Promise<string> {
  const { plan, folder, began, ended } = recording;
  const data: ReportData = {
    duration: (ended - began) / 1000,
    ...mapOf(plan),
    switches: switchesOf(recording),
    destinations: destinationsOf(recording),
    events: eventsOf(recording),
    ...(await storiesOf(recording)),
  };
  const path = join(folder, "report.html");
  writeFileSync(path, page(plan.title, data));
  return path;
}
