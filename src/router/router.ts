/**
 * The whole router of one family, free of I/O: bytes and time go in, and bytes, routes and findings come out through its `ports`. RIP
 * goes to the speaker, BFD to its sessions, ICMP to the prober, and the rest to the peers and the watch. `views` shows the state.
 */

import { Auditor, type AuditSettings } from "../audit/auditor.js";
import { Bfd } from "../bfd/bfd.js";
import { Owners } from "../peers/owners.js";
import { type PeerSettings, Peers } from "../peers/peers.js";
import { Quarantine, type RecoverySettings } from "../recovery/quarantine.js";
import { combineInfluences, type Influence } from "../rip/influence.js";
import type { RipInterface } from "../rip/interfaces.js";
import type { RipSettings } from "../rip/settings.js";
import { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { Findings } from "../runtime/findings.js";
import { Memory } from "../trust/baseline/memory.js";
import { Enforcer } from "../trust/enforce.js";
import { ProbeLog } from "../trust/probe/probe-log.js";
import { Prober } from "../trust/probe/prober.js";
import { Tracer } from "../trust/probe/tracer.js";
import type { TrustSettings } from "../trust/settings.js";
import { StrictValidator } from "../trust/strict.js";
import { TriangleRecords } from "../trust/triangle-records.js";
import { blankTally, type Validator, type ValidatorParts } from "../trust/validator.js";
import type { Observer, WatchSettings } from "../watch/settings.js";
import { sideOf } from "../watch/traffic-log.js";
import { Watch } from "../watch/watch.js";
import type { Address, Prefix } from "../wire/address.js";
import { decodeChallenge } from "../wire/challenge.js";
import type { Family } from "../wire/family.js";
import { FalseSummaries } from "./false-summaries.js";
import { Misbehavior, type MisbehaviorSettings } from "./misbehavior.js";
import type { HostInterface, RouterPorts } from "./ports.js";

const REOPEN = 2000;

export interface RouterSettings extends RipSettings {
  readonly validation: TrustSettings;
  readonly audit: AuditSettings;
  readonly peers?: PeerSettings | undefined;
  readonly recovery: RecoverySettings;
  readonly watch?: WatchSettings | undefined;
  readonly misbehave?: MisbehaviorSettings | undefined;
}

export type ValidatorFactory = (settings: TrustSettings, parts: ValidatorParts) => Validator | undefined;

const validatorForMode: ValidatorFactory = (settings, parts) => {
  if (settings.mode === "off") return undefined;
  return settings.mode === "strict" ? new StrictValidator(settings, parts) : new Enforcer(settings, parts);
};

/** Verdicts outlive a change of settings as long as this stays the same. */
function basisOf({ validation: { mode, probeAddresses }, peers }: RouterSettings): string {
  const owners = [...(peers?.keyring ?? [])].filter(([, { owns }]) => owns?.length);
  return JSON.stringify([
    mode === "observe" ? "enforce" : mode,
    probeAddresses,
    owners,
    owners[0] && peers?.identity.id,
  ]);
}

const keysOf = ({ peers }: RouterSettings): string => JSON.stringify([peers?.identity, ...(peers?.keyring ?? [])]);

export class Router {
  readonly speaker: Speaker;
  readonly bfd: Bfd;
  readonly findings: Findings;
  readonly prober: Prober;
  readonly probeLog: ProbeLog;
  readonly tracer: Tracer;
  readonly auditor: Auditor;
  readonly quarantine: Quarantine;
  readonly tally = blankTally();
  private readonly memory: Memory;
  /** The parts that a reload may replace. */
  private readonly parts: { peers?: Peers; watch?: Watch; validator?: Validator; triangles?: TriangleRecords } = {};
  private phase: "built" | "running" | "stopped" = "built";
  private readonly reopening: Alarm;
  private influence: Influence = {};
  private owners: Owners | undefined;
  private misbehavior: Misbehavior | undefined;
  private falseSummaries: FalseSummaries | undefined;

  /** Reads the stored quarantines, and does nothing else through the ports. */
  constructor(
    private settings: RouterSettings,
    readonly ports: RouterPorts,
    private readonly createValidator: ValidatorFactory = validatorForMode,
  ) {
    this.speaker = new Speaker(
      settings,
      ports,
      () => this.influence,
      () => this.misbehavior,
    );
    this.reopening = new Alarm(ports.clock, () => this.setInterfaces(this.speaker.interfaces.hosts()));
    this.bfd = new Bfd(this.speaker, ports.bfdTransport);
    this.findings = new Findings(ports.clock, this.speaker.log);
    this.probeLog = new ProbeLog(ports.clock, this.speaker.log);
    this.prober = new Prober(ports, settings.validation, this.speaker.log, this.probeLog);
    this.tracer = new Tracer(this.prober, ports.clock, () => this.tally.probes++);
    this.memory = new Memory(this.speaker, ports.memoryStore, () => this.settings.validation.firstUse);
    this.auditor = new Auditor(settings.audit, this.speaker, this.findings, {
      proofOf: (claim) => this.validator?.proofOf(claim) ?? "unproven",
      prioritize: (claim) => this.validator?.prioritize(claim),
    });
    this.quarantine = new Quarantine(settings.recovery, this.speaker, this.findings, ports.quarantineStore);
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

  get validator(): Validator | undefined {
    return this.parts.validator;
  }

  /** Every interface of the host. The first call starts the router, and each change needs another. */
  setInterfaces(hosts: readonly HostInterface[]): void {
    if (this.phase === "built") this.start();
    const couldProbe = this.validator?.canProbe;
    this.speaker.setInterfaces(hosts);
    if (this.validator?.canProbe !== couldProbe) this.speaker.reconsiderAll("validation");
    this.followLinks();
  }

  /** Another program's route to this prefix has come, changed or gone. */
  foreignChanged(prefix: Prefix): void {
    this.watch?.ownHops.routeChanged(prefix);
  }

  /** A UDP payload that came to RIP's port. It is not kept. Only TTL security and RIPng need the last two. */
  receiveRip(index: number, source: Address, port: number, payload: DataView, ttl?: number, isMulticast = false): void {
    this.speaker.receive(index, { source, port, ttl, isMulticast }, payload);
  }

  /** A UDP payload that came to port 3784, and its datagram's TTL. It is not kept. */
  receiveBfd(interfaceIndex: number, source: Address, payload: Uint8Array, ttl: number | undefined): void {
    this.bfd.receive(interfaceIndex, source, payload, ttl);
  }

  /** A UDP payload that came to the peers' port. It is not kept. */
  receivePeer(interfaceIndex: number, source: Address, payload: Uint8Array): void {
    this.peers?.receive(interfaceIndex, source, payload);
  }

  readonly observe: Observer = (interfaceIndex, isOutgoing, time, view, start, end, size) => {
    if (this.speaker.interfaces.get(interfaceIndex)?.speaks)
      this.watch?.traffic.record(sideOf(interfaceIndex, isOutgoing), time, view, start, end, size);
  };

  /** A whole IP datagram that may answer a probe: ICMP, or the probe itself come back. It is not kept. */
  receiveAnswer(datagram: Uint8Array): void {
    this.prober.receive(datagram);
  }

  /** A whole IP datagram that may be a challenge to an owner, or the reply to one, and where it came in. It is not kept. */
  receiveChallenge(datagram: Uint8Array, interfaceIndex?: number): void {
    const challenge = decodeChallenge(datagram);
    if (challenge?.isReply) this.validator?.receiveReply(challenge);
    else if (challenge && (interfaceIndex === undefined || this.speaker.interfaces.get(interfaceIndex)?.speaks)) {
      const answer = this.owners?.answer(challenge, this.speaker);
      if (answer) this.ports.challengeTap?.send(answer);
    }
  }

  /** Takes up new settings without dropping a route that they still allow. */
  configure(settings: RouterSettings): void {
    const keepsVerdicts = basisOf(settings) === basisOf(this.settings);
    const keepsPeers = keysOf(settings) === keysOf(this.settings);
    this.settings = settings;
    this.quarantine.configure(settings.recovery);
    this.prober.configure(settings.validation);
    this.auditor.configure(settings.audit);
    if (this.phase === "running") this.renewParts(keepsPeers, keepsVerdicts);
    this.speaker.configure(settings);
    this.followLinks();
  }

  /** Withdraws our routes from the neighbors and from the forwarding table; or for a restart, leaves them with both. */
  stop(done: () => void, { keepsRoutes = false } = {}): void {
    if (this.phase === "built") done();
    this.bfd.stop();
    this.memory.flush();
    this.stopMethods();
    this.speaker[keepsRoutes ? "leave" : "stop"](done);
  }

  /** Falls still without a word to anyone, as if killed. */
  abandon(): void {
    this.bfd.abandon();
    this.stopMethods();
    this.speaker.abandon();
  }

  private start(): void {
    this.phase = "running";
    this.speaker.start();
    this.auditor.start();
    this.quarantine.start();
    this.replaceOwners();
    this.replaceValidator();
    this.replacePeers();
    this.startWatch();
    this.setMisbehavior();
  }

  /** A socket that cannot be opened is tried again, since its port or a descriptor may come free. */
  private followLinks(): void {
    const { speaker, bfd, peers } = this;
    bfd.update();
    peers?.linksChanged();
    const lacksSocket = ({ fault, speaks, host }: RipInterface) =>
      fault || bfd.faultOn(host.index) || (speaks && peers?.isOpenOn(host.index) === false);
    if (this.phase === "running" && speaker.interfaces.all().some(lacksSocket))
      this.reopening.setFor(this.ports.clock.now() + REOPEN);
  }

  private renewParts(keepsPeers: boolean, keepsVerdicts: boolean): void {
    const { settings } = this;
    if (!keepsPeers || JSON.stringify(settings.watch) !== JSON.stringify(this.watch?.settings)) this.stopWatch();
    if (!keepsPeers) {
      this.replaceOwners();
      this.replacePeers();
    }
    this.startWatch();
    if (!keepsVerdicts) this.replaceValidator();
    else this.validator?.configure(settings.validation);
    this.setMisbehavior();
  }

  private stopMethods(): void {
    this.phase = "stopped";
    this.reopening.cancel();
    this.validator?.stop();
    this.memory.stop();
    this.tracer.stop();
    this.prober.stop();
    this.ports.challengeTap?.stop();
    this.owners = undefined;
    this.auditor.stop();
    this.quarantine.stop();
    this.stopWatch();
    this.peers?.stop();
    this.setParts({ peers: undefined });
  }

  private setParts(changes: Router["parts"]): void {
    const { triangles, validator, watch } = Object.assign(this.parts, changes);
    this.influence = combineInfluences([triangles ?? {}, validator ?? {}, watch ?? {}, this.quarantine, this.bfd]);
  }

  private startWatch(): void {
    const { peers, speaker, findings, settings, ports } = this;
    if (!peers || !settings.watch || !ports.capture || this.watch) return;
    const watch = new Watch(settings.watch, speaker, peers, findings, ports.capture, () => this.falseSummaries);
    this.setParts({ watch });
    watch.start();
  }

  private stopWatch(): void {
    this.watch?.stop();
    this.setParts({ watch: undefined });
  }

  private replacePeers(lastBoot = this.peers?.boot ?? 0): void {
    const { peerTransport, sequence, log } = this.ports;
    const { peers: settings } = this.settings;
    const outrun = (boot: number) => {
      log.warn({ boot }, "peers know a later run of this router: its state was lost, or its key is in use twice");
      this.stopWatch();
      this.replacePeers(boot);
      this.startWatch();
      this.peers?.linksChanged();
    };
    const nextBoot = () => Math.max(sequence(), lastBoot + 1);
    this.peers?.stop();
    this.setParts({
      peers: settings && peerTransport && new Peers(settings, nextBoot(), this.speaker, peerTransport, outrun),
    });
    this.quarantine.setPeers(this.peers);
  }

  private replaceOwners(): void {
    const { challengeTap: tap, log } = this.ports;
    const owners = this.settings.peers && new Owners(this.settings.peers);
    tap?.stop();
    this.owners = undefined;
    if (!tap || !owners || owners.isEmpty) return;
    const cause = tap.start();
    if (cause) log.warn({ cause }, "cannot read challenges: the keyring's owners are ignored");
    else this.owners = owners;
  }

  private replaceValidator(): void {
    const { speaker, prober, probeLog, tracer, findings, memory, tally } = this;
    this.validator?.stop();
    memory.detach();
    const ownership = this.owners && { owners: this.owners, ports: this.ports };
    const triangles = this.parts.triangles ?? new TriangleRecords(speaker.rib, probeLog);
    const parts = { speaker, prober, probeLog, tracer, triangles, findings, memory, ownership, total: tally };
    const validator = this.createValidator(this.settings.validation, parts);
    this.setParts({ validator, triangles: validator && triangles });
  }

  private setMisbehavior(): void {
    const { misbehave } = this.settings;
    if (misbehave) this.misbehavior ??= new Misbehavior(this.speaker.rib.routes, this.ports.random);
    this.misbehavior?.configure(misbehave);
    this.falseSummaries = misbehave?.falseSummaries && new FalseSummaries(misbehave.falseSummaries);
  }
}

/** Those of one host: one for each family. */
export type Routers = readonly [Router, ...Router[]];
