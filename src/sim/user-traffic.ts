/**
 * Stands in for the users' traffic and for the daemon's sampler. In each round, every flow's packet is followed through
 * the forwarding tables, and each router that sends or receives it gets a sample. A router that discards the packet has
 * received it too. No randomness is used, so the traffic affects a run only through what the routers do with the samples.
 */
import type { Timer } from "../router/ports.js";
import type { Address } from "../wire/address.js";
import type { SimNetwork } from "./network.js";
import type { SimNode } from "./node.js";
import { type Discards, followPacket, type Packet } from "./packet-path.js";

export const TRAFFIC_ROUND_MS = 2000;

/** Packets that go one way. */
export interface Flow extends Packet {
  readonly sender: SimNode;
}

export interface User {
  readonly node: SimNode;
  readonly address: Address;
}

export const flowTo = ({ node, address }: User, destination: Address): Flow => ({
  sender: node,
  source: address,
  destination,
});

/** Returns the flows from each of the users to each of the others. */
export const flowsBetween = (users: readonly User[]): Flow[] =>
  users.flatMap((from) => users.flatMap((to) => (to === from ? [] : flowTo(from, to.address))));

/** The samples that one node gets in a round. Each has a destination or a source that no earlier one has. */
class Samples {
  readonly packets: Packet[] = [];
  private readonly destinations = new Set<Address>();
  private readonly sources = new Set<Address>();

  add(packet: Packet): void {
    const { source, destination } = packet;
    if (this.destinations.has(destination) && this.has(source)) return;
    this.packets.push(packet);
    this.destinations.add(destination);
    this.sources.add(source);
  }

  has(address: Address): boolean {
    return this.destinations.has(address) || this.sources.has(address);
  }
}

export class UserTraffic {
  private timer: Timer | undefined;
  private samples = new Map<SimNode, Samples>();
  /** The network's `forwardingVersion` for which `samples` was computed. */
  private version: number | undefined;
  private readonly everSampled = new Map<SimNode, Set<Address>>();

  /**
   * The paths are computed again only when a table or an interface changes. Call `network.forwardingChanged()` when
   * `flows` or `discards` would give another result.
   */
  constructor(
    private readonly network: SimNetwork,
    private readonly flows: () => readonly Flow[],
    private readonly discards: Discards = () => false,
  ) {}

  /** Starts the rounds, unless they are running already. The first one is due at once. */
  start(): void {
    this.timer ??= this.network.clock.after(0, this.runRound);
  }

  stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }

  /** Returns whether the address was in one of the node's samples in the latest round. */
  isSampled(node: SimNode, address: Address): boolean {
    return this.samples.get(node)?.has(address) ?? false;
  }

  /** Returns whether the address was in one of the node's samples in any round. */
  wasSampled(node: SimNode, address: Address): boolean {
    return this.everSampled.get(node)?.has(address) ?? false;
  }

  private readonly runRound = (): void => {
    this.timer = this.network.clock.after(TRAFFIC_ROUND_MS, this.runRound);
    if (this.version !== this.network.forwardingVersion) this.followFlows();
    for (const [{ router }, { packets }] of this.samples)
      for (const { source, destination } of packets) router?.receiveSample(source, destination);
  };

  private followFlows(): void {
    this.version = this.network.forwardingVersion;
    this.samples = new Map();
    for (const flow of this.flows()) {
      for (const node of [flow.sender, ...followPacket(flow.sender, flow, this.discards).nodes]) {
        if (!node.router) continue;
        const samples = this.samples.get(node) ?? new Samples();
        this.samples.set(node, samples);
        samples.add(flow);
      }
    }
    for (const [node, { packets }] of this.samples) {
      const addresses = this.everSampled.get(node) ?? new Set();
      this.everSampled.set(node, addresses);
      for (const { source, destination } of packets) addresses.add(source).add(destination);
    }
  }
}
