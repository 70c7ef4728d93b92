import type { QuarantineEntry } from "../recovery/quarantine.js";
import type {
  AddressStore,
  Clock,
  Departure,
  Envelope,
  HostInterface,
  Log,
  NextHop,
  StoredAddress,
} from "../router/ports.js";
import { Router, type RouterSettings, type ValidatorFactory } from "../router/router.js";
import type { Finding } from "../runtime/finding.js";
import type { FindingStore } from "../runtime/findings.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import type { MemoryStore, Remembered } from "../trust/baseline/memory.js";
import { mixHash } from "../watch/fingerprint.js";
import {
  type Address,
  compare,
  contains,
  hostPrefix,
  isIpv4,
  isLinkLocal,
  isUsableIn,
  lastAddressOf,
  offset,
  type Prefix,
} from "../wire/address.js";
import { decodeChallenge, encodeChallenge } from "../wire/challenge.js";
import { decodeEcho, encodeEcho, encodeIcmpError, type IcmpErrorKind, withTtl } from "../wire/ip.js";
import { destinationOf, sourceOf, ttlOffsetOf } from "../wire/ip-header.js";
import { ipv6Of } from "../wire/ipv6.js";
import { RIP_GROUP, viewOf } from "../wire/rip.js";
import { VirtualTable } from "./forwarding-table.js";
import type { SimNetwork, SimPort, SimSubnet } from "./network.js";

const ARP_TIMEOUT_MS = 3000;
const LOOPBACK_INDEX = 1;
const LINK_LOCAL = { address: ipv6Of((unit) => (unit === 0 ? 0xfe80 : 0)), length: 64 };
/** Linux's minimum time between two ICMP errors to one requester, once the burst is used up. */
const ICMP_ERROR_INTERVAL_MS = { ipv4: 1000, ipv6: 100 };
const ICMP_ERROR_BURST = 6;
const SILENT_LOG: Log = { info: () => {}, warn: () => {} };

const hashAddress = (hash: number, address: Address): number =>
  isIpv4(address) ? mixHash(hash, address) : [...address].reduce((sum, unit) => mixHash(sum, unit.charCodeAt(0)), hash);

/** A probe, or an answer to one, in transit. */
export interface Datagram {
  readonly source: Address;
  readonly destination: Address;
  readonly isAnswer: boolean;
  readonly isChallenge: boolean;
  readonly bytes: Uint8Array;
  /** The node that sent the probe. */
  readonly prober: SimNode;
  ttl: number;
}

/** A simulated Linux host. It forwards and answers probes, and it runs a Router once `start` is called. */
export class SimNode {
  readonly ports: SimPort<SimNode>[] = [];
  /** The node's addresses on `lo`. */
  readonly loopbacks: Address[] = [];
  readonly table = new VirtualTable(() => this.network.forwardingChanged());
  router: Router | undefined;
  /** The node's firewall. It returns true to drop an arriving datagram. */
  drops: ((datagram: Datagram) => boolean) | undefined;
  /**
   * This hook is called for each arriving RIP packet, before the router receives it. `note` comes from the sender's
   * `onSend`.
   */
  onRip: ((port: SimPort<SimNode>, source: Address, payload: Uint8Array, note?: readonly number[]) => void) | undefined;
  /** This hook is called for each RIP packet that the node sends. Its result is passed to each receiver's `onRip`. */
  onSend: ((payload: Uint8Array) => readonly number[]) | undefined;
  /** This hook is called for each arriving peer message, and returns true to drop it. */
  dropsPeer: ((port: SimPort<SimNode>, source: Address, payload: Uint8Array) => boolean) | undefined;
  /** This hook is called for each arriving BFD packet, and returns true to drop it. */
  dropsBfd: ((port: SimPort<SimNode>, payload: Uint8Array) => boolean) | undefined;
  /**
   * Whether the node behaves like Cisco IOS, which sends "port unreachable" from the incoming interface's address and
   * never sends "host unreachable".
   */
  isLikeIos = false;
  /** Whether the node is a host. Unlike a router, a host does not answer for the IPv6 subnet-router anycast address. */
  isHost = false;
  /** Whether the node forwards without decrementing the TTL, as some firewalls and label switches do. */
  keepsTtl = false;
  /**
   * Whether the node filters by strict reverse path, as with `rp_filter=1` or firewalld's rule for IPv6. The daemon reads
   * the answers to its probes before that filter.
   */
  filtersReversePath = false;
  /** A node that does not answer ARP or Neighbor Discovery gets no unicast traffic, though its links are up. */
  answersArp = true;
  /** Returns why the host fails to send one of its own probes, if it does, as with a rule in its output chain. */
  failsToSend: ((datagram: Datagram, interfaceIndex: number) => string | undefined) | undefined;
  /** Whether the node's packet capture reports that it has missed packets. */
  missesPackets = false;
  /** The number of packets that each interface's queue has dropped, by interface index. */
  readonly queueDrops = new Map<number, number>();
  /** How far the node's wall clock is ahead of the network's, in milliseconds. */
  clockOffset = 0;
  /** Whether the router's validation memory is stored. Only a router that will be restarted needs that. */
  keepsMemory = false;
  /** The next four fields stand in for the node's disk, so they survive a restart of the router. */
  private quarantined: readonly QuarantineEntry[] = [];
  private remembered: Remembered | undefined;
  private learnedAddresses: readonly StoredAddress[] = [];
  private storedFindings: readonly Finding[] = [];
  private readonly icmpLimits = new Map<Address, TokenBucket>();
  private readonly multipathSeed: number;
  /** The lowest and the highest address of all attached subnets, which rule out most addresses quickly. */
  private addressRange: [Address, Address] | undefined;

  constructor(
    private readonly network: SimNetwork,
    readonly name: string,
  ) {
    this.multipathSeed = (network.newRandom()() * 2 ** 32) | 0;
  }

  attach(subnet: SimSubnet<SimNode>, address: Address, name: string): SimPort<SimNode> {
    return this.addPort(subnet, address, name, subnet.prefix);
  }

  /**
   * Attaches the node to an unnumbered link. In IPv4 the interface has the address `loopback peer PEER/32`. In IPv6 it
   * has only its link-local address, and ICMP errors come from the loopback address.
   */
  attachUnnumbered(subnet: SimSubnet<SimNode>, loopback: Address, peer: Address, name: string): SimPort<SimNode> {
    return this.addPort(subnet, loopback, name, isIpv4(peer) ? hostPrefix(peer) : undefined);
  }

  private addPort(
    subnet: SimSubnet<SimNode>,
    address: Address,
    name: string,
    connected: Prefix | undefined,
  ): SimPort<SimNode> {
    const local = isIpv4(address) ? address : offset(LINK_LOCAL.address, subnet.ports.length + 1);
    const index = this.ports.length + LOOPBACK_INDEX + 1;
    const port = {
      node: this,
      subnet,
      index,
      name,
      address,
      local,
      connected,
      isIsolated: false,
      ignoresProbes: false,
    };
    this.ports.push(port);
    subnet.ports.push(port);
    const reached = connected ? [connected.address, lastAddressOf(connected)] : [];
    const ends = [...(this.addressRange ?? []), ...reached].sort(compare);
    this.addressRange = [ends[0] ?? address, ends.at(-1) ?? address];
    this.interfacesChanged();
    return port;
  }

  portAt(interfaceIndex: number): SimPort<SimNode> | undefined {
    return this.ports[interfaceIndex - LOOPBACK_INDEX - 1];
  }

  start(settings: RouterSettings, options: { log?: Log; createValidator?: ValidatorFactory } = {}): Router {
    const shared = this.network.clock;
    const clock: Clock = {
      now: () => shared.now(),
      wallTime: () => shared.wallTime() + this.clockOffset,
      after: (delay, action) => shared.after(delay, action),
    };
    const transport = {
      open: () => undefined,
      close: () => {},
      send: (envelope: Envelope, payload: Uint8Array) => this.sendRip(envelope, payload),
    };
    const memoryStore: MemoryStore = {
      load: () => this.remembered,
      save: (memory) => {
        const { guarded, accepted } = memory();
        this.remembered = { guarded: [...guarded], accepted: [...accepted] };
      },
    };
    const addressStore: AddressStore = {
      load: () => this.learnedAddresses,
      save: (addresses) => {
        this.learnedAddresses = structuredClone(addresses);
      },
    };
    const findingStore: FindingStore = {
      load: () => structuredClone(this.storedFindings),
      save: (findings) => {
        this.storedFindings = structuredClone(findings);
      },
    };
    const ports = {
      clock,
      transport,
      peerTransport: {
        ...transport,
        send: (envelope: Envelope, payload: Uint8Array) => this.sendPeer(envelope, payload),
      },
      bfdTransport: {
        ...transport,
        send: (envelope: Envelope, payload: Uint8Array) => this.sendBfd(envelope, payload),
      },
      quarantineStore: {
        load: () => this.quarantined,
        save: (entries: readonly QuarantineEntry[]) => {
          this.quarantined = entries;
          return undefined;
        },
      },
      memoryStore: this.keepsMemory ? memoryStore : undefined,
      addressStore: this.keepsMemory ? addressStore : undefined,
      findingStore: this.keepsMemory ? findingStore : undefined,
      capture: {
        start: () => undefined,
        drain: () => this.missesPackets,
        queueDrops: () => new Map(this.queueDrops),
        stop: () => {},
      },
      challengeTap: {
        start: () => undefined,
        stop: () => {},
        send: (bytes: Uint8Array) => this.route(this.parseDatagram(bytes, true)),
      },
      random: this.network.newRandom(),
      forwarding: this.table,
      log: options.log ?? SILENT_LOG,
      sequence: () => Math.floor(clock.wallTime() / 1000),
      sendProbe: (gateway: Address, bytes: Uint8Array, index: number) => this.sendProbe(gateway, bytes, index),
      probeTransport: { send: this.sendProbe.bind(this), receiveWaiting: () => {} },
    };
    this.router = new Router(settings, ports, options.createValidator);
    this.interfacesChanged();
    return this.router;
  }

  interfacesChanged(): void {
    this.network.forwardingChanged();
    const addresses = this.loopbacks.map((local) => ({ local, subnet: hostPrefix(local) }));
    this.router?.setInterfaces([
      { index: LOOPBACK_INDEX, name: "lo", up: true, loopback: true, addresses },
      ...this.ports.map(
        ({ index, name, address, local, subnet, connected }): HostInterface => ({
          index,
          name,
          up: subnet.up,
          loopback: false,
          addresses: [
            ...(connected ? [{ local: address, subnet: connected }] : []),
            ...(local === address ? [] : [{ local, subnet: LINK_LOCAL }]),
          ],
        }),
      ),
    ]);
  }

  sendRip(
    { interfaceIndex, source, destination, ttl }: Envelope,
    payload: Uint8Array,
    sourcePort = this.network.family.port,
  ): void {
    const from = this.portAt(interfaceIndex);
    if (!from || from.isIsolated) return;
    const { subnet } = from;
    const isBroadcast =
      destination === 0xffffffff || (subnet.prefix.length < 31 && destination === lastAddressOf(subnet.prefix));
    const isMulticast = destination === this.network.family.group;
    const copy = Buffer.from(payload);
    const note = this.onSend?.(copy);
    for (const to of subnet.ports) {
      if (to === from || to.isIsolated || !(isMulticast || isBroadcast || destination === to.local)) continue;
      this.network.carry(subnet, () => {
        to.node.onRip?.(to, source, copy, note);
        to.node.router?.receiveRip(to.index, source, sourcePort, viewOf(copy), ttl, isMulticast);
      });
    }
  }

  private sendPeer({ interfaceIndex, source, destination }: Envelope, payload: Uint8Array): void {
    const from = this.portAt(interfaceIndex);
    const copy = Buffer.from(payload);
    for (const to of from?.subnet.ports ?? []) {
      if (to === from || (destination !== RIP_GROUP && destination !== to.address)) continue;
      this.network.carry(
        to.subnet,
        () => to.node.dropsPeer?.(to, source, copy) || to.node.router?.receivePeer(to.index, source, copy),
      );
    }
  }

  private sendBfd({ interfaceIndex, source, destination, ttl }: Envelope, payload: Uint8Array): void {
    const to = this.portAt(interfaceIndex)?.subnet.portOf(destination);
    if (!to) return;
    const { node, subnet, index } = to;
    this.network.carry(
      subnet,
      () => node.dropsBfd?.(to, payload) || node.router?.receiveBfd(index, source, payload, ttl),
    );
  }

  owns(address: Address): boolean {
    if (this.loopbacks.includes(address)) return true;
    return (
      this.isInAddressRange(address) &&
      this.ports.some((port) => port.address === address || this.isAnycast(address, port))
    );
  }

  /** Returns whether the node answers for the address as the port's subnet-router anycast address (RFC 4291 2.6.1). */
  isAnycast(address: Address, { connected, subnet }: SimPort<SimNode>): boolean {
    if (address !== connected?.address || isIpv4(address) || connected.length >= 127) return false;
    return subnet.up && !this.isHost && !this.isLikeIos;
  }

  private isInAddressRange(address: Address): boolean {
    const { addressRange } = this;
    return addressRange !== undefined && address >= addressRange[0] && address <= addressRange[1];
  }

  /**
   * Returns the next hop for a packet. On a connected subnet, the gateway is the destination itself. The result is
   * undefined if there is no route, or only a blackhole route.
   */
  hopTowards(source: Address, destination: Address): NextHop | undefined {
    const port = this.portTowards(destination);
    const nextHops = this.table.lookUp(destination, port?.connected?.length);
    if (!nextHops) return port && { gateway: destination, interfaceIndex: port.index };
    // Linux chooses among equal paths by a hash of the two addresses.
    return nextHops[(hashAddress(hashAddress(this.multipathSeed, source), destination) >>> 0) % nextHops.length];
  }

  /** Returns whether the reverse-path filter passes a packet. Any next hop of a multipath route to the source will do. */
  acceptsSource(source: Address, arrival: SimPort<SimNode>): boolean {
    if (!this.filtersReversePath) return true;
    const port = this.portTowards(source);
    const nextHops = this.table.lookUp(source, port?.connected?.length);
    return nextHops ? nextHops.some(({ interfaceIndex }) => interfaceIndex === arrival.index) : port === arrival;
  }

  /** Returns whether the address is on a subnet for which the node answers no probe. */
  ignoresProbesOf(address: Address): boolean {
    return this.ports.some(({ ignoresProbes, subnet }) => ignoresProbes && contains(subnet.prefix, address));
  }

  private portTowards(destination: Address): SimPort<SimNode> | undefined {
    if (!this.isInAddressRange(destination)) return undefined;
    for (const port of this.ports)
      if (port.subnet.up && port.connected && contains(port.connected, destination)) return port;
    return undefined;
  }

  private sendProbe(gateway: Address, bytes: Uint8Array, index: number, done?: (departure: Departure) => void): void {
    const port = this.portAt(index);
    const datagram = this.parseDatagram(bytes, false);
    const cause = port ? this.failsToSend?.(datagram, index) : "No such device";
    if (cause) done?.({ kind: "failed", cause });
    else if (port && this.transmit(port, gateway, datagram)) done?.({ kind: "sent" });
    else this.network.clock.after(ARP_TIMEOUT_MS, () => done?.({ kind: "unresolved" }));
  }

  private parseDatagram(bytes: Uint8Array, isAnswer: boolean): Datagram {
    const view = viewOf(bytes);
    const source = sourceOf(view);
    const destination = destinationOf(view);
    const ttl = view.getUint8(ttlOffsetOf(view));
    return { source, destination, ttl, isAnswer, isChallenge: !!decodeChallenge(bytes), prober: this, bytes };
  }

  /** Sends the datagram to an address on the port's subnet. Returns false if address resolution fails. */
  private transmit(from: SimPort<SimNode>, address: Address, datagram: Datagram): boolean {
    const to = from.subnet.resolve(from, address);
    if (!to) return false;
    this.network.carry(from.subnet, () => to.node.arrive(to, datagram));
    return true;
  }

  private arrive(port: SimPort<SimNode>, datagram: Datagram): void {
    if (datagram.isChallenge) this.router?.receiveChallenge(withTtl(datagram.bytes, datagram.ttl), port.index);
    if (this.drops?.(datagram)) return;
    // In IPv4, Linux drops an arriving packet whose source is one of its own addresses. The daemon's packet socket
    // still sees it.
    const hasOurSource = this.owns(datagram.source);
    if (hasOurSource && !datagram.isAnswer) this.router?.receiveAnswer(withTtl(datagram.bytes, datagram.ttl));
    if (hasOurSource && isIpv4(datagram.source)) return;
    const isForUs = this.owns(datagram.destination);
    if (isForUs && datagram.isAnswer) this.router?.receiveAnswer(datagram.bytes);
    else if (!this.acceptsSource(datagram.source, port)) return;
    else if (!isForUs) this.route(datagram, port);
    else if (!this.ignoresProbesOf(datagram.destination)) this.reply(datagram, port);
  }

  /** Answers a probe for one of the node's own addresses. Echo replies are not rate-limited. */
  private reply(probe: Datagram, arrival: SimPort<SimNode>): void {
    const { source, destination } = probe;
    const echo = decodeEcho(probe.bytes);
    const challenge = probe.isChallenge ? decodeChallenge(probe.bytes) : undefined;
    if (challenge?.kind === "echo")
      this.sendAnswer(destination, encodeChallenge({ ...challenge, isReply: true }), probe);
    else if (!echo) this.sendIcmpError("port-unreachable", this.isLikeIos ? arrival.address : destination, probe);
    else {
      const from = this.ports.some((port) => this.isAnycast(destination, port)) ? arrival.address : destination;
      this.sendAnswer(from, encodeEcho({ ...echo, source: from, destination: source, ttl: 64, isReply: true }), probe);
    }
  }

  /**
   * Forwards a datagram, or rejects it with an ICMP error. `arrival` is undefined if this node originated the datagram.
   */
  private route(datagram: Datagram, arrival?: SimPort<SimNode>): void {
    const { source, destination } = datagram;
    const hop = this.hopTowards(source, destination);
    const decrementsTtl = arrival !== undefined && !this.keepsTtl;
    if (!hop && this.table.lookUp(destination)) return;
    if (!hop && datagram.isAnswer && this.network.options.deliversUnroutableAnswers) this.deliverDirectly(datagram);
    else if (!hop) this.rejectDatagram("network-unreachable", datagram, arrival);
    else if (decrementsTtl && datagram.ttl <= 1) this.rejectDatagram("time-exceeded", datagram, arrival);
    else {
      if (decrementsTtl) datagram.ttl--;
      const port = this.portAt(hop.interfaceIndex);
      const isOnLink =
        port && (isLinkLocal(hop.gateway) || (port.connected && isUsableIn(port.connected, hop.gateway)));
      if (!isOnLink || this.transmit(port, hop.gateway, datagram)) return;
      if (!this.isLikeIos && !port.ignoresProbes) this.failAddressResolution(datagram, arrival);
    }
  }

  private deliverDirectly({ prober, bytes }: Datagram): void {
    this.network.clock.after(this.network.options.delay, () => prober.router?.receiveAnswer(bytes));
  }

  private failAddressResolution(datagram: Datagram, arrival?: SimPort<SimNode>): void {
    this.network.clock.after(ARP_TIMEOUT_MS, () => this.rejectDatagram("host-unreachable", datagram, arrival));
  }

  private rejectDatagram(kind: IcmpErrorKind, datagram: Datagram, arrival?: SimPort<SimNode>): void {
    if (arrival) this.sendIcmpError(kind, arrival.address, datagram);
  }

  private sendIcmpError(kind: IcmpErrorKind, from: Address, cause: Datagram): void {
    if (cause.isAnswer || !this.takeIcmpToken(cause.source)) return;
    this.sendAnswer(from, encodeIcmpError(kind, from, cause.bytes, cause.ttl), cause);
  }

  private sendAnswer(from: Address, bytes: Uint8Array, cause: Datagram): void {
    const { source: destination, prober } = cause;
    const isChallenge = cause.isChallenge && !!decodeChallenge(bytes);
    this.route({ source: from, destination, ttl: 64, isAnswer: true, isChallenge, prober, bytes });
  }

  private takeIcmpToken(requester: Address): boolean {
    if (!this.network.options.icmpLimits) return true;
    const bucket =
      this.icmpLimits.get(requester) ??
      new TokenBucket(ICMP_ERROR_BURST, ICMP_ERROR_INTERVAL_MS[this.network.family.name]);
    this.icmpLimits.set(requester, bucket);
    return bucket.take(this.network.clock.now());
  }
}
