/**
 * The daemon's start, its reload and its stop. It has an `instance` for each family that it speaks: a Router on the real
 * kernel. Commands reach them through `control/`, and Prometheus through `metrics`.
 */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "pino";
import { systemClock } from "../linux/clock.js";
import { missingPrivileges } from "../linux/privileges.js";
import { notifyReady } from "../linux/service-manager.js";
import type { Problem } from "../router/problems/problem.js";
import type { Router, Routers } from "../router/router.js";
import type { WrittenSettings } from "../settings/schema.js";
import type { Settings } from "../settings/settings.js";
import { messageOf, UserError } from "../settings/user-error.js";
import { type Family, IPV4 } from "../wire/family.js";
import type { Reloaded, Subject } from "./control/protocol.js";
import { tuneEngine } from "./engine.js";
import { storeProblems } from "./host-problems.js";
import { Instance } from "./instance.js";
import { withLogger } from "./logger.js";
import { OwnPaths } from "./own-paths.js";
import { Problems } from "./problems.js";
import { Sequence } from "./sequence.js";
import { catchSignals, closeUnaskedDebugger } from "./signals.js";
import { isDiskFault, Room } from "./state-directory.js";
import { logWarnings } from "./warnings.js";

/** Settings that a reload leaves as they are: of `recovery`, those of the archive. */
const FIXED = ["kernel", "metrics", "control-socket", "state-dir", "recovery"] as const;

/** Settings are read in one turn, which takes seconds for the largest files. */
const RELOAD_TIME = 10_000;

function afterReload(initial: WrittenSettings, given: WrittenSettings): WrittenSettings {
  const { "time-limit": limit, "auto-quarantine-after": after } = given.recovery;
  const recovery = { ...initial.recovery, "time-limit": limit, "auto-quarantine-after": after };
  return { ...given, ...Object.fromEntries(FIXED.map((key) => [key, initial[key]])), recovery };
}

export interface DaemonOptions {
  /** Called at the start, and again for each reload. */
  readonly loadSettings: () => Settings;
  readonly allowMisbehavior: boolean;
}

class Daemon {
  /** IPv4's is always there. Another comes when the settings first ask for it, and stays. */
  private readonly instances: [Instance, ...Instance[]];
  private readonly paths: OwnPaths;
  private readonly room: Room;
  private readonly problems: Problems;
  private readonly closers: (() => void)[] = [];
  private sequence: Sequence | undefined;
  private inForce: WrittenSettings;
  /** Why the last reload was refused, if it was. */
  private mistake: string | undefined;
  private isStopping = false;

  constructor(
    private readonly options: DaemonOptions,
    private readonly initial: Settings,
    private readonly log: Logger,
  ) {
    this.admit(initial);
    this.paths = OwnPaths.claim(initial, log);
    this.inForce = this.paths.applyTo(initial).written;
    this.openSequence(initial);
    this.instances = [this.instanceFor(IPV4, initial)];
    this.instances.push(...this.newInstances(initial));
    this.room = new Room(initial.written["state-dir"]);
    this.problems = new Problems(
      () => this.routers(),
      (router) => this.hostProblems(router),
    );
  }

  /** Whatever fails, no packet has gone out and no route has changed. */
  async start(): Promise<void> {
    const { written } = this.initial;
    const faults: string[] = [];
    const open = (opening: Promise<() => void>) =>
      opening
        .then((close) => this.closers.push(close))
        .catch((error) => {
          if (!(error instanceof Error && isDiskFault(error.cause))) faults.push(messageOf(error));
          else this.log.warn({ cause: error.message }, "routing goes on, but no command can reach this router");
        });
    const subject: Subject = {
      routers: () => this.routers(),
      settings: () => this.inForce,
      problems: () => this.problems.review(),
      reload: () => this.reload(),
    };
    for (const instance of this.instances) for (const _ of instance.loading()) await nextTurn();
    if (written.metrics) {
      const { openMetrics } = await import("./metrics.js");
      await open(openMetrics(written.metrics.address, written.metrics.port, subject));
    }
    // The last wait, so that no command finds the router before it runs.
    await open(this.paths.openSocket(subject, this.log));
    faults.unshift(...this.instances.flatMap((instance) => instance.start()));
    if (faults.length > 0) {
      for (const instance of this.instances) instance.abandon();
      for (const close of this.closers) close();
      throw new UserError(faults.join("\n"));
    }
    this.problems.start();
    this.announce(this.initial, "started");
    const cause = notifyReady();
    if (cause) this.log.warn({ cause }, "cannot tell the service manager of the start");
  }

  /** Returns why the settings are refused, or their warnings. */
  reload(): string | Reloaded {
    if (this.isStopping) return "the daemon is stopping";
    for (const { bfd } of this.routers()) bfd.announcePause(RELOAD_TIME);
    const settings = this.prepare();
    this.mistake = typeof settings === "string" ? settings : undefined;
    if (typeof settings === "string") {
      this.log.error({ cause: settings }, "reload refused: the old settings stay in force");
      return `${settings}\nThe old settings stay in force.`;
    }
    const inForce = afterReload(this.initial.written, settings.written);
    const kept = FIXED.filter((key) => JSON.stringify(settings.written[key]) !== JSON.stringify(inForce[key]));
    if (kept.length > 0) this.log.warn({ keys: kept }, "these settings change only with a restart");
    this.log.level = settings.written["log-level"];
    for (const instance of this.instances) instance.configure(settings);
    this.inForce = inForce;
    const warnings = this.announce(settings, "settings reloaded");
    return { warnings: [...warnings, ...kept.map((key) => `${key} changes only with a restart`)] };
  }

  async stop(isRestart: boolean): Promise<void> {
    const next = isRestart ? this.nextSettings() : undefined;
    const keepsRoutes = this.instances.map((instance) => next !== undefined && instance.isFoundBy(next));
    this.isStopping = true;
    this.problems.stop();
    await Promise.all(this.instances.map((instance, index) => instance.stop(keepsRoutes[index] ?? false)));
    await this.sequence?.settled();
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
      // No timer runs until every socket has had its batch.
      afterBatch: () => {
        for (const { router } of this.instances) router.bfd.keepUp();
      },
    });
  }

  private newInstances(settings: Settings): Instance[] {
    const lacking = settings.families.filter(
      (family) => !this.instances.some(({ router }) => router.family === family),
    );
    return lacking.map((family) => this.instanceFor(family, settings));
  }

  /** What the next run will have. If they have a mistake, it is likely to be mended. */
  private nextSettings(): Settings {
    try {
      return this.options.loadSettings();
    } catch {
      return { ...this.initial, families: this.routers().map(({ family }) => family) };
    }
  }

  private *hostProblems(router: Router | undefined): Generator<Problem> {
    const { room, instances, sequence, mistake } = this;
    if (router) return yield* instances.find((each) => each.router === router)?.problems() ?? [];
    if (mistake) {
      const text = `The last reload was refused, so the old settings are in force, and a restart would fail. Mend this, and reload: ${mistake}`;
      yield { kind: "reload-refused", interface: null, text };
    }
    const causes = [room.fault(), sequence?.fault, ...instances.map(({ unstored }) => unstored)];
    yield* storeProblems(this.inForce["state-dir"], causes);
  }

  /** No running router has changed yet, so whatever goes wrong here, they can go on. */
  private prepare(): Settings | string {
    try {
      const settings = this.paths.applyTo(this.options.loadSettings());
      this.admit(settings);
      this.openSequence(settings);
      for (const instance of this.newInstances(settings)) {
        for (const _ of instance.loading());
        this.instances.push(instance);
        instance.start();
      }
      return settings;
    } catch (error) {
      return messageOf(error);
    }
  }

  /** Throws unless the settings can be used. */
  private admit({ router }: Settings): void {
    if (router.misbehave && !this.options.allowMisbehavior) {
      throw new UserError(
        "the settings have `misbehave`, which announces false routes. For a lab, add --allow-misbehavior",
      );
    }
    const owns = router.peers?.keyring.get(router.peers.identity.id)?.owns?.length;
    const probing = router.validation.mode === "off" && !router.watch && !owns ? [] : (["NET_RAW"] as const);
    const missing = missingPrivileges(["NET_ADMIN", "NET_BIND_SERVICE", ...probing]);
    if (missing) throw new UserError(missing);
  }

  private openSequence({ router }: Settings): void {
    if (!router.peers && !router.interfaces.some(({ keys }) => keys.some((key) => key.type !== "text"))) return;
    this.sequence ??= new Sequence(this.initial.written["state-dir"], systemClock, (cause) =>
      this.log.warn({ cause }, "cannot store the sequence number: routing goes on, but a restart needs a right clock"),
    );
  }

  /** Returns the settings' warnings. */
  private announce(settings: Settings, message: string): string[] {
    const hostsOf = (family: Family) =>
      this.routers()
        .find((each) => each.family === family)
        ?.speaker.interfaces.hosts() ?? [];
    const warnings = logWarnings(this.log, settings, hostsOf);
    this.log.info({ validation: settings.router.validation.mode }, message);
    return warnings;
  }
}

/** Runs until SIGTERM, SIGINT or SIGQUIT. SIGHUP reloads the settings. */
export async function runDaemon(options: DaemonOptions): Promise<void> {
  const signals = catchSignals();
  await closeUnaskedDebugger();
  const settings = options.loadSettings();
  await withLogger(settings.written["log-level"], async (log) => {
    const daemon = new Daemon(options, settings, log);
    await daemon.start();
    tuneEngine();
    signals.onHangUp(() => daemon.reload());
    await daemon.stop((await signals.stopped) === "SIGQUIT");
  });
}
