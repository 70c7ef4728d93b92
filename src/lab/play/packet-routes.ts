/** Follows probes and their answers through the captures of all links. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readCapture } from "../../capture/capture-file.js";
import type { FrameReference, PacketRoute } from "../../capture/replay.js";
import type { Address } from "../../wire/address.js";
import type { ProbeHeaders } from "../../wire/ip.js";
import { ttlOffsetOf } from "../../wire/ip-header.js";
import { probeKey, trafficOf } from "../../wire/traffic.js";
import type { Plan } from "../file/plan.js";
import type { LabNode, Port } from "../file/topology.js";
import { tapsOf } from "./output.js";

/** A router waits 3.5 s for an answer. A later packet with the same key belongs to another probe. */
export const PROBE_LIFETIME_MS = 5000;

/** A probe as it was captured on its first link. */
export interface SentProbe {
  readonly router: LabNode;
  readonly time: number;
  readonly headers: ProbeHeaders;
}

/** One packet in one capture. */
export interface Sighting extends FrameReference {
  /** The port at which the capture was taken. */
  readonly port: Port;
  readonly ttl: number;
}

export interface ProbeRoutes {
  readonly probe: PacketRoute | undefined;
  readonly answer: PacketRoute | undefined;
}

const ttlOf = (datagram: Uint8Array): number =>
  datagram[ttlOffsetOf(new DataView(datagram.buffer, datagram.byteOffset, datagram.length))] ?? 0;

const membersOf = (hop: readonly Sighting[] = []): LabNode[] => hop[0]?.port.subnet.ports.map(({ node }) => node) ?? [];

/**
 * Groups sightings into hops by their TTL, which each router decrements. On a LAN, several routers capture the same
 * hop.
 */
function hopsOf(sightings: readonly Sighting[]): Sighting[][] {
  const ttls = [...new Set(sightings.map(({ ttl }) => ttl))].sort((a, b) => b - a);
  return ttls.map((ttl) => sightings.filter((sighting) => sighting.ttl === ttl));
}

/** Returns the nodes that a packet passed. The list ends early if the captures do not show who received it next. */
export function nodesPassed(sightings: readonly Sighting[], sender: LabNode, addressee?: LabNode): LabNode[] {
  const hops = hopsOf(sightings);
  const nodes = [sender];
  for (const [index, hop] of hops.entries()) {
    const receivers = membersOf(hop).filter((node) => node !== nodes.at(-1));
    if (receivers.length === membersOf(hop).length) break;
    // A switch floods a frame for an unknown address, so more than one router may have captured it. A host has no capture.
    const observers = receivers.filter((node) => hop.some(({ port }) => port.node === node));
    const forwarder = observers.find((node) => membersOf(hops[index + 1]).includes(node));
    const final = receivers.find((node) => node === addressee && (node.type === "host" || observers.includes(node)));
    const next = receivers.length === 1 ? receivers[0] : (forwarder ?? final ?? observers[0]);
    if (!next) break;
    nodes.push(next);
  }
  return nodes;
}

function packetRoute(nodes: readonly LabNode[], sighting: Sighting | undefined): PacketRoute | undefined {
  if (!sighting) return undefined;
  const legs = nodes.slice(1).map(({ name }, index) => `${nodes[index]?.name} ${name}`);
  const repeated = legs.findIndex((leg, index) => legs.indexOf(leg) < index);
  const names = nodes.slice(0, repeated < 0 ? undefined : repeated + 1).map(({ name }) => name);
  return { capture: sighting.capture, frame: sighting.frame, nodes: names, loops: repeated >= 0 };
}

/** The sightings of one probe and of its answer. */
interface Exchange {
  readonly sent: SentProbe;
  readonly probe: Sighting[];
  readonly answer: Sighting[];
  answeredFrom?: Address;
}

function routesOf({ sent, probe, answer, answeredFrom }: Exchange, { topology }: Plan): ProbeRoutes {
  const outward = nodesPassed(probe, sent.router, topology.ownerOf(sent.headers.destination));
  const answerHops = hopsOf(answer);
  // An answer's source address can be anycast or forged, so the last node that the probe reached is the first
  // candidate.
  const responder = [outward.at(-1), answeredFrom === undefined ? undefined : topology.ownerOf(answeredFrom)].find(
    (node) => node && membersOf(answerHops[0]).includes(node),
  );
  const nearest = (hop: readonly Sighting[] = []) => hop.find(({ port }) => port.node === sent.router) ?? hop[0];
  return {
    probe: packetRoute(outward, nearest(hopsOf(probe)[0])),
    answer: responder && packetRoute(nodesPassed(answer, responder, sent.router), nearest(answerHops.at(-1))),
  };
}

/** Reads each capture once, and keeps only the packets of these probes. */
export async function followProbes(
  probes: readonly SentProbe[],
  plan: Plan,
  folder: string,
): Promise<Map<SentProbe, ProbeRoutes>> {
  const exchanges = new Map<string, Exchange[]>();
  for (const sent of new Set(probes)) {
    const key = probeKey(sent.headers);
    exchanges.set(key, [...(exchanges.get(key) ?? []), { sent, probe: [], answer: [] }]);
  }
  for (const [capture, port] of exchanges.size > 0 ? tapsOf(plan) : []) {
    if (!existsSync(join(folder, capture))) continue;
    await readCapture(join(folder, capture), ({ number, time, datagram }) => {
      const traffic = datagram && trafficOf(datagram);
      if (!traffic || traffic.kind === "rip") return;
      const key = probeKey(traffic.kind === "probe" ? traffic.headers : traffic.answer.probe);
      const exchange = exchanges.get(key)?.find(({ sent }) => Math.abs(time - sent.time) < PROBE_LIFETIME_MS);
      if (!exchange) return;
      exchange[traffic.kind].push({ capture, frame: number, port, ttl: ttlOf(datagram) });
      if (traffic.kind === "answer") exchange.answeredFrom = traffic.answer.from;
    });
  }
  return new Map([...exchanges.values()].flat().map((exchange) => [exchange.sent, routesOf(exchange, plan)]));
}
