/** Holds a lab's state, and launches, queries and stops the programs in its nodes. */

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ask } from "../../daemon/control/client.js";
import type { Rows, Topic } from "../../daemon/control/protocol.js";
import { UserError } from "../../settings/user-error.js";
import { IPV6 } from "../../wire/family.js";
import type { Backend, BackendKind } from "../backends/backend.js";
import { run, tryRun, waitFor } from "../backends/commands.js";
import { requireDockerEngine } from "../backends/docker/image.js";
import { LabEntry } from "../backends/registry.js";
import { logFile, type Program, pidFile } from "../backends/speakers/kind.js";
import { controlSocket, filesOf, speakerOf } from "../backends/speakers.js";
import type { Plan } from "../file/plan.js";
import type { Fields, RouterPlan } from "../file/router-plan.js";
import type { LabNode, Port } from "../file/topology.js";

export const START_TIMEOUT_SECONDS = 60;
const STOP_TIMEOUT_SECONDS = 15;
export const MAX_QUOTED_LOG_LINES = 5;
/** This script starts "$@" in the background, with its output in the file $0 and its process id in the file $1. */
const DETACH_SCRIPT = 'id=$1; shift; [ -d /run ] || mkdir /run; "$@" </dev/null >>"$0" 2>&1 & echo $! >"$id"';

export interface LinkFailure {
  readonly time: number;
  readonly port: Port;
}

export class Lab {
  readonly folder: string;
  readonly backend: Backend;
  readonly running = new Set<LabNode>();
  readonly downPorts = new Set<Port>();
  readonly quarantined = new Set<LabNode>();
  readonly tampering = new Set<LabNode>();
  /** The time at which each router first misbehaved. */
  readonly faultySince = new Map<LabNode, number>();
  /** The settings that the timeline or the user has changed on each router. */
  readonly amendments = new Map<LabNode, Fields>();
  /** Every occasion on which a port was taken down. */
  readonly linkFailures: LinkFailure[] = [];
  /** The time at which the first router was started. The terminal and the report both count from it. */
  began = Infinity;
  /** Aborting this ends every wait on the lab, as the user's Ctrl-C does. */
  readonly interruption = new AbortController();
  readonly signal: AbortSignal;

  constructor(
    readonly plan: Plan,
    readonly entry: LabEntry,
    signal?: AbortSignal,
  ) {
    this.signal = AbortSignal.any([this.interruption.signal, ...(signal ? [signal] : [])]);
    this.folder = entry.folder;
    this.backend = entry.backend;
  }

  /** Registers a new lab. The caller must destroy it from here on, even if building it fails. */
  static async open(plan: Plan, backend: BackendKind = "netns", signal?: AbortSignal): Promise<Lab> {
    if (backend === "docker") await requireDockerEngine();
    return new Lab(plan, LabEntry.create(plan.name, backend, [...plan.topology.nodes.keys()]), signal);
  }

  async destroy(): Promise<void> {
    await this.entry.remove();
  }

  /** Returns the folder of a node's settings, sockets and logs. */
  home(node: LabNode): string {
    return join(this.folder, node.name);
  }

  log(node: LabNode, program: string): string {
    const path = logFile(this.home(node), program);
    return existsSync(path) ? readFileSync(path, "utf8") : "";
  }

  exec(node: LabNode, argv: readonly string[], input?: string): Promise<string> {
    return run(this.backend.command(node, argv), input);
  }

  show<Asked extends Topic>(router: LabNode, topic: Asked): Promise<Rows[Asked][]> {
    return ask(controlSocket(this.home(router)), topic);
  }

  async launch(node: LabNode, name: string, argv: readonly string[]): Promise<void> {
    await this.exec(node, [
      "sh",
      "-c",
      DETACH_SCRIPT,
      logFile(this.home(node), name),
      pidFile(node.name, name),
      ...argv,
    ]);
  }

  /** Returns a program's process id as it is seen inside the node. */
  async pidOf(node: LabNode, program: string): Promise<string> {
    return (await this.exec(node, ["cat", pidFile(node.name, program)])).trim();
  }

  /** Returns the router's settings, including the changes that the timeline has made. */
  settingsOf(router: LabNode): Fields {
    return { ...this.plan.routers.get(router)?.settings, ...this.amendments.get(router) };
  }

  /** Starts tcpdump, which writes to a file in the lab's folder. The capture is running when this returns. */
  async capture(
    node: LabNode,
    name: string,
    options: readonly string[],
    file: string,
    filter = node.families.includes(IPV6) ? "ip or ip6" : "ip",
  ): Promise<void> {
    const argv = ["tcpdump", "-nU", "--immediate-mode", "-Z", "root", "-w", file, ...options, filter];
    await this.backend.allowCaptures();
    await this.launch(node, name, argv);
    const isCapturing = () => this.log(node, name).includes("listening on");
    await waitFor(async () => isCapturing() || !(await this.kill(node, name, "0")), START_TIMEOUT_SECONDS, this.signal);
    if (!isCapturing() || !(await this.kill(node, name, "0")))
      throw new UserError(`tcpdump did not start on ${node.name}: ${this.log(node, name)}`);
  }

  /** Sends a signal, and returns whether the program was running. Signal 0 only tests for that. */
  async kill(node: LabNode, name: string, signal: string): Promise<boolean> {
    const argv = ["sh", "-c", 'read -r id <"$1" && kill -s "$0" "$id"', signal, pidFile(node.name, name)];
    return (await tryRun(this.backend.command(node, argv))).status === 0;
  }

  /** Signals a program and waits for it to exit. A program that does not exit in time is killed. */
  async end(node: LabNode, name: string, signal = "TERM"): Promise<void> {
    await this.kill(node, name, signal);
    if (!(await waitFor(async () => !(await this.kill(node, name, "0")), STOP_TIMEOUT_SECONDS)))
      await this.kill(node, name, "KILL");
  }

  programsOf(router: LabNode): Program[] {
    return speakerOf(router).programs(this.home(router), this.backend.riptp);
  }

  /** Returns whether the router's daemons are really running, whatever the timeline has done. */
  async isAlive(router: LabNode): Promise<boolean> {
    return (await this.deathOf(router)) === undefined;
  }

  /** Returns an error for the first of the programs that has exited, with the end of its log. */
  async deathOf(router: LabNode, programs = this.programsOf(router)): Promise<UserError | undefined> {
    for (const { name } of programs) {
      if (await this.kill(router, name, "0")) continue;
      const lastLines = this.log(router, name).trim().slice(-1000).split("\n").slice(-MAX_QUOTED_LOG_LINES);
      return new UserError([`${name} has ended on ${router.name}. Its last output was:`, ...lastLines].join("\n  "));
    }
    return undefined;
  }

  /** Gives a riptp router its planned settings, with the keys of `changes` replacing the planned ones. */
  async reconfigure(router: LabNode, changes: Fields): Promise<void> {
    const plan = this.plan.routers.get(router);
    if (!plan) return;
    this.writeConfig(router, { ...plan, settings: { ...plan.settings, ...changes } });
    if (!this.running.has(router)) return;
    const reloads = () => this.log(router, "riptp").split(/settings reloaded|reload refused/).length;
    const before = reloads();
    await this.kill(router, "riptp", "HUP");
    await waitFor(() => reloads() > before, 5, this.signal);
  }

  /** Reconfigures a router, and keeps its earlier amendments. */
  amend(router: LabNode, changes: Fields): Promise<void> {
    return this.reconfigure(router, this.recordAmendment(router, changes));
  }

  /** Records changed settings without applying them, and returns all the router's amendments. */
  recordAmendment(router: LabNode, changes: Fields): Fields {
    if (changes.misbehave && !this.faultySince.has(router)) this.faultySince.set(router, Date.now());
    const all = { ...this.amendments.get(router), ...changes };
    this.amendments.set(router, all);
    return all;
  }

  writeConfig(router: LabNode, plan: RouterPlan): void {
    for (const [name, text] of Object.entries(filesOf(router, plan)))
      writeFileSync(join(this.home(router), name), text);
  }
}
