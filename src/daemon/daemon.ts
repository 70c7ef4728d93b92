/**
 * The daemon: its start, its reload and its stop. It has an `instance` for each address family, which is a Router whose
 * ports are bound to the real kernel.
 *
 * At the start, the daemon checks its privileges, chooses its state directory and control socket (`own-paths`), and
 * locks that directory and its kernel table (`table-lock`). Each instance then reads the host's state. RIP begins only
 * after the metrics endpoint and the control socket are open, so a start that fails has sent no packet and changed no
 * route. `start-failure` decides whether a service manager should then try again.
 *
 * While it runs, commands reach the routers through `control/`, and Prometheus through `metrics`. `problems` keeps the
 * list of what is wrong. The state directory holds what must survive a restart: validation's memory (`memory-file`),
 * the addresses learned from traffic (`address-file`), the findings (`finding-file`), the quarantines
 * (`quarantine-file`), the authentication sequence number (`sequence`) and the protocol number of our routes
 * (`protocol-file`). A disk that is full or read-only is reported, and never stops routing.
 *
 * A reload validates the new settings before it reconfigures any router. SIGTERM and SIGINT withdraw our routes, and
 * SIGQUIT leaves them in the kernel for the next run.
 *
 * Three commands in this folder need no daemon: `monitor`, `manual-probe` and `keygen`.
 */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "pino";
import { systemClock } from "../linux/clock.js";
import { missingPrivileges } from "../linux/privileges.js";
import { notifyReady } from "../linux/service-manager.js";
import { ZebraWatch } from "../linux/zebra.js";
import type { Problem } from "../router/problems/problem.js";
import type { Router, Routers } from "../router/router.js";
import type { WrittenSettings } from "../settings/schema.js";
import type { Settings } from "../settings/settings.js";
import { messageOf, UserError } from "../settings/user-error.js";
import { type Family, IPV4 } from "../wire/family.js";
import type { DaemonAccess, Reloaded } from "./control/protocol.js";
import { ReadOnlySocket } from "./control/read-only-socket.js";
import { storeProblems, zebraProblems } from "./host-problems.js";
import { Instance } from "./instance.js";
import { withLogger } from "./logger.js";
import { OwnPaths } from "./own-paths.js";
import { Problems } from "./problems.js";
import { Sequence } from "./sequence.js";
import { catchSignals, closeUnaskedDebugger } from "./signals.js";
import { SettingsError, startFailure } from "./start-failure.js";
import { DiskCheck, isDiskFault } from "./state-directory.js";
import { tuneV8 } from "./v8-tuning.js";
import { logWarnings } from "./warnings.js";

/** The settings that change only with a restart. In `recovery`, that applies only to the archive's settings. */
const RESTART_ONLY_SETTINGS = ["kernel", "metrics", "control-socket", "state-dir", "recovery"] as const;

/**
 * The pause that BFD announces before a reload. Reading the largest settings files blocks the event loop for seconds.
 */
const RELOAD_PAUSE_MS = 10_000;

function settingsAfterReload(initial: WrittenSettings, given: WrittenSettings): WrittenSettings {
  const { "time-limit": limit, "auto-quarantine-after": after } = given.recovery;
  const recovery = { ...initial.recovery, "time-limit": limit, "auto-quarantine-after": after };
  return { ...given, ...Object.fromEntries(RESTART_ONLY_SETTINGS.map((key) => [key, initial[key]])), recovery };
}

export interface DaemonOptions {
  /** Called at the start, and again for each reload. */
  readonly loadSettings: () => Settings;
  readonly allowMisbehavior: boolean;
}

class Daemon {
  /**
   * The IPv4 instance always exists. Another is added when the settings first ask for its family, and is never removed.
   */
  private readonly instances: [Instance, ...Instance[]];
  private readonly paths: OwnPaths;
  private readonly diskCheck: DiskCheck;
  private readonly zebra = new ZebraWatch(() => {
    for (const instance of this.instances) instance.adaptToZebra();
  });
  private readonly problems: Problems;
  private readonly closers: (() => void)[] = [];
  private readOnlySocket: ReadOnlySocket | undefined;
  private sequence: Sequence | undefined;
  private activeSettings: WrittenSettings;
  /** Why the last reload was refused, if it was. */
  private reloadError: string | undefined;
  private isStopping = false;

  constructor(
    private readonly options: DaemonOptions,
    private readonly initial: Settings,
    private readonly log: Logger,
  ) {
    this.assertUsable(initial);
    this.paths = OwnPaths.claim(initial, log);
    this.activeSettings = this.paths.applyTo(initial).written;
    this.openSequence(initial);
    this.instances = [this.instanceFor(IPV4, initial)];
    this.instances.push(...this.newInstances(initial));
    this.diskCheck = new DiskCheck(initial.written["state-dir"]);
    this.problems = new Problems(
      () => this.routers(),
      (router) => this.hostProblems(router),
    );
  }

  /** Starts routing. If it throws, no packet has been sent and no route has changed. */
  async start(): Promise<void> {
    const { written } = this.initial;
    const faults: unknown[] = [];
    const open = (opening: Promise<() => void>) =>
      opening
        .then((close) => this.closers.push(close))
        .catch((error) => {
          if (!(error instanceof Error && isDiskFault(error.cause))) faults.push(error);
          else this.log.warn({ cause: error.message }, "routing goes on, but no command can reach this router");
        });
    const daemon: DaemonAccess = {
      routers: () => this.routers(),
      settings: () => this.activeSettings,
      problems: () => this.problems.review(),
      reload: () => this.reload(),
    };
    for (const instance of this.instances) for (const _ of instance.loading()) await nextTurn();
    if (written.metrics) {
      const { openMetrics } = await import("./metrics.js");
      await open(openMetrics(written.metrics.address, written.metrics.port, daemon));
    }
    // This must be the last `await`, so that no command reaches a router that has not started.
    await open(this.paths.openSocket(daemon, this.log));
    faults.unshift(...this.instances.flatMap((instance) => instance.start()).map((fault) => new UserError(fault)));
    if (faults.length > 0) {
      for (const instance of this.instances) instance.abandon();
      for (const close of this.closers) close();
      throw new AggregateError(faults);
    }
    this.readOnlySocket = new ReadOnlySocket(this.activeSettings["control-socket"], daemon);
    this.readOnlySocket.configure(written["read-only-group"]);
    this.zebra.start();
    this.problems.start();
    this.logSettings(this.initial, "started");
    const cause = notifyReady();
    if (cause) this.log.warn({ cause }, "cannot tell the service manager of the start");
  }

  /** Returns an error message if the new settings are refused, and otherwise their warnings. */
  reload(): string | Reloaded {
    if (this.isStopping) return "the daemon is stopping";
    for (const { bfd } of this.routers()) bfd.announcePause(RELOAD_PAUSE_MS);
    const settings = this.prepareReload();
    this.reloadError = typeof settings === "string" ? settings : undefined;
    if (typeof settings === "string") {
      this.log.error({ cause: settings }, "reload refused: the old settings stay in force");
      return `${settings}\nThe old settings stay in force.`;
    }
    const activeSettings = settingsAfterReload(this.initial.written, settings.written);
    const kept = RESTART_ONLY_SETTINGS.filter(
      (key) => JSON.stringify(settings.written[key]) !== JSON.stringify(activeSettings[key]),
    );
    if (kept.length > 0) this.log.warn({ keys: kept }, "these settings change only with a restart");
    this.log.level = settings.written["log-level"];
    for (const instance of this.instances) instance.configure(settings);
    this.activeSettings = activeSettings;
    this.readOnlySocket?.configure(activeSettings["read-only-group"]);
    const warnings = this.logSettings(settings, "settings reloaded");
    if (this.readOnlySocket?.fault) warnings.push(this.readOnlySocket.fault);
    return { warnings: [...warnings, ...kept.map((key) => `${key} changes only with a restart`)] };
  }

  async stop(isRestart: boolean): Promise<void> {
    const next = isRestart ? this.nextSettings() : undefined;
    const keepsRoutes = this.instances.map((instance) => next !== undefined && instance.routesAreFoundBy(next));
    this.isStopping = true;
    this.zebra.stop();
    this.problems.stop();
    await Promise.all(this.instances.map((instance, index) => instance.stop(keepsRoutes[index] ?? false)));
    await this.sequence?.settled();
    this.readOnlySocket?.close();
    for (const close of this.closers) close();
    this.log.info(keepsRoutes.includes(true) ? "stopped: routes left for the next run" : "stopped: routes withdrawn");
  }

  private routers(): Routers {
    const [first, ...more] = this.instances;
    return [first.router, ...more.map(({ router }) => router)];
  }

  private instanceFor(family: Family, settings: Settings): Instance {
    return new Instance(settings.routerFor(family), this.initial.written, this.log, {
      sequence: () => this.sequence?.next() ?? 0,
      // Timers cannot fire until every socket has read its batch, so BFD sends its due packets from here.
      afterBatch: () => {
        for (const { router } of this.instances) router.bfd.keepUp();
      },
    });
  }

  private newInstances(settings: Settings): Instance[] {
    const missing = settings.families.filter(
      (family) => !this.instances.some(({ router }) => router.family === family),
    );
    return missing.map((family) => this.instanceFor(family, settings));
  }

  /**
   * Returns the settings that the next run will have. A file with a mistake will probably be fixed, so the current ones
   * stand in for it.
   */
  private nextSettings(): Settings {
    try {
      return this.paths.applyTo(this.options.loadSettings());
    } catch {
      return { ...this.initial, families: this.routers().map(({ family }) => family) };
    }
  }

  /** Yields the host's problems that affect this router or, without a router, those that affect the whole daemon. */
  private *hostProblems(router: Router | undefined): Generator<Problem> {
    const { diskCheck, instances, sequence, reloadError } = this;
    if (router) return yield* instances.find((instance) => instance.router === router)?.problems() ?? [];
    if (reloadError) {
      const text = `The last reload was refused, so the old settings are in force, and a restart would fail. Fix this, and reload: ${reloadError}`;
      yield { kind: "reload-refused", interface: null, text };
    }
    yield* this.readOnlySocket?.problems() ?? [];
    yield* zebraProblems(this.activeSettings.kernel.protocol, this.zebra.isRunning);
    const causes = [diskCheck.fault(), sequence?.fault, ...instances.map(({ unstored }) => unstored)];
    yield* storeProblems(this.activeSettings["state-dir"], causes);
  }

  /**
   * Loads and checks new settings, and starts any new family. It changes no running router, so a failure is harmless.
   */
  private prepareReload(): Settings | string {
    try {
      const settings = this.paths.applyTo(this.options.loadSettings());
      this.assertUsable(settings);
      this.openSequence(settings);
      for (const instance of this.newInstances(settings)) {
        for (const _ of instance.loading());
        this.instances.push(instance);
        instance.start();
        if (this.zebra.isRunning) instance.adaptToZebra();
      }
      return settings;
    } catch (error) {
      return messageOf(error);
    }
  }

  /** Throws unless the settings can be used. */
  private assertUsable({ router }: Settings): void {
    if (router.misbehave && !this.options.allowMisbehavior) {
      throw new SettingsError(
        "the settings have `misbehave`, which announces false routes. For a lab, add --allow-misbehavior",
      );
    }
    const owns = router.peers?.keyring.get(router.peers.identity.id)?.owns?.length;
    const probing = router.validation.mode === "off" && !router.watch && !owns ? [] : (["NET_RAW"] as const);
    const missing = missingPrivileges(["NET_ADMIN", "NET_BIND_SERVICE", ...probing]);
    if (missing) throw new SettingsError(missing);
  }

  private openSequence({ router }: Settings): void {
    if (!router.peers && !router.interfaces.some(({ keys }) => keys.some((key) => key.type !== "text"))) return;
    this.sequence ??= new Sequence(this.initial.written["state-dir"], systemClock, (cause) =>
      this.log.warn({ cause }, "cannot store the sequence number: routing goes on, but a restart needs a right clock"),
    );
  }

  /** Logs the settings' warnings and then the message. Returns the warnings. */
  private logSettings(settings: Settings, message: string): string[] {
    const hostsOf = (family: Family) =>
      this.routers()
        .find((router) => router.family === family)
        ?.speaker.interfaces.hosts() ?? [];
    const warnings = logWarnings(this.log, settings, hostsOf);
    this.log.info({ validation: settings.router.validation.mode }, message);
    return warnings;
  }
}

async function startDaemon(options: DaemonOptions, settings: Settings, log: Logger): Promise<Daemon> {
  try {
    const daemon = new Daemon(options, settings, log);
    await daemon.start();
    return daemon;
  } catch (error) {
    throw startFailure(error instanceof AggregateError ? error.errors : [error]);
  }
}

/** Runs until SIGTERM, SIGINT or SIGQUIT. SIGHUP reloads the settings. */
export async function runDaemon(options: DaemonOptions): Promise<void> {
  const signals = catchSignals();
  await closeUnaskedDebugger();
  const settings = options.loadSettings();
  await withLogger(settings.written["log-level"], async (log) => {
    const daemon = await startDaemon(options, settings, log);
    tuneV8();
    signals.onHangUp(() => daemon.reload());
    await daemon.stop((await signals.stopped) === "SIGQUIT");
  });
}
