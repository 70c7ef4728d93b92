/**
 * A lab in network namespaces. They all hang from one holder process, which has mount, PID and network namespaces of
 * its own, and a user namespace too unless we are root. The holder ends when we do, however we do, and the kernel then
 * ends every process and namespace under it. Nothing is linked to the host's network, or visible in it.
 */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { UserError } from "../daemon/user-error.js";
import type { Backend } from "./backend.js";
import { inParallel, isInstalled, PATH, run } from "./commands.js";
import type { LabNode, Segment, Topology } from "./topology.js";

const ENTRY = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const IS_ROOT = process.getuid?.() === 0;

/** Prints its process id as the host sees it, and lives until its input closes. */
const HOLDER = `
read -r pid _ </proc/self/stat
mount -n -t tmpfs lab /run || exit
mount -n -t proc proc /proc 2>/dev/null
echo "$pid"
cat >/dev/null`;

const FORWARD = `
cd /proc/sys/net/ipv4 && echo 1 >ip_forward || exit
for each in conf/*; do echo 0 >"$each/rp_filter"; done`;

function wiring(segment: Segment, index: number): string[] {
  const ends = segment.ports.map((port) => `name ${port.interface} netns ${port.node.name}`);
  if (segment.kind === "link") return [`link add ${ends[0]} type veth peer ${ends[1]}`];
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
  readonly riptp = [process.execPath, ENTRY];
  private holder: ChildProcess | undefined;
  private pid = 0;

  constructor(
    private readonly topology: Topology,
    private readonly folder: string,
  ) {}

  async create(): Promise<void> {
    const missing = ["ip", "unshare", "nsenter"].filter((tool) => !isInstalled(tool));
    if (missing.length > 0)
      throw new UserError(`a lab needs ${missing.join(" and ")}: install iproute2 and util-linux`);
    await this.startHolder();
    const { nodes, segments } = this.topology;
    const batch = [...[...nodes.keys()].map((name) => `netns add ${name}`), ...segments.flatMap(wiring)];
    await run(this.inHolder(["ip", "-batch", "-"]), batch.join("\n"));
    await inParallel([...nodes.values()], (node) => run(this.command(node, ["sh", "-c", FORWARD])));
    if (this.topology.routers().some(({ type }) => type === "frr")) await this.accommodateFrr();
  }

  command(node: LabNode, argv: readonly string[]): string[] {
    return this.enter(`--net=/proc/${this.pid}/root/run/netns/${node.name}`, argv);
  }

  async destroy(): Promise<void> {
    const { holder } = this;
    if (!holder || holder.exitCode !== null || holder.signalCode !== null) return;
    holder.stdin?.end();
    await once(holder, "exit");
  }

  private inHolder(argv: readonly string[]): string[] {
    return this.enter("--net", argv);
  }

  private enter(network: string, argv: readonly string[]): string[] {
    const user = IS_ROOT ? [] : ["--user", "--preserve-credentials"];
    return [
      "nsenter",
      `--target=${this.pid}`,
      ...user,
      "--mount",
      "--pid",
      network,
      `--wd=${process.cwd()}`,
      "--",
      ...argv,
    ];
  }

  private async startHolder(): Promise<void> {
    const user = IS_ROOT ? [] : ["--user", "--map-root-user"];
    const flags = [...user, "--net", "--mount", "--pid", "--fork", "--kill-child"];
    const holder = spawn("unshare", [...flags, "sh", "-c", HOLDER], { env: { ...process.env, PATH }, detached: true });
    this.holder = holder;
    let complaint = "";
    holder.stderr.on("data", (text) => (complaint += text));
    holder.stdin.on("error", () => {});
    const [first] = await Promise.race([once(holder.stdout, "data"), once(holder, "close").then(() => [0])]);
    this.pid = Number(first);
    if (this.pid > 0) return;
    const advice = IS_ROOT
      ? "In a container, this needs --privileged."
      : "This system denies users their own; run the lab with sudo.";
    throw new UserError(`cannot make namespaces (${complaint.trim()}). ${advice}`);
  }

  /** FRR runs only for a member of its groups, and leaves folders in /var/tmp. Only the lab sees these mounts. */
  private async accommodateFrr(): Promise<void> {
    const groups = join(this.folder, "group");
    writeFileSync(
      groups,
      `root:x:0:\nfrrvty:x:0:root\n${readFileSync("/etc/group", "utf8").replace(/^(root|frrvty):.*\n/gm, "")}`,
    );
    await run(this.inHolder(["mount", "-n", "--bind", groups, "/etc/group"]));
    const needsVarTmp = [this.folder, ENTRY].some((path) => path.startsWith("/var/tmp/"));
    if (!needsVarTmp) await run(this.inHolder(["mount", "-n", "-t", "tmpfs", "lab", "/var/tmp"]));
  }
}
