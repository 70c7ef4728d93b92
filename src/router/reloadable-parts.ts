import type { Bfd } from "../bfd/bfd.js";
import { Owners } from "../peers/owners.js";
import { Peers } from "../peers/peers.js";
import type { Quarantine } from "../recovery/quarantine.js";
import { combineInfluences, type Influence } from "../rip/influence.js";
import type { Speaker } from "../rip/speaker.js";
import type { Findings } from "../runtime/findings.js";
import type { Memory } from "../trust/baseline/memory.js";
import { Enforcer } from "../trust/enforce.js";
import type { ProbeLog } from "../trust/probe/probe-log.js";
import type { Prober } from "../trust/probe/prober.js";
import type { Tracer } from "../trust/probe/tracer.js";
import type { TrustSettings } from "../trust/settings.js";
import { StrictValidator } from "../trust/strict.js";
import { TriangleRecords } from "../trust/triangle-records.js";
import type { Validator, ValidatorParts } from "../trust/validator.js";
import { Watch } from "../watch/watch.js";
import { FalseSummaries } from "./false-summaries.js";
import { Misbehavior } from "./misbehavior.js";
import type { RouterPorts } from "./ports.js";
import { keepsPeers, keepsValidator, type RouterSettings } from "./settings.js";

export type ValidatorFactory = (settings: TrustSettings, parts: ValidatorParts) => Validator | undefined;

export const validatorForMode: ValidatorFactory = (settings, parts) => {
  if (settings.mode === "off") return undefined;
  return settings.mode === "strict" ? new StrictValidator(settings, parts) : new Enforcer(settings, parts);
};

/** The parts that last as long as the Router, on which the reloadable ones are built. */
export interface FixedParts {
  readonly ports: RouterPorts;
  readonly speaker: Speaker;
  readonly bfd: Bfd;
  readonly findings: Findings;
  readonly prober: Prober;
  readonly probeLog: ProbeLog;
  readonly tracer: Tracer;
  readonly memory: Memory;
  readonly quarantine: Quarantine;
  readonly tally: ValidatorParts["total"];
}

export class ReloadableParts {
  /** The hooks through which the parts change RIP's decisions, combined in the order in which RIP consults them. */
  influence: Influence = {};
  owners: Owners | undefined;
  misbehavior: Misbehavior | undefined;
  samplingFault: string | undefined;
  private falseSummaries: FalseSummaries | undefined;
  private readonly current: { peers?: Peers; watch?: Watch; validator?: Validator; triangles?: TriangleRecords } = {};

  constructor(
    private readonly fixed: FixedParts,
    private readonly currentSettings: () => RouterSettings,
    private readonly createValidator: ValidatorFactory,
  ) {}

  get peers(): Peers | undefined {
    return this.current.peers;
  }

  get watch(): Watch | undefined {
    return this.current.watch;
  }

  get validator(): Validator | undefined {
    return this.current.validator;
  }

  private get settings(): RouterSettings {
    return this.currentSettings();
  }

  start(): void {
    this.replaceOwners();
    this.replaceValidator();
    this.replacePeers();
    this.startWatch();
    this.configureSampling();
    this.configureMisbehavior();
  }

  /** Applies the current settings to parts that were built for the `previous` ones. */
  reload(previous: RouterSettings): void {
    const { settings } = this;
    const keysChanged = !keepsPeers(previous, settings);
    if (keysChanged || JSON.stringify(settings.watch) !== JSON.stringify(this.watch?.settings)) this.stopWatch();
    if (keysChanged) {
      this.replaceOwners();
      this.replacePeers();
    }
    this.startWatch();
    if (keepsValidator(previous, settings)) this.validator?.configure(settings.validation);
    else this.replaceValidator();
    this.configureSampling();
    this.configureMisbehavior();
  }

  stopOwners(): void {
    this.fixed.ports.challengeTap?.stop();
    this.owners = undefined;
  }

  /** Stops the peers, and the forwarding watch that depends on them. */
  stopPeers(): void {
    this.stopWatch();
    this.peers?.stop();
    this.setParts({ peers: undefined });
  }

  /** Records new or removed parts, and rebuilds the chain of hooks that RIP consults. */
  private setParts(changes: ReloadableParts["current"]): void {
    const { triangles, validator, watch } = Object.assign(this.current, changes);
    this.influence = combineInfluences([
      triangles ?? {},
      validator ?? {},
      watch ?? {},
      this.fixed.quarantine,
      this.fixed.bfd,
    ]);
  }

  private startWatch(): void {
    const { peers, settings } = this;
    const { speaker, findings, ports } = this.fixed;
    if (!peers || !settings.watch || !ports.capture || this.watch) return;
    const watch = new Watch(settings.watch, speaker, peers, findings, ports.capture, () => this.falseSummaries);
    this.setParts({ watch });
    watch.start();
  }

  private stopWatch(): void {
    this.watch?.stop();
    this.setParts({ watch: undefined });
  }

  /** The new sessions get a boot number above `lastBoot`. */
  private replacePeers(lastBoot = this.peers?.boot ?? 0): void {
    const { peerTransport, sequence, log } = this.fixed.ports;
    const { peers: settings } = this.settings;
    // Peers ignore a run whose boot number is lower than one that they have seen, so the sessions restart above it.
    const onLaterBootSeen = (boot: number) => {
      log.warn({ boot }, "peers know a later run of this router: its state was lost, or its key is in use twice");
      this.stopWatch();
      this.replacePeers(boot);
      this.startWatch();
      this.peers?.linksChanged();
    };
    const nextBoot = () => Math.max(sequence(), lastBoot + 1);
    this.peers?.stop();
    this.setParts({
      peers:
        settings &&
        peerTransport &&
        new Peers(settings, nextBoot(), this.fixed.speaker, peerTransport, onLaterBootSeen),
    });
    this.fixed.quarantine.setPeers(this.peers);
  }

  private replaceOwners(): void {
    const { challengeTap: tap, log } = this.fixed.ports;
    const owners = this.settings.peers && new Owners(this.settings.peers);
    this.stopOwners();
    if (!tap || !owners || owners.isEmpty) return;
    const cause = tap.start();
    if (cause) log.warn({ cause }, "cannot read challenges: the keyring's owners are ignored");
    else this.owners = owners;
  }

  private replaceValidator(): void {
    const { speaker, prober, probeLog, tracer, findings, memory, tally } = this.fixed;
    this.validator?.stop();
    memory.detach();
    const ownership = this.owners && { owners: this.owners, ports: this.fixed.ports };
    const triangles = this.current.triangles ?? new TriangleRecords(speaker.rib, probeLog);
    const parts = { speaker, prober, probeLog, tracer, triangles, findings, memory, ownership, total: tally };
    const validator = this.createValidator(this.settings.validation, parts);
    this.setParts({ validator, triangles: validator && triangles });
  }

  private configureSampling(): void {
    const { sampler, log } = this.fixed.ports;
    const wantsSamples = this.validator?.wantsSamples === true;
    if (!wantsSamples) sampler?.stop();
    const cause = wantsSamples ? sampler?.start() : undefined;
    if (cause) log.warn({ cause }, "cannot sample traffic: no probe addresses are learned");
    this.samplingFault = cause;
  }

  private configureMisbehavior(): void {
    const { misbehave } = this.settings;
    if (misbehave) this.misbehavior ??= new Misbehavior(this.fixed.speaker.rib.routes, this.fixed.ports.random);
    this.misbehavior?.configure(misbehave);
    this.falseSummaries = misbehave?.falseSummaries && new FalseSummaries(misbehave.falseSummaries);
  }
}
