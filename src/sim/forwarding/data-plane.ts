/** Carries UDP packets by the routers' tables, past their captures, and through whatever the faulty ones do. */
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
  /** Those who hide their drops from WATCHERS, if the next router is among them too. */
  readonly consorts: ReadonlySet<number>;
  readonly loss: number;
}

export class DataPlane {
  /** How many packets each attacker has harmed. */
  readonly harmed = new Map<number, number>();
  readonly totals = { sent: 0, delivered: 0 };
  private readonly random: Random;
  private readonly indexes: Map<unknown, number>;
  private count = 0;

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
      viewOf(encodeProbe({ ...headers, sourcePort: 5009, destinationPort: 5009 }, ++this.count)),
      0,
    );
  }

  private forward(at: number, destination: number, packet: DataView, hops: number, isHeldUp = false): void {
    const { attack, share, attackers, consorts, loss } = this.conditions;
    const node = this.network.nodes[at];
    const nextHops = node?.table.lookUp(addressOfRouter(destination)) ?? [];
    // By the two addresses, as Linux does.
    let port = node?.portAt(nextHops[(packet.getUint8(15) + destination + at) % nextHops.length]?.interfaceIndex ?? 0);
    if (!node || !port || hops >= TTL) return;
    const farEnd = (near: SimPort<SimNode>) => near.subnet.ports.find((other) => other !== near) ?? near;
    const isHarmed = hops > 0 && !isHeldUp && attackers.has(at) && this.random() < share;
    if (isHarmed) this.harmed.set(at, (this.harmed.get(at) ?? 0) + 1);
    if (isHarmed && attack === "reorder") {
      this.network.clock.after(100, () => this.forward(at, destination, packet, hops, true));
      return;
    }
    if (isHarmed && attack === "alter") packet.setUint32(28, ~packet.getUint32(28));
    if (isHarmed && attack === "divert") port = node.ports.findLast((other) => other !== port) ?? port;
    const far = farEnd(port);
    const next = this.indexes.get(far.node) ?? 0;
    const isTransit = { from: hops > 0, to: next !== destination };
    if (isHarmed && attack === "drop") {
      if (consorts.has(at) && consorts.has(next)) this.watchers.count(at, next, isTransit, false);
      return;
    }
    const arrives = port.subnet.up && this.random() >= loss;
    const time = this.network.clock.wallTime();
    this.watchers.count(at, next, isTransit, arrives);
    node.router?.observe(port.index, true, time, packet, 0, packet.byteLength, packet.byteLength);
    if (!arrives) return;
    far.node.router?.observe(far.index, false, time, packet, 0, packet.byteLength, packet.byteLength);
    if (next === destination) this.totals.delivered++;
    else this.forward(next, destination, packet, hops + 1);
  }
}
