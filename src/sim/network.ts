/**
 * The simulator runs the daemon's own `Router` on a virtual clock and a virtual network.
 *
 * A `SimNetwork` holds the `VirtualClock` and the seed. A `SimNode` (node.ts) is a host or a router, and a `SimPort`
 * attaches it to a `SimSubnet`, which is a link or a LAN. A node implements the interfaces through which a Router does
 * I/O. It forwards probes hop by hop by its own `VirtualTable`, decrements their TTL, and answers them as Linux does.
 *
 * A node sends a packet across a subnet with `SimNetwork.carry`, which loses it or schedules its arrival. Nothing
 * happens until the caller advances the clock. All randomness comes from `newRandom`, so a seed always gives the same
 * run.
 *
 * The users' packets are not carried. packet-path.ts follows one through the tables, and user-traffic.ts gives samples
 * of them to the routers on their paths.
 *
 * The experiments return numbers, and `riptp sim` prints them:
 * - detection/ repeats the RIP-TP paper's evaluation of how many false distances are caught.
 * - promises/ checks the five promises of validation on random networks.
 * - forwarding/ tests the detection of routers that drop or alter traffic.
 * - recovery/ repeats the recovery paper's evaluation, in that paper's synchronous model.
 * - injected-errors.ts compares the audit's tests with probing, on distances alone.
 *
 * jobs.ts spreads runs over the cores, and figures.ts sweeps their parameters.
 */

import type { Random } from "../router/ports.js";
import { seededRandom } from "../runtime/random.js";
import type { Address, Prefix } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { VirtualClock } from "./clock.js";

export interface NetworkOptions {
  readonly seed: number;
  /** The address family. The default is IPv4. */
  readonly family?: Family | undefined;
  /** The delay of one hop, in milliseconds. */
  readonly delay: number;
  /** Whether nodes limit their ICMP errors as Linux does by default. */
  readonly icmpLimits: boolean;
  /** Whether a probe's answer is delivered even if it reaches a router that has no route to the prober. */
  readonly deliversUnroutableAnswers?: boolean;
}

interface AttachedNode {
  readonly answersArp: boolean;
  interfacesChanged(): void;
}

export interface SimPort<Node extends AttachedNode> {
  readonly node: Node;
  readonly subnet: SimSubnet<Node>;
  readonly index: number;
  name: string;
  readonly address: Address;
  /** The source address of the port's RIP packets. In IPv6 it is link-local, and many links use the same one. */
  readonly local: Address;
  /**
   * The prefix of the port's connected route. On an unnumbered link that is the peer's address in IPv4, and there is
   * none in IPv6.
   */
  readonly connected: Prefix | undefined;
  /** Whether the port has a carrier but exchanges no frames with the subnet, as when it is in the wrong VLAN. */
  isIsolated: boolean;
  /** Whether the node ignores probes of its addresses on this subnet, and sends no "host unreachable" for the subnet. */
  ignoresProbes: boolean;
}

/** A link or a LAN. */
export class SimSubnet<Node extends AttachedNode> {
  readonly ports: SimPort<Node>[] = [];
  up = true;
  /** The fraction of packets that the subnet loses. */
  loss = 0;
  /** The delay that this subnet adds to the network's delay per hop, in milliseconds. */
  delay = 0;

  constructor(readonly prefix: Prefix) {}

  portOf(address: Address): SimPort<Node> | undefined {
    for (const port of this.ports) if (port.address === address || port.local === address) return port;
    return undefined;
  }

  /** Returns the port that answers when `from` resolves the address by ARP or Neighbor Discovery. */
  resolve(from: SimPort<Node>, address: Address): SimPort<Node> | undefined {
    const to = this.portOf(address);
    return to?.node.answersArp && !to.isIsolated && !from.isIsolated ? to : undefined;
  }

  /** Brings the subnet up or down. The attached nodes notice immediately, as they would a change of carrier. */
  setUp(up: boolean): void {
    this.up = up;
    for (const { node } of this.ports) node.interfacesChanged();
  }
}

export class SimNetwork {
  readonly clock = new VirtualClock();
  readonly family: Family;
  private readonly lossRandom: Random;
  private randomStreams = 0;
  /** This number grows whenever a packet may take another path than before, so that paths can be cached. */
  forwardingVersion = 0;

  constructor(readonly options: NetworkOptions) {
    this.family = options.family ?? IPV4;
    this.lossRandom = this.newRandom();
  }

  forwardingChanged(): void {
    this.forwardingVersion++;
  }

  /** Returns a new, independent random stream. The order of the calls decides which stream each caller gets. */
  newRandom(): Random {
    return seededRandom(this.options.seed, this.randomStreams++);
  }

  /** Calls `arrive` a hop's delay later, unless the packet is lost. */
  carry(subnet: SimSubnet<AttachedNode>, arrive: () => void): void {
    if (!subnet.up || (subnet.loss > 0 && this.lossRandom() < subnet.loss)) return;
    this.clock.after(this.options.delay + subnet.delay, arrive, subnet);
  }
}
