/** One family's Router, with its ports bound to `linux/` and to the files of the state directory. */
import { bfdSockets } from "../linux/bfd-sockets.js";
import { ChallengeSockets } from "../linux/challenge-sockets.js";
import { secureRandom, systemClock } from "../linux/clock.js";
import { mirrorNeedsOf } from "../linux/foreign-routes.js";
import { Kernel } from "../linux/kernel.js";
import { Ownership } from "../linux/ownership.js";
import { PacketRing } from "../linux/packet-ring.js";
import { PacketSampler } from "../linux/packet-sampler.js";
import { ProbeSockets } from "../linux/probe-sockets.js";
import type { KernelSettings } from "../linux/route-messages.js";
import { UdpSockets } from "../linux/udp-sockets.js";
import { PEER_PORT } from "../peers/peers.js";
import type { Problem } from "../router/problems/problem.js";
import { TransitCheck } from "../router/problems/transit.js";
import { Router, type RouterSettings } from "../router/router.js";
import { type Log, ThrottledLog, withFields } from "../runtime/log.js";
import { preferredSourcesOf } from "../settings/families.js";
import { isZebrasProtocol } from "../settings/route-protocols.js";
import type { WrittenSettings } from "../settings/schema.js";
import type { Settings } from "../settings/settings.js";
import { type Family, familyOf, IPV4 } from "../wire/family.js";
import { bytesOf } from "../wire/rip.js";
import { MAX_RIPNG_SIZE } from "../wire/ripng.js";
import { AddressFile } from "./address-file.js";
import { FindingFile } from "./finding-file.js";
import { forwardingProblems, ipv6Problems, kernelProblems } from "./host-problems.js";
import { MemoryFile } from "./memory-file.js";
import { ProtocolFile } from "./protocol-file.js";
import { quarantineFile } from "./quarantine-file.js";
import { claimTable } from "./table-lock.js";

/** What the instances of one daemon have in common. */
export interface Shared {
  sequence(): number;
  afterBatch(): void;
}

function kernelSettingsOf(written: WrittenSettings, family: Family): KernelSettings {
  const { kernel } = written;
  const source = preferredSourcesOf(written).find((address) => familyOf(address) === family);
  return { ...kernel, family, source, priority: family === IPV4 ? kernel.priority : (kernel["ipv6-priority"] ?? 0) };
}

export class Instance {
  readonly router: Router;
  private readonly kernelSettings: KernelSettings;
  private readonly protocolFile: ProtocolFile;
  private readonly ownership: Ownership;
  private readonly kernel: Kernel;
  private readonly probes: ProbeSockets;
  private readonly transit: TransitCheck;
  private readonly memoryFile: MemoryFile;
  private readonly addressFile: AddressFile;
  private readonly findingFile: FindingFile;

  /** `fixed` holds the settings that the daemon started with. */
  constructor(
    settings: RouterSettings,
    private readonly fixed: WrittenSettings,
    daemonLog: Log,
    shared: Shared,
  ) {
    const { family } = settings;
    const log = family === IPV4 ? daemonLog : withFields(daemonLog, { family: family.name });
    const throttled = new ThrottledLog(log, systemClock);
    this.kernelSettings = kernelSettingsOf(fixed, family);
    claimTable(this.kernelSettings, log);
    this.protocolFile = new ProtocolFile(fixed["state-dir"], this.kernelSettings, log);
    this.ownership = new Ownership(this.kernelSettings, this.protocolFile.earlierProtocols(), () =>
      this.storeProtocols(),
    );
    this.kernel = new Kernel(this.kernelSettings, this.ownership, mirrorNeedsOf(settings), systemClock, throttled);
    const afterBatch = () => {
      this.kernel.flush();
      shared.afterBatch();
    };
    const peerPorts = family === IPV4 ? this.openPeerPorts(throttled, afterBatch) : undefined;
    const transport = new UdpSockets(throttled, {
      ...{ family, afterBatch, port: family.port, coalescesReads: true, precededBy: peerPorts?.peerTransport },
      maxPayloadSize: family === IPV4 ? undefined : MAX_RIPNG_SIZE,
      receiver: (index, source, port, payload, ttl, isMulticast) =>
        this.router.receiveRip(index, source, port, payload, ttl, isMulticast),
      notSent: (index, destination, error) => this.router.speaker.notSent(index, destination, error),
    });
    this.probes = new ProbeSockets(
      family,
      throttled,
      (datagram) => this.router.receiveAnswer(datagram),
      (gateway, index) => this.router.speaker.interfaces.get(index)?.offSubnet.includes(gateway) === true,
    );
    this.memoryFile = new MemoryFile(fixed["state-dir"], log, family);
    this.addressFile = new AddressFile(fixed["state-dir"], log, family);
    this.findingFile = new FindingFile(fixed["state-dir"], log, family);
    this.router = new Router(settings, {
      ...{ clock: systemClock, random: secureRandom, log, transport, ...peerPorts },
      bfdTransport: bfdSockets(
        family,
        throttled,
        (index, source, _, payload, ttl) => this.router.receiveBfd(index, source, bytesOf(payload), ttl),
        () => this.router.bfd.counters.sent--,
      ),
      quarantineStore: quarantineFile(fixed["state-dir"], family),
      memoryStore: this.memoryFile,
      addressStore: this.addressFile,
      findingStore: this.findingFile,
      sampler: new PacketSampler(family, systemClock, throttled, (source, destination) =>
        this.router.receiveSample(source, destination),
      ),
      forwarding: this.kernel,
      sequence: shared.sequence,
      ...this.probes.ports,
    });
    this.transit = new TransitCheck(this.router.speaker);
  }

  /** The reason why some of this router's state is not on the disk, or undefined. */
  get unstored(): string | undefined {
    const files = [this.memoryFile, this.addressFile, this.findingFile, this.protocolFile];
    return files.find(({ fault }) => fault !== undefined)?.fault ?? this.router.quarantine.unstored;
  }

  loading(): Generator<void> {
    return this.kernel.loading(this.router);
  }

  /**
   * Returns the errors of the router's interfaces. A host without the family is not an error; `show problems` reports
   * it.
   */
  start(): string[] {
    const { rib, interfaces } = this.router.speaker;
    this.storeProtocols();
    // The grace period lets every neighbor answer our request or, failing that, send its next update.
    this.kernel.start(Math.min(rib.longestTimers.timeout, 2 * rib.longestTimers.update));
    return interfaces
      .all()
      .flatMap(({ host, fault }) => (fault && !fault.includes("EAFNOSUPPORT") ? `${host.name}: ${fault}` : []));
  }

  configure(all: Settings): void {
    const settings = all.routerFor(this.router.family);
    this.kernel.configure(mirrorNeedsOf(settings));
    this.router.configure(settings);
  }

  /**
   * FRR's zebra ignores a route that uses a nexthop object of ours, and so misses it or keeps its older next hop. With
   * one of zebra's own protocols, it ignores our routes in any case.
   */
  adaptToZebra(): void {
    if (isZebrasProtocol(this.kernelSettings.protocol) || !this.kernel.stopSharing()) return;
    this.router.ports.log.info(
      {},
      "FRR's zebra runs here: our routes use no nexthop objects, so that it sees them all",
    );
  }

  *problems(): Generator<Problem> {
    yield* ipv6Problems(this.router);
    yield* forwardingProblems(this.router, this.transit);
    yield* kernelProblems(this.kernel);
  }

  /** Returns whether a run with these settings would take over the routes that this one leaves in the kernel. */
  routesAreFoundBy({ written, families }: Settings): boolean {
    const { family, table, priority } = this.kernelSettings;
    const next = kernelSettingsOf(written, family);
    const recorded = written["state-dir"] === this.fixed["state-dir"] ? this.protocolFile.earlierProtocols() : [];
    if (!this.ownership.protocols.every((protocol) => protocol === next.protocol || recorded.includes(protocol)))
      return false;
    return (family === IPV4 || families.includes(family)) && next.table === table && next.priority === priority;
  }

  async stop(keepsRoutes: boolean): Promise<void> {
    await new Promise<void>((done) => this.router.stop(done, { keepsRoutes }));
    await this.kernel.close(keepsRoutes);
    if (!keepsRoutes) this.protocolFile.clear();
    await Promise.all([this.memoryFile.close(), this.addressFile.close(), this.findingFile.close()]);
    this.probes.close();
  }

  abandon(): void {
    this.router.abandon();
    this.kernel.abandon();
    this.probes.close();
  }

  private storeProtocols(): void {
    this.protocolFile.store(this.ownership.protocols);
  }

  private openPeerPorts(log: ThrottledLog, afterBatch: () => void) {
    return {
      peerTransport: new UdpSockets(log, {
        ...{ family: IPV4, port: PEER_PORT, afterBatch },
        receiver: (index, source, _, payload) => this.router.receivePeer(index, source, bytesOf(payload)),
      }),
      challengeTap: new ChallengeSockets((datagram, index) => this.router.receiveChallenge(datagram, index)),
      capture: new PacketRing((index, isOutgoing, time, view, start, end, size) =>
        this.router.observe(index, isOutgoing, time, view, start, end, size),
      ),
    };
  }
}
