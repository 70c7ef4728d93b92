/**
 * A Router is the whole router for one address family, and does no I/O. Packets and interface changes come in through its
 * methods. Packets, kernel routes, timers and log lines go out through its ports (ports.ts). The daemon, the simulator
 * and the tests all run this class, and differ only in the ports that they give it.
 *
 * The Router holds no protocol logic. It builds the parts, and passes each input to the part that it is for:
 *
 * - RIP packets go to the `speaker` (rip/), which keeps the routes and every neighbor's claims.
 * - Answers to probes go to the `prober` (trust/). The `validator` uses it to test the claims.
 * - Samples of the users' traffic go to the `validator`, which learns from them where to probe.
 * - BFD packets go to `bfd`, and signed messages from other riptp routers go to `peers`.
 * - Copies of forwarded packets go to the forwarding `watch`.
 *
 * The validator, the watch, the quarantine and BFD change RIP's choice of routes only through the hooks of an Influence
 * (rip/influence.ts). Alerts and notices are collected in `findings`.
 *
 * The constructor builds the parts that last as long as the router. The first `setInterfaces` starts them, and builds the
 * optional parts (reloadable-parts.ts). `configure` applies new settings, and `stop` or `abandon` ends the router for good.
 *
 * The other files in this folder serve the operator's commands: views.ts and its siblings for `riptp show`, explain/,
 * problems/ and the files named *-command.ts. misbehavior.ts and false-summaries.ts make a router lie in a lab.
 */

import { Auditor } from "../audit/auditor.js";
import { Bfd } from "../bfd/bfd.js";
import type { Peers } from "../peers/peers.js";
import { Quarantine } from "../recovery/quarantine.js";
import type { RipInterface } from "../rip/interfaces.js";
import { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { Findings } from "../runtime/findings.js";
import { Memory } from "../trust/baseline/memory.js";
import { Prober } from "../trust/probe/prober.js";
import { Tracer } from "../trust/probe/tracer.js";
import { MonitoredProbeLog } from "../trust/report/monitored-probe-log.js";
import type { TrustSettings } from "../trust/settings.js";
import { blankTally, type Validator } from "../trust/validator.js";
import type { Observer } from "../watch/settings.js";
import { sideOf } from "../watch/traffic-log.js";
import type { Watch } from "../watch/watch.js";
import type { Address, Prefix } from "../wire/address.js";
import { decodeChallenge } from "../wire/challenge.js";
import type { Family } from "../wire/family.js";
import type { HostInterface, RouterPorts } from "./ports.js";
import { ReloadableParts, type ValidatorFactory, validatorForMode } from "./reloadable-parts.js";
import type { RouterSettings } from "./settings.js";

export type { RouterSettings, ValidatorFactory };

const SOCKET_RETRY_MS = 2000;

export class Router {
  readonly speaker: Speaker;
  readonly bfd: Bfd;
  readonly findings: Findings;
  readonly prober: Prober;
  readonly probeLog: MonitoredProbeLog;
  readonly tracer: Tracer;
  readonly auditor: Auditor;
  readonly quarantine: Quarantine;
  readonly tally = blankTally();
  readonly memory: Memory;
  private readonly parts: ReloadableParts;
  private phase: "built" | "running" | "stopped" = "built";
  private readonly socketRetry: Alarm;

  /** The constructor reads the stored quarantines, and makes no other use of the ports. */
  constructor(
    private settings: RouterSettings,
    readonly ports: RouterPorts,
    createValidator: ValidatorFactory = validatorForMode,
  ) {
    this.speaker = new Speaker(
      settings,
      ports,
      () => this.parts.influence,
      () => this.parts.misbehavior,
    );
    this.socketRetry = new Alarm(ports.clock, () => this.setInterfaces(this.speaker.interfaces.hosts()));
    this.bfd = new Bfd(this.speaker, ports.bfdTransport);
    this.findings = new Findings(ports.clock, this.speaker.log, ports.findingStore);
    this.probeLog = new MonitoredProbeLog(ports.clock, this.speaker.log);
    this.prober = new Prober(ports, settings.validation, this.speaker.log, this.probeLog);
    this.tracer = new Tracer(this.prober, ports.clock, () => this.tally.probes++);
    this.memory = new Memory(this.speaker, ports, () => this.settings.validation);
    this.auditor = new Auditor(settings.audit, this.speaker, this.findings, {
      probeStatusOf: (claim) => this.validator?.probeStatusOf(claim) ?? "unproven",
      prioritize: (claim) => this.validator?.prioritize(claim),
    });
    this.quarantine = new Quarantine(settings.recovery, this.speaker, this.findings, ports.quarantineStore);
    const { speaker, bfd, findings, prober, probeLog, tracer, memory, quarantine, tally } = this;
    const fixed = { ports, speaker, bfd, findings, prober, probeLog, tracer, memory, quarantine, tally };
    this.parts = new ReloadableParts(fixed, () => this.settings, createValidator);
  }

  get family(): Family {
    return this.settings.family;
  }

  get mode(): TrustSettings["mode"] {
    return this.settings.validation.mode;
  }

  get validation(): TrustSettings {
    return this.settings.validation;
  }

  get peers(): Peers | undefined {
    return this.parts.peers;
  }

  get watch(): Watch | undefined {
    return this.parts.watch;
  }

  /** Why the host cannot sample its traffic, if the settings ask for that and it cannot. */
  get samplingFault(): string | undefined {
    return this.parts.samplingFault;
  }

  get validator(): Validator | undefined {
    return this.parts.validator;
  }

  /** Takes the list of all the host's interfaces. The first call starts the router. Call it again after each change. */
  setInterfaces(hosts: readonly HostInterface[]): void {
    if (this.phase === "built") this.start();
    const couldProbe = this.validator?.canProbe;
    this.speaker.setInterfaces(hosts);
    if (this.validator?.canProbe !== couldProbe) this.speaker.reconsiderAll("validation");
    this.onLinksChanged();
  }

  /** Reports that another program has added, changed or removed its kernel route to this prefix. */
  foreignChanged(prefix: Prefix): void {
    this.watch?.ownHops.routeChanged(prefix);
  }

  /** Takes a UDP payload from the RIP port, and keeps no reference to it. Only TTL security and RIPng need `ttl` and `isMulticast`. */
  receiveRip(index: number, source: Address, port: number, payload: DataView, ttl?: number, isMulticast = false): void {
    this.speaker.receive(index, { source, port, ttl, isMulticast }, payload);
  }

  /** Takes a UDP payload from the BFD port (3784) with its datagram's TTL, and keeps no reference to it. */
  receiveBfd(interfaceIndex: number, source: Address, payload: Uint8Array, ttl: number | undefined): void {
    this.bfd.receive(interfaceIndex, source, payload, ttl);
  }

  /** Takes a UDP payload from the peers' port, and keeps no reference to it. */
  receivePeer(interfaceIndex: number, source: Address, payload: Uint8Array): void {
    this.peers?.receive(interfaceIndex, source, payload);
  }

  /** Passes a captured packet to the forwarding watch, if RIP runs on its interface. */
  readonly observe: Observer = (interfaceIndex, isOutgoing, time, view, start, end, size) => {
    if (this.speaker.interfaces.get(interfaceIndex)?.speaks)
      this.watch?.traffic.record(sideOf(interfaceIndex, isOutgoing), time, view, start, end, size);
  };

  /** Takes an IP datagram that may answer a probe (ICMP, or the probe itself after a loop), and keeps no reference to it. */
  receiveAnswer(datagram: Uint8Array): void {
    this.prober.receive(datagram);
  }

  /** Takes the addresses of one packet of the users' traffic. See `TrafficSampler` for which packets to pass. */
  receiveSample(source: Address, destination: Address): void {
    this.validator?.receiveSample(source, destination);
  }

  /** Takes an IP datagram that may be a challenge to a prefix's owner or the reply to one, and keeps no reference to it. */
  receiveChallenge(datagram: Uint8Array, interfaceIndex?: number): void {
    const challenge = decodeChallenge(datagram);
    if (challenge?.isReply) this.validator?.receiveReply(challenge);
    else if (challenge && (interfaceIndex === undefined || this.speaker.interfaces.get(interfaceIndex)?.speaks)) {
      const answer = this.parts.owners?.answer(challenge, this.speaker);
      if (answer) this.ports.challengeTap?.send(answer);
    }
  }

  /** Applies new settings without dropping a route that they still allow. */
  configure(settings: RouterSettings): void {
    const previous = this.settings;
    this.settings = settings;
    this.quarantine.configure(settings.recovery);
    this.prober.configure(settings.validation);
    this.auditor.configure(settings.audit);
    if (this.phase === "running") {
      this.parts.reload(previous);
      this.findings.endUninherited();
    }
    this.speaker.configure(settings);
    this.onLinksChanged();
  }

  /** Withdraws our routes from the neighbors and the forwarding table. For a restart, `keepsRoutes` leaves them in both. */
  stop(done: () => void, { keepsRoutes = false } = {}): void {
    if (this.phase === "built") done();
    this.bfd.stop();
    this.memory.flush();
    this.stopParts();
    this.findings.save();
    this.speaker[keepsRoutes ? "leave" : "stop"](done);
  }

  /** Stops at once and sends nothing, as if the process had been killed. */
  abandon(): void {
    this.bfd.abandon();
    this.stopParts();
    this.findings.abandon();
    this.speaker.abandon();
  }

  private start(): void {
    this.phase = "running";
    this.findings.load();
    this.speaker.start();
    this.auditor.start();
    this.quarantine.start();
    this.parts.start();
    this.findings.endUninherited();
  }

  /** Has BFD and the peers follow the links. A socket that failed to open is retried, since its port or a descriptor may come free. */
  private onLinksChanged(): void {
    const { speaker, bfd, peers } = this;
    bfd.update();
    peers?.linksChanged();
    const lacksSocket = ({ fault, speaks, host }: RipInterface) =>
      fault || bfd.faultOn(host.index) || (speaks && peers?.isOpenOn(host.index) === false);
    if (this.phase === "running" && speaker.interfaces.all().some(lacksSocket))
      this.socketRetry.setFor(this.ports.clock.now() + SOCKET_RETRY_MS);
  }

  /** Stops everything but RIP and BFD, which `stop` and `abandon` end in different ways. */
  private stopParts(): void {
    this.phase = "stopped";
    this.socketRetry.cancel();
    this.validator?.stop();
    this.memory.stop();
    this.tracer.stop();
    this.prober.stop();
    this.ports.sampler?.stop();
    this.parts.stopOwners();
    this.auditor.stop();
    this.quarantine.stop();
    this.parts.stopPeers();
  }
}

/** The routers of one host, one for each address family. */
export type Routers = readonly [Router, ...Router[]];
