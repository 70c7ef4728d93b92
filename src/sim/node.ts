import type { QuarantineEntry } from "../recovery/quarantine.js";
import type { Clock, Departure, Envelope, HostInterface, Log, NextHop } from "../router/ports.js";
import { Router, type RouterSettings, type ValidatorFactory } from "../router/router.js";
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
} from "../wire/address.js";
import { decodeChallenge, encodeChallenge } from "../wire/challenge.js";
import { decodeEcho, encodeEcho, encodeIcmpError, type IcmpErrorKind, withTtl } from "../wire/ip.js";
import { destinationOf, sourceOf, ttlOffsetOf } from "../wire/ip-header.js";
import { ipv6Of } from "../wire/ipv6.js";
import { RIP_GROUP, viewOf } from "../wire/rip.js";
import { VirtualTable } from "./forwarding-table.js";
import type { SimNetwork, SimPort, SimSubnet } from "./network.js";

const ARP_TIMEOUT = 3000;
const LOOPBACK_INDEX = 1;
const LINK_LOCAL = { address: ipv6Of((unit) => (unit === 0 ? 0xfe80 : 0)), length: 64 };
/** Between two ICMP errors to one requester, after a burst of six. */
const ICMP_INTERVALS = { ipv4: 1000, ipv6: 100 };
const SILENT_LOG: Log = { info: () => {}, warn: () => {} };

const hashed = (hash: number, address: Address): number =>
  isIpv4(address) ? mixHash(hash, address) : [...address].reduce((sum, unit) => mixHash(sum, unit.charCodeAt(0)), hash);

/** A probe or an answer on its way. */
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

export class SimNode {
  readonly ports: SimPort<SimNode>[] = [];
  /** Its addresses on `lo`. */
  readonly loopbacks: Address[] = [];
  readonly table = new VirtualTable();
  router: Router | undefined;
  /** A firewall: returns whether a datagram that arrives is dropped. */
  drops: ((datagram: Datagram) => boolean) | undefined;
  /** Sees each RIP packet that arrives, before the router does. */
  onRip: ((port: SimPort<SimNode>, source: Address, payload: Uint8Array, note?: readonly number[]) => void) | undefined;
  /** Sees each RIP packet that it sends. What it returns travels beside the packet. */
  onSend: ((payload: Uint8Array) => readonly number[]) | undefined;
  /** Sees each datagram of the peers that arrives, and returns whether it is dropped. */
  dropsPeer: ((port: SimPort<SimNode>, source: Address, payload: Uint8Array) => boolean) | undefined;
  /** The same for BFD. */
  dropsBfd: ((port: SimPort<SimNode>, payload: Uint8Array) => boolean) | undefined;
  /** As Cisco IOS, it says "port unreachable" from the address that it was entered by, and nothing for a vacant one. */
  isLikeIos = false;
  /** Only an IPv6 router answers for the `::0` of its networks, and here none that is like IOS does. */
  isHost = false;
  /** As some firewalls and label switches, it forwards without counting the TTL down. */
  keepsTtl = false;
  /** A node that does not answer ARP or Neighbor Discovery gets no unicast traffic, though its links are up. */
  answersArp = true;
  /** Returns why the host fails to send one of its own probes, if it does, as with a rule in its output chain. */
  failsToSend: ((datagram: Datagram, interfaceIndex: number) => string | undefined) | undefined;
  /** Whether its capture cannot keep up. */
  missesPackets = false;
  /** By the interface's index. */
  readonly queueDrops = new Map<number, number>();
  /** How far its wall clock is ahead. */
  clockOffset = 0;
  /** Only a router that is to be restarted needs its memory stored. */
  keepsMemory = false;
  /** Its disk, which outlasts a router. */
  private quarantined: readonly QuarantineEntry[] = [];
  private remembered: Remembered | undefined;
  private readonly icmpLimits = new Map<Address, TokenBucket>();
  private readonly pathSeed: number;
  /** Every address of its subnets lies between these. */
  private span: [Address, Address] | undefined;

  constructor(
    private readonly network: SimNetwork,
    readonly name: string,
  ) {
    this.pathSeed = (network.newRandom()() * 2 ** 32) | 0;
  }

  attach(subnet: SimSubnet<SimNode>, address: Address, name: string): SimPort<SimNode> {
    const local = isIpv4(address) ? address : offset(LINK_LOCAL.address, subnet.ports.length + 1);
    const port = { node: this, subnet, index: this.ports.length + LOOPBACK_INDEX + 1, name, address, local };
    this.ports.push(port);
    subnet.ports.push(port);
    const ends = [...(this.span ?? []), subnet.prefix.address, lastAddressOf(subnet.prefix)].sort(compare);
    this.span = [ends[0] ?? address, ends.at(-1) ?? address];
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
      capture: {
        start: () => undefined,
        drain: () => this.missesPackets,
        queueDrops: () => new Map(this.queueDrops),
        stop: () => {},
      },
      challengeTap: {
        start: () => undefined,
        stop: () => {},
        send: (bytes: Uint8Array) => this.route(this.datagramOf(bytes, true)),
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
    const addresses = this.loopbacks.map((local) => ({ local, subnet: hostPrefix(local) }));
    this.router?.setInterfaces([
      { index: LOOPBACK_INDEX, name: "lo", up: true, loopback: true, addresses },
      ...this.ports.map(
        ({ index, name, address, local, subnet }): HostInterface => ({
          index,
          name,
          up: subnet.up,
          loopback: false,
          addresses: [
            { local: address, subnet: subnet.prefix },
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
    if (!from) return;
    const { subnet } = from;
    const isBroadcast =
      destination === 0xffffffff || (subnet.prefix.length < 31 && destination === lastAddressOf(subnet.prefix));
    const isMulticast = destination === this.network.family.group;
    const copy = Buffer.from(payload);
    const note = this.onSend?.(copy);
    for (const to of subnet.ports) {
      if (to === from || !(isMulticast || isBroadcast || destination === to.local)) continue;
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
    return this.spans(address) && this.ports.some((port) => port.address === address || this.isAnycast(address, port));
  }

  /** RFC 4291 2.6.1. */
  isAnycast(address: Address, { subnet: { prefix, up } }: SimPort<SimNode>): boolean {
    return (
      address === prefix.address && !isIpv4(address) && prefix.length < 127 && up && !this.isHost && !this.isLikeIos
    );
  }

  private spans(address: Address): boolean {
    const { span } = this;
    return span !== undefined && address >= span[0] && address <= span[1];
  }

  /** On a link of its own, the gateway is the destination. Undefined without a route, or with one that discards. */
  hopTowards(source: Address, destination: Address): NextHop | undefined {
    const connected = this.portTowards(destination);
    const nextHops = this.table.lookUp(destination, connected?.subnet.prefix.length);
    if (!nextHops) return connected && { gateway: destination, interfaceIndex: connected.index };
    // Linux chooses among equal paths by a hash of the two addresses.
    return nextHops[(hashed(hashed(this.pathSeed, source), destination) >>> 0) % nextHops.length];
  }

  private portTowards(destination: Address): SimPort<SimNode> | undefined {
    if (!this.spans(destination)) return undefined;
    for (const port of this.ports) if (port.subnet.up && contains(port.subnet.prefix, destination)) return port;
    return undefined;
  }

  private sendProbe(gateway: Address, bytes: Uint8Array, index: number, done?: (departure: Departure) => void): void {
    const port = this.portAt(index);
    const datagram = this.datagramOf(bytes, false);
    const cause = port ? this.failsToSend?.(datagram, index) : "No such device";
    if (cause) done?.({ kind: "failed", cause });
    else if (port && this.transmit(port, gateway, datagram)) done?.({ kind: "sent" });
    else this.network.clock.after(ARP_TIMEOUT, () => done?.({ kind: "unresolved" }));
  }

  private datagramOf(bytes: Uint8Array, isAnswer: boolean): Datagram {
    const view = viewOf(bytes);
    const [source, destination, ttl] = [sourceOf(view), destinationOf(view), view.getUint8(ttlOffsetOf(view))];
    return { source, destination, ttl, isAnswer, isChallenge: !!decodeChallenge(bytes), prober: this, bytes };
  }

  /** Returns whether anyone on the subnet has the address. */
  private transmit({ subnet }: SimPort<SimNode>, address: Address, datagram: Datagram): boolean {
    const to = subnet.portOf(address);
    if (!to?.node.answersArp) return false;
    this.network.carry(subnet, () => to.node.arrive(to, datagram));
    return true;
  }

  private arrive(port: SimPort<SimNode>, datagram: Datagram): void {
    if (datagram.isChallenge) this.router?.receiveChallenge(withTtl(datagram.bytes, datagram.ttl), port.index);
    if (this.drops?.(datagram)) return;
    // In IPv4, Linux forwards nothing that bears its own address as the source. The daemon's tap sees it all the same.
    const isOurs = this.owns(datagram.source);
    if (isOurs && !datagram.isAnswer) this.router?.receiveAnswer(withTtl(datagram.bytes, datagram.ttl));
    if (isOurs && isIpv4(datagram.source)) return;
    if (!this.owns(datagram.destination)) this.route(datagram, port);
    else if (datagram.isAnswer) this.router?.receiveAnswer(datagram.bytes);
    else this.reply(datagram, port);
  }

  /** To a probe for one of our addresses. No limit holds back an echo's reply. */
  private reply(probe: Datagram, arrival: SimPort<SimNode>): void {
    const { source, destination } = probe;
    const echo = decodeEcho(probe.bytes);
    const challenge = probe.isChallenge ? decodeChallenge(probe.bytes) : undefined;
    if (challenge?.kind === "echo")
      this.sendAnswer(destination, encodeChallenge({ ...challenge, isReply: true }), probe);
    else if (!echo) this.answer("port-unreachable", this.isLikeIos ? arrival.address : destination, probe);
    else {
      const from = this.ports.some((port) => this.isAnycast(destination, port)) ? arrival.address : destination;
      this.sendAnswer(from, encodeEcho({ ...echo, source: from, destination: source, ttl: 64, isReply: true }), probe);
    }
  }

  /** `arrival` is undefined for a datagram of our own. */
  private route(datagram: Datagram, arrival?: SimPort<SimNode>): void {
    const { source, destination } = datagram;
    const hop = this.hopTowards(source, destination);
    const countsDown = arrival !== undefined && !this.keepsTtl;
    if (!hop && this.table.lookUp(destination)) return;
    if (!hop && datagram.isAnswer && this.network.options.deliversUnroutableAnswers) this.rescue(datagram);
    else if (!hop) this.refuse("network-unreachable", datagram, arrival);
    else if (countsDown && datagram.ttl <= 1) this.refuse("time-exceeded", datagram, arrival);
    else {
      if (countsDown) datagram.ttl--;
      const port = this.portAt(hop.interfaceIndex);
      const isOnLink = port && (isLinkLocal(hop.gateway) || isUsableIn(port.subnet.prefix, hop.gateway));
      if (!isOnLink || this.transmit(port, hop.gateway, datagram)) return;
      if (!this.isLikeIos) this.searchInVain(datagram, arrival);
    }
  }

  private rescue({ prober, bytes }: Datagram): void {
    this.network.clock.after(this.network.options.delay, () => prober.router?.receiveAnswer(bytes));
  }

  private searchInVain(datagram: Datagram, arrival?: SimPort<SimNode>): void {
    this.network.clock.after(ARP_TIMEOUT, () => this.refuse("host-unreachable", datagram, arrival));
  }

  private refuse(kind: IcmpErrorKind, datagram: Datagram, arrival?: SimPort<SimNode>): void {
    if (arrival) this.answer(kind, arrival.address, datagram);
  }

  private answer(kind: IcmpErrorKind, from: Address, cause: Datagram): void {
    if (cause.isAnswer || !this.mayAnswer(cause.source)) return;
    this.sendAnswer(from, encodeIcmpError(kind, from, cause.bytes, cause.ttl), cause);
  }

  private sendAnswer(from: Address, bytes: Uint8Array, cause: Datagram): void {
    const { source: destination, prober } = cause;
    const isChallenge = cause.isChallenge && !!decodeChallenge(bytes);
    this.route({ source: from, destination, ttl: 64, isAnswer: true, isChallenge, prober, bytes });
  }

  private mayAnswer(requester: Address): boolean {
    if (!this.network.options.icmpLimits) return true;
    const bucket = this.icmpLimits.get(requester) ?? new TokenBucket(6, ICMP_INTERVALS[this.network.family.name]);
    this.icmpLimits.set(requester, bucket);
    return bucket.take(this.network.clock.now());
  }
}
