/**
 * Forwards UDP packets by the routers' tables, shows them to each router's capture, and applies the attacks of the
 * faulty routers.
 */
import type { Random } from "../../router/ports.js";
import { encodeProbe } from "../../wire/ip.js";
import { viewOf } from "../../wire/rip.js";
import { addressOfRouter, type GraphNetwork } from "../graph-network.js";
import type { SimPort } from "../network.js";
import type { SimNode } from "../node.js";
import type { Watchers } from "./watchers.js";

export const ATTACKS = ["drop", "alter", "reorder", "divert"] as const;
const TTL = 64;

export interface Conditions {
  readonly attack: (typeof ATTACKS)[number];
  /** The share of its transit traffic that each attacker harms. */
  readonly share: number;
  readonly attackers: ReadonlySet<number>;
  /** The routers that collude. One of them hides its drops from WATCHERS if the next router colludes too. */
  readonly colluders: ReadonlySet<number>;
  readonly loss: number;
}

export class DataPlane {
  /** How many packets each attacker has harmed. */
  readonly harmed = new Map<number, number>();
  readonly totals = { sent: 0, delivered: 0 };
  private readonly random: Random;
  private readonly indexes: Map<unknown, number>;
  private sequence = 0;

  constructor(
    private readonly network: GraphNetwork,
    private readonly conditions: Conditions,
    private readonly watchers: Watchers,
  ) {
    this.random = network.newRandom();
    this.indexes = new Map(network.nodes.map((node, index) => [node, index]));
  }

  send(source: number, destination: number): void {
    const headers = { source: addressOfRouter(source), destination: addressOfRouter(destination), ttl: TTL, id: 0 };
    this.totals.sent++;
    this.forward(
      source,
      destination,
      viewOf(encodeProbe({ ...headers, sourcePort: 5009, destinationPort: 5009 }, ++this.sequence)),
      0,
    );
  }

  private forward(current: number, destination: number, packet: DataView, hops: number, wasDelayed = false): void {
    const { attack, share, attackers, colluders, loss } = this.conditions;
    const node = this.network.nodes[current];
    const nextHops = node?.table.lookUp(addressOfRouter(destination)) ?? [];
    // Like Linux, the router chooses among equal-cost paths by the source and destination addresses.
    let port = node?.portAt(
      nextHops[(packet.getUint8(15) + destination + current) % nextHops.length]?.interfaceIndex ?? 0,
    );
    if (!node || !port || hops >= TTL) return;
    const farEnd = (near: SimPort<SimNode>) => near.subnet.ports.find((other) => other !== near) ?? near;
    const isHarmed = hops > 0 && !wasDelayed && attackers.has(current) && this.random() < share;
    if (isHarmed) this.harmed.set(current, (this.harmed.get(current) ?? 0) + 1);
    if (isHarmed && attack === "reorder") {
      this.network.clock.after(100, () => this.forward(current, destination, packet, hops, true));
      return;
    }
    if (isHarmed && attack === "alter") packet.setUint32(28, ~packet.getUint32(28));
    if (isHarmed && attack === "divert") port = node.ports.findLast((other) => other !== port) ?? port;
    const far = farEnd(port);
    const next = this.indexes.get(far.node) ?? 0;
    const isTransit = { from: hops > 0, to: next !== destination };
    if (isHarmed && attack === "drop") {
      if (colluders.has(current) && colluders.has(next)) this.watchers.count(current, next, isTransit, false);
      return;
    }
    const arrives = port.subnet.up && this.random() >= loss;
    const time = this.network.clock.wallTime();
    this.watchers.count(current, next, isTransit, arrives);
    node.router?.observe(port.index, true, time, packet, 0, packet.byteLength, packet.byteLength);
    if (!arrives) return;
    far.node.router?.observe(far.index, false, time, packet, 0, packet.byteLength, packet.byteLength);
    if (next === destination) this.totals.delivered++;
    else this.forward(next, destination, packet, hops + 1);
  }
}
