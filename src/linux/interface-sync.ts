/**
 * Passes the host's interfaces to the Router, a burst of changes at a time, and reloads them after events were lost.
 * It also maintains the two things that depend on them: our nexthop objects, and the preferred source of our routes.
 */
import type { Router } from "../router/router.js";
import { Alarm, type Clock } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import type { EventStream } from "./event-stream.js";
import type { HostInterfaces } from "./host-interfaces.js";
import { Job } from "./job.js";
import type { SystemError } from "./libc.js";
import type { NexthopObjects } from "./nexthop-objects.js";
import type { KernelSettings } from "./route-messages.js";
import type { RouteWriter } from "./route-writer.js";
import type { ScanScheduler } from "./scan-scheduler.js";

/** If the interfaces changed too quickly to be listed completely, they are read again after this long. */
const RELOAD_DELAY_MS = 5000;
/** This many changes are passed on without waiting for more, because a larger batch would block the event loop. */
const CHANGES_PER_PASS = 250;

interface Dependencies {
  readonly settings: KernelSettings;
  readonly clock: Clock;
  readonly log: ThrottledLog;
  readonly interfaces: HostInterfaces;
  readonly sharing: NexthopObjects;
  readonly writer: RouteWriter;
  readonly events: EventStream;
  readonly scans: ScanScheduler;
  onError(error: SystemError): void;
}

export class InterfaceSync {
  private readonly job: Job;
  private readonly reloadAlarm: Alarm;
  private router: Router | undefined;

  constructor(private readonly dependencies: Dependencies) {
    const { clock, events, onError } = dependencies;
    this.job = new Job(clock, () => this.synchronize(), onError);
    this.reloadAlarm = new Alarm(clock, () => {
      if (events.isListening) events.resynchronize();
      else this.reloadLater();
    });
  }

  attach(router: Router): void {
    this.router = router;
  }

  *load(): Generator<void> {
    const isComplete = yield* this.dependencies.interfaces.loading();
    if (!isComplete) this.reloadLater();
  }

  requestIfChanged(): void {
    const { events, interfaces, sharing } = this.dependencies;
    if (!events.isListening) return;
    if (interfaces.changes >= CHANGES_PER_PASS) this.job.runSoon();
    else if (interfaces.changes > 0 || sharing.needsVerification) this.job.request();
  }

  runSoon(): void {
    this.job.runSoon();
  }

  /**
   * Gives the Router the current interfaces. The preferred source is used only while the host has that address: the
   * kernel refuses any other, and strips it from or deletes the routes that had it.
   */
  updateRouter(): void {
    const { settings, interfaces, events, writer, scans, log } = this.dependencies;
    const { source } = settings;
    for (const hosts of interfaces.takeChanges()) {
      const hasSource =
        source !== undefined && hosts.some(({ addresses }) => addresses.some(({ local }) => local === source));
      const hadSource = writer.source !== undefined;
      const isStarting = events.phase === "inactive";
      if (source !== undefined && !hasSource && (hadSource || isStarting))
        log.warn("kernel.source is no address of this host: routes go in without it until it is", () => ({}));
      writer.source = hasSource ? source : undefined;
      if (hasSource !== hadSource && !isStarting) scans.requestRewrite();
      this.router?.setInterfaces(hosts);
    }
  }

  stop(): void {
    this.reloadAlarm.cancel();
    this.job.stop();
  }

  private reloadLater(): void {
    this.reloadAlarm.setFor(this.dependencies.clock.now() + RELOAD_DELAY_MS);
  }

  private *synchronize(): Generator<void> {
    const { events, interfaces, sharing, scans } = this.dependencies;
    if (events.phase === "reloading") {
      // The events that are still queued are older than what we are about to read.
      yield* events.discardQueued();
      yield* this.load();
      events.listen("rescanning");
      sharing.suspectLoss();
      scans.requestRewrite();
    }
    if (interfaces.changes > 0) this.updateRouter();
    if (sharing.restoreLost((index) => interfaces.isUp(index))) scans.requestRewrite();
  }
}
