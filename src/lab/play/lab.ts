/** A lab that has been built: its daemons, its wires, and the means to change and to ask them. */

import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ask, tell } from "../../daemon/control/client.js";
import { instruct } from "../../daemon/control/orders.js";
import type { Rows, Topic } from "../../daemon/control/protocol.js";
import type { Algorithm } from "../../recovery/recovery.js";
import { UserError } from "../../settings/user-error.js";
import { formatAddress, withZone } from "../../wire/address.js";
import { IPV4, IPV6 } from "../../wire/family.js";
import type { Backend, BackendKind, BuildOptions } from "../backends/backend.js";
import { attempt, inParallel, run, waitFor } from "../backends/commands.js";
import { demandEngine } from "../backends/docker/image.js";
import { addressCommands, firewallRules, portCommands } from "../backends/node-setup.js";
import { LabEntry } from "../backends/registry.js";
import { type Program, pidFile } from "../backends/speakers/kind.js";
import { clientOf, controlSocket, filesOf, speakerOf } from "../backends/speakers.js";
import type { Plan } from "../file/plan.js";
import type { Fields, RouterPlan } from "../file/router-plan.js";
import type { Vouching } from "../file/steps.js";
import { gatewayOf, type LabNode, othersOn, type Port } from "../file/topology.js";

const START_LIMIT = 60;
const STOP_LIMIT = 15;
const LAST_LINES = 5;
/** Starts "$@" apart from the caller, with its output in the file $0 and its process id in the file $1. */
const DETACH = 'id=$1; shift; [ -d /run ] || mkdir /run; "$@" </dev/null >>"$0" 2>&1 & echo $! >"$id"';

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
  /** When each router first misbehaved. */
  readonly faultySince = new Map<LabNode, number>();
  readonly amendments = new Map<LabNode, Fields>();
  /** Each time that a port was taken down. */
  readonly linkFailures: LinkFailure[] = [];
  /** When the first router was started. The terminal and the report both count from there. */
  began = Infinity;
  /** Ends whatever waits on the lab, as the user's own signal does. */
  readonly interruption = new AbortController();
  readonly signal: AbortSignal;

  constructor(
    readonly plan: Plan,
    readonly entry: LabEntry,
    signal?: AbortSignal,
  ) {
    this.signal = AbortSignal.any([this.interruption.signal, ...(signal ? [signal] : [])]);
    ({ folder: this.folder, backend: this.backend } = entry);
  }

  /** From here on there is something to destroy. */
  static async open(plan: Plan, backend: BackendKind = "netns", signal?: AbortSignal): Promise<Lab> {
    if (backend === "docker") await demandEngine();
    return new Lab(plan, LabEntry.create(plan.name, backend, [...plan.topology.nodes.keys()]), signal);
  }

  /** `wired` is awaited before the first router starts. */
  async build(options: BuildOptions = {}, wired?: () => Promise<void> | undefined): Promise<void> {
    const { topology, routers } = this.plan;
    const nodes = [...topology.nodes.values()];
    // A container's root writes here without the power to overrule permissions. The lab's folder keeps others out.
    for (const folder of nodes.flatMap((node) => [this.home(node), join(this.home(node), "state")])) {
      mkdirSync(folder);
      chmodSync(folder, 0o777);
    }
    await this.backend.create(topology, { ...options, signal: this.signal });
    await inParallel(nodes, async (node) => {
      this.signal.throwIfAborted();
      await this.exec(node, ["ip", "-batch", "-"], addressCommands(node).join("\n"));
    });
    await wired?.();
    this.began = Date.now();
    options.progress?.(`starting ${routers.size} routers in ${this.inDocker ? "containers" : "network namespaces"}`);
    let started = 0;
    await inParallel([...routers], async ([router, plan]) => {
      this.writeConfig(router, plan);
      this.writeClient(router);
      if (plan.firewall.length > 0)
        await this.exec(router, ["nft", "-f", "-"], `${firewallRules(plan.firewall).join("\n")}\n`);
      const only = router.families.includes(IPV6) ? [] : ["-4"];
      await this.launch(router, "routes", ["env", "TZ=UTC0", "ip", "-tshort", "-oneline", ...only, "monitor", "route"]);
      if (!plan.stopped) await this.start(router);
      if (++started % 25 === 0) options.progress?.(`${started} of ${routers.size} have started`);
    });
  }

  async destroy(): Promise<void> {
    await this.entry.remove();
  }

  private get inDocker(): boolean {
    return this.entry.record.backend === "docker";
  }

  /** The folder of a node's settings, sockets and logs. */
  home(node: LabNode): string {
    return join(this.folder, node.name);
  }

  log(node: LabNode, program: string): string {
    const path = join(this.home(node), `${program}.log`);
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
      DETACH,
      join(this.home(node), `${name}.log`),
      pidFile(node.name, name),
      ...argv,
    ]);
  }

  /** As the node sees it. */
  async pidOf(node: LabNode, program: string): Promise<string> {
    return (await this.exec(node, ["cat", pidFile(node.name, program)])).trim();
  }

  /** As the timeline has left them. */
  settingsOf(router: LabNode): Fields {
    return { ...this.plan.routers.get(router)?.settings, ...this.amendments.get(router) };
  }

  /** Records with tcpdump to a file in the lab's folder, from the moment that this returns. */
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
    const listens = () => this.log(node, name).includes("listening on");
    await waitFor(async () => listens() || !(await this.kill(node, name, "0")), START_LIMIT, this.signal);
    if (!listens() || !(await this.kill(node, name, "0")))
      throw new UserError(`tcpdump did not start on ${node.name}: ${this.log(node, name)}`);
  }

  /** Returns whether the program was there to get the signal. Signal 0 only asks. */
  async kill(node: LabNode, name: string, signal: string): Promise<boolean> {
    const argv = ["sh", "-c", 'read -r id <"$1" && kill -s "$0" "$id"', signal, pidFile(node.name, name)];
    return (await attempt(this.backend.command(node, argv))).status === 0;
  }

  async end(node: LabNode, name: string, signal = "TERM"): Promise<void> {
    await this.kill(node, name, signal);
    if (!(await waitFor(async () => !(await this.kill(node, name, "0")), STOP_LIMIT)))
      await this.kill(node, name, "KILL");
  }

  programsOf(router: LabNode): Program[] {
    return speakerOf(router).programs(this.home(router), this.backend.riptp);
  }

  /** Whether its daemons are there, whatever the timeline has done. */
  async isAlive(router: LabNode): Promise<boolean> {
    return (await this.deathOf(router)) === undefined;
  }

  /** With the last words of the first of its programs that has ended. */
  async deathOf(router: LabNode, programs = this.programsOf(router)): Promise<UserError | undefined> {
    for (const { name } of programs) {
      if (await this.kill(router, name, "0")) continue;
      const words = this.log(router, name).trim().slice(-1000).split("\n").slice(-LAST_LINES);
      return new UserError([`${name} has ended on ${router.name}. Its last words:`, ...words].join("\n  "));
    }
    return undefined;
  }

  /** Returns once it answers. One that ends, or refuses a line of its configuration, throws. */
  async start(router: LabNode): Promise<void> {
    if (this.running.has(router)) return;
    const [speaker, home, programs] = [speakerOf(router), this.home(router), this.programsOf(router)];
    const earlier = programs.map(({ name }) => this.log(router, name).length);
    const until = async (isReady: () => Promise<unknown> | boolean, started: Program[]) => {
      const look = async () => {
        if (await isReady()) return true;
        const death = await this.deathOf(router, started);
        return death ? Promise.reject(death) : false;
      };
      if (!(await waitFor(look, START_LIMIT, this.signal)))
        throw new UserError(`${router.name} did not start in ${START_LIMIT} s`);
    };
    try {
      for (const program of programs) {
        rmSync(program.socket, { force: true });
        await this.launch(router, program.name, program.argv);
        await until(() => existsSync(program.socket), [program]);
        if (this.inDocker) await this.exec(router, ["chmod", "a+rw", program.socket]);
      }
      // BIRD and FRR open their sockets before they read their configuration.
      await until(() => speaker.metrics(home).catch(() => false), programs);
      for (const [index, { name }] of programs.entries()) {
        const check = (argv: readonly string[]) => attempt(this.backend.command(router, argv));
        const refusals =
          (await speaker.refusals?.(this.log(router, name).slice(earlier[index]), check, home, name)) ?? [];
        if (refusals.length > 0)
          throw new UserError(
            [`${name} on ${router.name} refuses its configuration:`, ...refusals.slice(0, LAST_LINES)].join("\n  "),
          );
      }
    } catch (error) {
      await this.endAll(router, "KILL");
      throw error;
    }
    this.running.add(router);
  }

  async stop(router: LabNode, signal = "TERM"): Promise<void> {
    if (this.running.delete(router)) await this.endAll(router, signal);
  }

  private async endAll(router: LabNode, signal: string): Promise<void> {
    for (const { name } of this.programsOf(router).reverse()) await this.end(router, name, signal);
  }

  /** Gives a riptp router its planned settings, with these keys in place of its own. */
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

  /** As `reconfigure`, but on top of earlier amendments. */
  amend(router: LabNode, changes: Fields): Promise<void> {
    return this.reconfigure(router, this.note(router, changes));
  }

  /** Returns all the router's amendments. */
  note(router: LabNode, changes: Fields): Fields {
    if (changes.misbehave && !this.faultySince.has(router)) this.faultySince.set(router, Date.now());
    const all = { ...this.amendments.get(router), ...changes };
    this.amendments.set(router, all);
    return all;
  }

  /** Puts the files in its folder into force. */
  async reload(router: LabNode): Promise<void> {
    const { reload } = speakerOf(router);
    if (reload && this.running.has(router) && (await this.isAlive(router))) return reload(this.home(router));
    await this.stop(router);
    await this.start(router);
  }

  /** An order covers IPv4 alone. In IPv6, each of the target's neighbours is told by hand. */
  async order(action: "quarantine" | "release", target: LabNode, algorithm: Algorithm = "purge"): Promise<void> {
    if (target.families.includes(IPV4)) await this.signOrder(action, target, algorithm);
    for (const port of target.ports) {
      for (const { node, interface: name } of othersOn(port)) {
        if (!port.linkLocal || node.type !== "riptp" || !this.running.has(node) || this.downPorts.has(port)) continue;
        const instruction = { action, algorithm: "second-best", since: 0 } as const;
        await instruct(controlSocket(this.home(node)), withZone(port.linkLocal, name), instruction, undefined);
      }
    }
    this.quarantined[action === "release" ? "delete" : "add"](target);
  }

  /** As the lab's operator, and hands it to a router other than its target. */
  private async signOrder(action: "quarantine" | "release", target: LabNode, algorithm: Algorithm): Promise<void> {
    const { keys, routers } = this.plan;
    const messenger = [...this.running].find(
      (node) => node !== target && routers.get(node)?.keys && !this.quarantined.has(node),
    );
    if (!messenger) throw new UserError(`no riptp router is running to take the order about ${target.name}`);
    const names = routers.get(target)?.keys
      ? [target.name]
      : target.ports.flatMap((port) => gatewayOf(port, IPV4) ?? []).map(formatAddress);
    const since = this.faultySince.get(target) ?? Date.now();
    for (const name of names)
      await instruct(controlSocket(this.home(messenger)), name, { action, algorithm, since }, keys?.operator);
  }

  async vouch({ kind, router, ports, prefix }: Vouching): Promise<void> {
    const families = router.families.filter((family) => !prefix || prefix.includes(":") === (family === IPV6));
    for (const address of ports.flatMap((port) => families.flatMap((family) => gatewayOf(port, family) ?? [])))
      await tell(controlSocket(this.home(router)), { action: kind, neighbor: formatAddress(address), prefix });
  }

  async setUp(ports: readonly Port[], up: boolean): Promise<void> {
    for (const port of ports) {
      if (!up) this.linkFailures.push({ time: Date.now(), port });
      const commands = up ? portCommands(port) : [`link set dev ${port.interface} down`];
      await this.exec(port.node, ["ip", "-batch", "-"], commands.join("\n"));
      if (up) this.downPorts.delete(port);
      else this.downPorts.add(port);
    }
  }

  /** Drops this share of the packets that arrive at each port, but for those that find neighbours. */
  async setLoss(ports: readonly Port[], percent: number): Promise<void> {
    for (const port of ports) {
      const chain = `inet riptp loss${port.node.ports.indexOf(port)}`;
      const rules = [
        "add table inet riptp",
        `add chain ${chain} { type filter hook prerouting priority -300; }`,
        `flush chain ${chain}`,
        `add rule ${chain} icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept`,
      ];
      if (percent >= 0.01)
        rules.push(
          `add rule ${chain} iifname "${port.interface}" numgen random mod 10000 <= ${Math.round(percent * 100) - 1} drop`,
        );
      await this.exec(port.node, ["nft", "-f", "-"], `${rules.join("\n")}\n`);
    }
  }

  private writeClient(router: LabNode): void {
    const [client, folder] = [clientOf(router, this.home(router)), join(this.home(router), "bin")];
    if (!client) return;
    mkdirSync(folder);
    writeFileSync(join(folder, client.name), client.script);
    for (const path of [folder, join(folder, client.name)]) chmodSync(path, 0o755);
  }

  private writeConfig(router: LabNode, plan: RouterPlan): void {
    for (const [name, text] of Object.entries(filesOf(router, plan)))
      writeFileSync(join(this.home(router), name), text);
  }
}
