/** Converts a recording to the plain data that the report shows. */
import type { Destination, ForwardingRoute, Replay, ReplayNode, StateChange } from "../../capture/replay.js";
import { parsePrefix } from "../../settings/notation.js";
import {
  formatAddress,
  formatPrefix,
  hostPrefix,
  keyOf,
  type Prefix,
  type PrefixKey,
  prefixOfKey,
} from "../../wire/address.js";
import type { Plan } from "../file/plan.js";
import { parseRouterSettings } from "../file/router-plan.js";
import { allAddressesOf, isRouter, type LabNode, type Port, prefixesText, type Topology } from "../file/topology.js";
import { casesOf } from "./cases.js";
import { applyChange, routeOf, spansOf, type Table } from "./forwarding.js";
import { endsOf } from "./moments.js";
import { captureOf } from "./output.js";
import type { Recording } from "./recorder.js";
import { updatesOf } from "./updates.js";

function captionOf(node: LabNode, { routers }: Plan): string {
  if (node.type !== "riptp") return isRouter(node) ? node.type.toUpperCase() : node.type;
  const { mode } = parseRouterSettings(routers.get(node)?.settings ?? {}).router.validation;
  return mode === "off" ? "plain RIP" : mode;
}

const addressesOf = (port: Port): string[] => allAddressesOf(port).map(formatAddress);

function mapOf(plan: Plan): Pick<Replay, "places" | "wires"> {
  const { nodes, subnets } = plan.topology;
  const places: ReplayNode[] = [
    ...[...nodes.values()].map((node) => ({
      name: node.name,
      label: node.label ?? node.name,
      type: node.type,
      caption: captionOf(node, plan),
      ports: node.ports.map((port) => ({
        name: port.interface,
        addresses: addressesOf(port),
        capture: captureOf(port) ?? null,
      })),
    })),
    ...subnets.flatMap((subnet) =>
      subnet.kind === "lan"
        ? { name: subnet.name, label: subnet.name, type: subnet.kind, caption: prefixesText(subnet), ports: [] }
        : [],
    ),
  ];
  const wires = subnets.flatMap(({ kind, ports }) =>
    (kind === "lan" ? ports : kind === "link" ? ports.slice(0, 1) : []).map((port) => ({
      ends: endsOf(port),
      label: (kind === "lan" ? port.addresses.map(formatAddress) : port.subnet.prefixes.map(formatPrefix))[0] ?? "",
      details: [
        ...(kind === "lan" ? [port] : ports).map((member) => `${member.node.name} ${addressesOf(member).join(" ")}`),
        captureOf(port) ?? "",
      ],
    })),
  );
  return { places, wires };
}

function switchesOf({ plan, moments, began }: Recording): StateChange[] {
  const initial = [...plan.routers].flatMap(([{ name }, { settings, stopped }]): StateChange[] => [
    { time: 0, what: "misbehaves", places: [name], on: settings.misbehave !== undefined },
    { time: 0, what: "stopped", places: [name], on: stopped },
  ]);
  const later = moments.flatMap(({ time, switches = [] }) =>
    switches.map((change) => ({ ...change, time: (time - began) / 1000 })),
  );
  return [...initial.filter(({ on }) => on), ...later];
}

function ownersOf(topology: Topology): Map<string, string[]> {
  const owners = new Map<string, string[]>();
  const addSubnets = (isLink: boolean) => {
    for (const { kind, prefixes, ports } of topology.subnets) {
      for (const prefix of (kind === "link") === isLink ? prefixes : [])
        owners.set(
          formatPrefix(prefix),
          ports.map(({ node }) => node.name),
        );
    }
  };
  addSubnets(false);
  for (const { name, loopbacks } of topology.routers())
    for (const loopback of loopbacks) owners.set(formatPrefix(hostPrefix(loopback)), [name]);
  addSubnets(true);
  return owners;
}

function destinationsOf({ plan: { topology, steps }, changes, metrics, began }: Recording): Destination[] {
  const owners = ownersOf(topology);
  const labPrefixes = [...owners.keys()].map((prefix) => keyOf(parsePrefix(prefix)));
  const spans = spansOf([
    ...labPrefixes,
    ...expectedPrefixesIn(steps).map(keyOf),
    ...[...changes.values()].flatMap((all) => all.map(({ key }) => key)),
  ]);
  const textOf = (key: PrefixKey) => formatPrefix(prefixOfKey(key));
  const destinations = new Map<string, Destination>();
  for (const prefix of [...spans.keys()].map(textOf))
    destinations.set(prefix, { prefix, owners: owners.get(prefix) ?? [], changes: [], metrics: [] });
  const seconds = (time: number) => Math.max(0, time - began) / 1000;
  for (const [router, history] of changes) {
    const table: Table = new Map();
    const lastRoutes = new Map<PrefixKey, string>();
    const forwardingRouteOf = (key: PrefixKey): ForwardingRoute => [
      textOf(key),
      table.get(key)?.flatMap((gateway) => topology.ownerOf(gateway)?.name ?? []) ?? [],
    ];
    for (const change of history) {
      applyChange(table, change);
      for (const key of new Set(spans.get(change.key)?.flat())) {
        // A default route stands only for the addresses that no other prefix contains.
        const inside = spans.get(key)?.filter((span) => prefixOfKey(key).length > 0 || span[0] === key) ?? [];
        const routes = [...new Set(inside.flatMap((span) => routeOf(table, span) ?? []))].map(forwardingRouteOf);
        if (routes.join(" ") === (lastRoutes.get(key) ?? "")) continue;
        lastRoutes.set(key, routes.join(" "));
        destinations.get(textOf(key))?.changes.push([seconds(change.time), router.name, routes]);
      }
    }
  }
  for (const { time, router, prefix, metric } of metrics)
    destinations.get(prefix)?.metrics.push([seconds(time), router.name, metric]);
  return [...destinations.values()];
}

/** Returns the prefixes that the expectations refer to. */
function expectedPrefixesIn(steps: Plan["steps"]): Prefix[] {
  const conditions = steps.flatMap((step) => (step.kind === "expect" ? step.expectation.conditions : []));
  return conditions.flatMap((condition) => ("to" in condition && condition.to?.prefix) || []);
}

function eventsOf({ moments, began }: Recording): Replay["events"] {
  return moments.flatMap(({ time, kind, text }) => (time < began ? [] : { time: (time - began) / 1000, kind, text }));
}

export async function replayOf(recording: Recording): Promise<Replay> {
  const { plan, began, ended } = recording;
  return {
    title: plan.title,
    duration: (ended - began) / 1000,
    ...mapOf(plan),
    switches: switchesOf(recording),
    destinations: destinationsOf(recording),
    focus: expectedPrefixesIn(plan.steps).map(formatPrefix)[0] ?? null,
    events: eventsOf(recording),
    ...(await casesOf(recording)),
    ...(await updatesOf(recording)),
  };
}
