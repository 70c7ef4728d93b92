/**
 * The Router's ports on a virtual clock and network. A `node` forwards hop by hop by its own table, counts the TTL down
 * and answers as Linux does; the routers on the nodes are the very ones that the daemon runs.
 */

import type { Random } from "../router/ports.js";
import { seededRandom } from "../runtime/random.js";
import type { Address, Prefix } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { VirtualClock } from "./clock.js";

export interface NetworkOptions {
  readonly seed: number;
  /** By default IPv4. */
  readonly family?: Family | undefined;
  /** Milliseconds for one hop. */
  readonly delay: number;
  /** Whether nodes limit their ICMP errors as Linux does by default. */
  readonly icmpLimits: boolean;
  /** An answer that meets a router without a route to the prober is delivered all the same. */
  readonly deliversUnroutableAnswers?: boolean;
}

interface Attached {
  interfacesChanged(): void;
}

export interface SimPort<Node extends Attached> {
  readonly node: Node;
  readonly subnet: SimSubnet<Node>;
  readonly index: number;
  name: string;
  readonly address: Address;
  /** The one that it speaks RIP from. In IPv6 that is link-local, and the same on many links. */
  readonly local: Address;
}

/** A link or a LAN. */
export class SimSubnet<Node extends Attached> {
  readonly ports: SimPort<Node>[] = [];
  up = true;
  /** The share of packets that it loses. */
  loss = 0;
  /** Milliseconds on top of the network's own delay. */
  delay = 0;

  constructor(readonly prefix: Prefix) {}

  portOf(address: Address): SimPort<Node> | undefined {
    for (const port of this.ports) if (port.address === address || port.local === address) return port;
    return undefined;
  }

  /** Its nodes notice at once, as with a carrier. */
  setUp(up: boolean): void {
    this.up = up;
    for (const { node } of this.ports) node.interfacesChanged();
  }
}

export class SimNetwork {
  readonly clock = new VirtualClock();
  readonly family: Family;
  private readonly lossRandom: Random;
  private streams = 0;

  constructor(readonly options: NetworkOptions) {
    this.family = options.family ?? IPV4;
    this.lossRandom = this.newRandom();
  }

  newRandom(): Random {
    return seededRandom(this.options.seed, this.streams++);
  }

  /** Calls `arrive` a hop's delay later, unless the packet is lost. */
  carry(subnet: SimSubnet<Attached>, arrive: () => void): void {
    if (!subnet.up || (subnet.loss > 0 && this.lossRandom() < subnet.loss)) return;
    this.clock.after(this.options.delay + subnet.delay, arrive, subnet);
  }
}
