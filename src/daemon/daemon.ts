/**
 * A Router on the real kernel: its start, its reload and its stop. It binds the Router's ports to `linux/` and to the
 * files of the state directory. Commands reach it through `control/`, and Prometheus through `metrics`.
 */
import type { Logger } from "pino";
import { bfdSockets } from "../linux/bfd-sockets.js";
import { ChallengeSockets } from "../linux/challenge-sockets.js";
import { secureRandom, systemClock } from "../linux/clock.js";
import { needsOf } from "../linux/foreign-routes.js";
import { Kernel } from "../linux/kernel.js";
import { PacketRing } from "../linux/packet-ring.js";
import { missingPrivileges } from "../linux/privileges.js";
import { ProbeSockets } from "../linux/probe-sockets.js";
import { notifyReady } from "../linux/service-manager.js";
import { UdpSockets } from "../linux/udp-sockets.js";
import { PEER_PORT } from "../peers/peers.js";
import type { Problem } from "../router/problems/problem.js";
import { Router } from "../router/router.js";
import { ThrottledLog } from "../runtime/log.js";
import type { WrittenSettings } from "../settings/schema.js";
import type { Settings } from "../settings/settings.js";
import { messageOf, UserError } from "../settings/user-error.js";
import { bytesOf, RIP_PORT } from "../wire/rip.js";
import type { Reloaded, Subject } from "./control/protocol.js";
import { openControlSocket } from "./control/server.js";
import { tuneEngine } from "./engine.js";
import { forwardingProblems, kernelProblems, storeProblems } from "./host-problems.js";
import { withLogger } from "./logger.js";
import { MemoryFile } from "./memory-file.js";
import { Problems } from "./problems.js";
import { quarantineFile } from "./quarantine-file.js";
import { Sequence } from "./sequence.js";
import { catchSignals, closeUnaskedDebugger } from "./signals.js";
import { claimStateDirectory, isDiskFault, Room } from "./state-directory.js";
import { claimTable } from "./table-lock.js";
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
  private readonly throttled: ThrottledLog;
  private readonly kernel: Kernel;
  private readonly router: Router;
  private readonly memoryFile: MemoryFile;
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
    this.throttled = new ThrottledLog(this.log, systemClock);
    this.inForce = initial.written;
    this.admit(initial);
    claimStateDirectory(initial.written["state-dir"], log);
    this.openSequence(initial);
    claimTable(initial.written.kernel, log);
    this.kernel = new Kernel(initial.written.kernel, needsOf(initial.router), systemClock, this.throttled);
    const afterBatch = () => {
      this.kernel.flush();
      // No timer runs until every socket has had its batch.
      this.router.bfd.keepUp();
    };
    const peerTransport = new UdpSockets(this.throttled, {
      port: PEER_PORT,
      receiver: (index, source, _, payload) => this.router.receivePeer(index, source, bytesOf(payload)),
      afterBatch,
    });
    const transport = new UdpSockets(this.throttled, {
      port: RIP_PORT,
      receiver: (index, source, port, payload, ttl) => this.router.receiveRip(index, source, port, payload, ttl),
      afterBatch,
      notSent: (index, destination, error) => this.router.speaker.notSent(index, destination, error),
      rests: true,
      precededBy: peerTransport,
    });
    const probes = new ProbeSockets(this.throttled, (datagram) => this.router.receiveAnswer(datagram));
    this.closers.push(() => probes.close());
    this.memoryFile = new MemoryFile(initial.written["state-dir"], this.log);
    this.router = new Router(initial.router, {
      clock: systemClock,
      random: secureRandom,
      log: this.log,
      transport,
      peerTransport,
      bfdTransport: bfdSockets(
        this.throttled,
        (index, source, _, payload, ttl) => this.router.receiveBfd(index, source, bytesOf(payload), ttl),
        () => this.router.bfd.counters.sent--,
      ),
      challengeTap: new ChallengeSockets((datagram, index) => this.router.receiveChallenge(datagram, index)),
      capture: new PacketRing((index, isOutgoing, time, view, start, end, size) =>
        this.router.observe(index, isOutgoing, time, view, start, end, size),
      ),
      quarantineStore: quarantineFile(initial.written["state-dir"]),
      memoryStore: this.memoryFile,
      forwarding: this.kernel,
      sequence: () => this.sequence?.next() ?? 0,
      sendProbe: (gateway, datagram, index) =>
        probes.send(gateway, datagram, index, this.router.speaker.interfaces.get(index)?.offSubnet.includes(gateway)),
    });
    this.room = new Room(initial.written["state-dir"]);
    this.problems = new Problems(this.router, () => this.hostProblems());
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
      router: this.router,
      settings: () => this.inForce,
      problems: () => this.problems.review(),
      reload: () => this.reload(),
    };
    await this.kernel.load(this.router);
    if (written.metrics) {
      const { openMetrics } = await import("./metrics.js");
      await open(openMetrics(written.metrics.address, written.metrics.port, subject));
    }
    // The last wait, so that no command finds the router before it runs.
    await open(openControlSocket(written["control-socket"], subject));
    // Long enough for every neighbour's answer to our request, or failing that its next update.
    const { timeout, update } = this.router.speaker.rib.slowest;
    this.kernel.start(Math.min(timeout, 2 * update));
    const failed = this.router.speaker.interfaces.all().filter(({ fault }) => fault);
    faults.unshift(...failed.map(({ host, fault }) => `${host.name}: ${fault}`));
    if (faults.length > 0) {
      this.router.abandon();
      this.kernel.abandon();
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
    this.router.bfd.announcePause(RELOAD_TIME);
    const settings = this.reread();
    this.mistake = typeof settings === "string" ? settings : undefined;
    if (typeof settings === "string") {
      this.log.error({ cause: settings }, "reload refused: the old settings stay in force");
      return `${settings}\nThe old settings stay in force.`;
    }
    const inForce = afterReload(this.initial.written, settings.written);
    const kept = FIXED.filter((key) => JSON.stringify(settings.written[key]) !== JSON.stringify(inForce[key]));
    if (kept.length > 0) this.log.warn({ keys: kept }, "these settings change only with a restart");
    this.log.level = settings.written["log-level"];
    this.kernel.configure(needsOf(settings.router));
    this.router.configure(settings.router);
    this.inForce = inForce;
    this.announce(settings, "settings reloaded");
    return { warnings: [...settings.warnings(), ...kept.map((key) => `${key} changes only with a restart`)] };
  }

  async stop(isRestart: boolean): Promise<void> {
    const keepsRoutes = isRestart && !this.movesRoutes();
    this.isStopping = true;
    this.problems.stop();
    await new Promise<void>((done) => this.router.stop(done, { keepsRoutes }));
    await this.kernel.close(keepsRoutes);
    await this.memoryFile.close();
    await this.sequence?.settled();
    for (const close of this.closers) close();
    this.log.info(keepsRoutes ? "stopped: routes left for the next run" : "stopped: routes withdrawn");
  }

  /** Whether the next run would have another table or priority, and so never find the routes of this one. */
  private movesRoutes(): boolean {
    const next = this.reread();
    const { table, priority } = (typeof next === "string" ? this.initial : next).written.kernel;
    return table !== this.inForce.kernel.table || priority !== this.inForce.kernel.priority;
  }

  private *hostProblems(): Generator<Problem> {
    const { router, room, memoryFile, sequence, mistake } = this;
    if (mistake) {
      const text = `The last reload was refused, so the old settings are in force, and a restart would fail. Mend this, and reload: ${mistake}`;
      yield { kind: "reload-refused", interface: null, text };
    }
    yield* forwardingProblems(router);
    yield* kernelProblems(this.kernel);
    yield* storeProblems(this.inForce["state-dir"], [
      room.fault(),
      memoryFile.fault,
      sequence?.fault,
      router.quarantine.unstored,
    ]);
  }

  /** Nothing has changed yet, so whatever goes wrong here, the router can go on. */
  private reread(): Settings | string {
    try {
      const settings = this.options.loadSettings();
      this.admit(settings);
      this.openSequence(settings);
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

  private announce(settings: Settings, message: string): void {
    logWarnings(this.log, settings, this.kernel.interfaces.all());
    this.log.info({ validation: settings.router.validation.mode }, message);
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
