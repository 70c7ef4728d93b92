/**
 * Runs a lab in network namespaces. They all belong to one holder process, which has its own mount, PID and network
 * namespaces, and also a user namespace unless we are root. Unless the lab is persistent, the holder exits when this
 * process does, even after a crash. The kernel then removes every process and namespace under it. Nothing is connected
 * to the host's network.
 */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { writeState } from "../../linux/atomic-files.js";
import { UserError } from "../../settings/user-error.js";
import { IPV6 } from "../../wire/family.js";
import type { Subnet, Topology } from "../file/topology.js";
import type { Backend, BuildOptions } from "./backend.js";
import { inParallel, isInstalled, PATH, run, waitFor } from "./commands.js";
import { CLI_PATH } from "./installation.js";
import { hostsOf } from "./node-setup.js";
import { identify, isRunning, type ProcessId, processSchema } from "./processes.js";
import { speakerOf } from "./speakers.js";

const IS_ROOT = process.getuid?.() === 0;
const HOSTS = "/etc/hosts";
/** The setup for captures runs once per process, and every caller waits for this promise. */
let captureSetup: Promise<void> | undefined;

/** This script prints its process id as the host sees it, and runs until its input closes, or forever if $0 is true. */
const HOLDER_SCRIPT = `
read -r pid _ </proc/self/stat
mount -n -t tmpfs lab /run || exit
mount -n -t proc proc /proc 2>/dev/null
echo "$pid"
cat >/dev/null
if $0; then sleep infinity; fi; exit`;

const ENABLE_FORWARDING = `
cd /proc/sys/net/ipv4 && echo 1 >ip_forward || exit
for each in conf/*; do echo 0 >"$each/rp_filter"; done`;

const ENABLE_IPV6_FORWARDING = `
echo 1 >/proc/sys/net/ipv6/conf/all/forwarding || { echo "an IPv6 lab needs a kernel with IPv6" >&2; exit 1; }`;

function workingDirectory(): string {
  try {
    return process.cwd();
  } catch {
    throw new UserError("the current directory no longer exists; change to another one");
  }
}

function subnetCommands(subnet: Subnet, index: number): string[] {
  const ends = subnet.ports.map((port) => `name ${port.interface} netns ${port.node.name}`);
  if (subnet.kind === "link") return [`link add ${ends[0]} type veth peer ${ends[1]}`];
  const bridge = `br${index}`;
  return [
    `link add name ${bridge} type bridge mcast_snooping 0`,
    `link set dev ${bridge} up`,
    ...ends.flatMap((end, member) => [
      `link add name ${bridge}p${member} type veth peer ${end}`,
      `link set dev ${bridge}p${member} master ${bridge} up`,
    ]),
  ];
}

export class NamespaceBackend implements Backend {
  readonly node = process.execPath;
  readonly riptp = [process.execPath, CLI_PATH];
  private holder: ProcessId | undefined;
  private readonly holderFile: string;

  constructor(private readonly folder: string) {
    this.holderFile = join(folder, "holder.json");
    if (existsSync(this.holderFile))
      this.holder = processSchema.parse(JSON.parse(readFileSync(this.holderFile, "utf8")));
  }

  async create(topology: Topology, { persistent = false }: BuildOptions): Promise<void> {
    const missing = ["ip", "unshare", "nsenter"].filter((tool) => !isInstalled(tool));
    if (missing.length > 0)
      throw new UserError(`a lab needs ${missing.join(" and ")}: install iproute2 and util-linux`);
    for (const { needs } of topology.routers().map(speakerOf)) {
      if (needs && !isInstalled(needs.tool))
        throw new UserError(`this lab needs ${needs.tool}: install ${needs.package}`);
    }
    // `lab exec` puts this folder first in the PATH.
    mkdirSync(join(this.folder, ".bin"));
    symlinkSync(CLI_PATH, join(this.folder, ".bin/riptp"));
    symlinkSync(process.execPath, join(this.folder, ".bin/node"));
    await this.startHolder(persistent);
    const { nodes, subnets } = topology;
    const batch = [...[...nodes.keys()].map((name) => `netns add ${name}`), ...subnets.flatMap(subnetCommands)];
    await run(this.inHolder(["ip", "-batch", "-"]), batch.join("\n"));
    const script = topology.families.includes(IPV6) ? ENABLE_FORWARDING + ENABLE_IPV6_FORWARDING : ENABLE_FORWARDING;
    await inParallel([...nodes.values()], (node) => run(this.command(node, ["sh", "-c", script])));
    if (existsSync(HOSTS)) await this.overlayFile(HOSTS, `${readFileSync(HOSTS, "utf8")}\n${hostsOf(topology)}`);
    if (topology.routers().some(({ type }) => type === "frr")) await this.prepareForFrr();
  }

  async allowCaptures(): Promise<void> {
    if (IS_ROOT) return;
    // If the system forbids this, only captures fail, and tcpdump reports why.
    captureSetup ??= import("../../linux/user-namespace.js")
      .then(({ ignoreUserChanges }) => ignoreUserChanges())
      .catch(() => {});
    await captureSetup;
  }

  command(node: { name: string }, argv: readonly string[]): string[] {
    return this.enter(`--net=/proc/${this.holder?.pid}/root/run/netns/${node.name}`, argv);
  }

  async isAlive(): Promise<boolean> {
    return this.holder !== undefined && isRunning(this.holder);
  }

  async destroy(): Promise<void> {
    const { holder } = this;
    if (!holder || !isRunning(holder)) return;
    process.kill(holder.pid, "SIGKILL");
    // The holder is the last process in its PID namespace to exit.
    await waitFor(() => !isRunning(holder), 60);
  }

  private inHolder(argv: readonly string[]): string[] {
    return this.enter("--net", argv);
  }

  private enter(network: string, argv: readonly string[]): string[] {
    const user = IS_ROOT ? [] : ["--user", "--preserve-credentials"];
    return [
      "nsenter",
      `--target=${this.holder?.pid}`,
      ...user,
      "--mount",
      "--pid",
      network,
      `--wd=${workingDirectory()}`,
      "--",
      ...argv,
    ];
  }

  private async startHolder(persistent: boolean): Promise<void> {
    const user = IS_ROOT ? [] : ["--user", "--map-root-user"];
    const flags = [...user, "--net", "--mount", "--pid", "--fork", "--kill-child"];
    const holder = spawn("unshare", [...flags, "sh", "-c", HOLDER_SCRIPT, String(persistent)], {
      env: { ...process.env, PATH },
      detached: true,
    });
    let errorOutput = "";
    holder.stderr.on("data", (text) => (errorOutput += text));
    holder.stdin.on("error", () => {});
    const [first] = await Promise.race([once(holder.stdout, "data"), once(holder, "close").then(() => [0])]);
    this.holder = identify(Number(first));
    if (this.holder) return writeState(this.holderFile, { version: 1, ...this.holder });
    const advice = IS_ROOT
      ? "In a container, this needs --privileged."
      : "This system does not allow unprivileged user namespaces; run the lab with sudo.";
    throw new UserError(`cannot make namespaces (${errorOutput.trim()}). ${advice}`);
  }

  /** Mounts `text` over a file. Only processes in the lab see the replacement. */
  private async overlayFile(file: string, text: string): Promise<void> {
    const own = join(this.folder, `.${basename(file)}`);
    writeFileSync(own, text);
    await run(this.inHolder(["mount", "-n", "--bind", own, file]));
  }

  /** FRR runs only for a member of its groups, and leaves folders in /var/tmp. */
  private async prepareForFrr(): Promise<void> {
    const others = readFileSync("/etc/group", "utf8").replace(/^(root|frrvty):.*\n/gm, "");
    await this.overlayFile("/etc/group", `root:x:0:\nfrrvty:x:0:root\n${others}`);
    const needsVarTmp = [this.folder, CLI_PATH].some((path) => path.startsWith("/var/tmp/"));
    if (!needsVarTmp) await run(this.inHolder(["mount", "-n", "-t", "tmpfs", "lab", "/var/tmp"]));
  }
}
