/**
 * Runs a lab with a container for each node and an internal network for each link. It calls the `docker` command, so
 * the user's Docker settings apply.
 */
import { randomInt } from "node:crypto";
import { basename, join } from "node:path";
import { UserError } from "../../../settings/user-error.js";
import { formatAddress, formatPrefix, type Prefix } from "../../../wire/address.js";
import type { LabNode, Subnet, Topology } from "../../file/topology.js";
import type { Backend, BuildOptions } from "../backend.js";
import { inParallel, reaches, run, tryRun } from "../commands.js";
import { hostsOf } from "../node-setup.js";
import { logFile } from "../speakers/kind.js";
import { controlSocket, speakerOf } from "../speakers.js";
import * as container from "./container.js";
import { ensureImage } from "./image.js";

const SUBNET_ATTEMPTS = 50;
/**
 * This script is a container's process 1. It copies the given log files to `docker logs`, and reaps daemons that exit.
 * tail polls, because a large lab would use up the 128 inotify instances that Linux allows one user.
 */
const INIT = `for log; do : >>"$log"; done
[ $# = 0 ] || tail ---disable-inotify --sleep-interval=0.2 --quiet --lines=+1 --follow "$@" &
sleep infinity & wait`;

const repeated = (flag: string, values: readonly string[]): string[] => values.flatMap((value) => [flag, value]);
const assignments = (values: object): string[] => Object.entries(values).map(([key, value]) => `${key}=${value}`);

export class DockerBackend implements Backend {
  readonly node = "node";
  readonly riptp = ["riptp"];
  private readonly id: string;
  private readonly label: string;

  constructor(private readonly folder: string) {
    this.id = basename(folder);
    this.label = `riptp.lab=${this.id}`;
  }

  async create(topology: Topology, options: BuildOptions): Promise<void> {
    const { progress = () => {} } = options;
    const image = await ensureImage("lab", progress);
    progress(`making ${topology.nodes.size} containers and their networks`);
    await this.createNetworksAndNodes(topology, image, true, options);
    if (await this.carriesTraffic(topology)) return;
    // With br_netfilter loaded, Docker's firewall lets only its own addresses cross an internal network.
    progress("this engine filters internal networks; using isolated bridges without an address instead");
    await this.destroy();
    await this.createNetworksAndNodes(topology, image, false, options);
    if (!(await this.carriesTraffic(topology))) {
      throw new UserError("this machine's firewall drops traffic between containers; use --backend netns");
    }
  }

  command(node: { name: string }, argv: readonly string[], terminal = false): string[] {
    return ["docker", "exec", terminal ? "-it" : "-i", this.nameOf(node), ...argv];
  }

  async allowCaptures(): Promise<void> {}

  async isAlive(): Promise<boolean> {
    return (await this.listByLabel("ps")).length > 0;
  }

  async destroy(): Promise<void> {
    const containers = await this.listByLabel("ps", "--all");
    if (containers.length > 0) await run(["docker", "rm", "--force", ...containers]);
    const networks = await this.listByLabel("network", "ls");
    if (networks.length > 0) await run(["docker", "network", "rm", ...networks]);
  }

  private nameOf({ name }: { name: string }): string {
    return `${this.id}-${name}`;
  }

  private async listByLabel(...listing: string[]): Promise<string[]> {
    return (await run(["docker", ...listing, "--quiet", "--filter", `label=${this.label}`])).match(/\S+/g) ?? [];
  }

  private async createNetworksAndNodes(
    topology: Topology,
    image: string,
    internal: boolean,
    { signal }: BuildOptions,
  ): Promise<void> {
    const networks = new Map<Subnet, Prefix>();
    await inParallel(topology.subnets.filter(container.isWired), async (subnet) => {
      signal?.throwIfAborted();
      networks.set(subnet, await this.createNetwork(subnet, internal));
    });
    const hosts = hostsOf(topology);
    await inParallel([...topology.nodes.values()], async (node) => {
      signal?.throwIfAborted();
      await this.createNode(node, image, (subnet) => networks.get(subnet) ?? container.placeholderNetwork(subnet, 0));
      // This replaces Docker's own entries, which map the node's name to a placeholder address.
      await run(this.command(node, ["sh", "-c", "cat >/etc/hosts"]), `127.0.0.1 localhost\n${hosts}`);
    });
  }

  /** Other labs use the same address range, so this tries random subnets until one is free. */
  private async createNetwork(subnet: Subnet, internal: boolean): Promise<Prefix> {
    for (let attempts = 1; ; attempts++) {
      const network = container.placeholderNetwork(subnet, randomInt(2 ** 16));
      const { status, stderr } = await tryRun([
        ...["docker", "network", "create", `--internal=${internal}`, "--label", this.label],
        ...["--subnet", formatPrefix(network), ...repeated("--opt", assignments(container.BRIDGE_OPTIONS))],
        this.nameOf(subnet),
      ]);
      if (status === 0) return network;
      if (attempts < SUBNET_ATTEMPTS && /overlap/i.test(stderr)) continue;
      throw new UserError(`cannot make the Docker network for ${subnet.name}: ${stderr.trim()}`);
    }
  }

  private async createNode(node: LabNode, image: string, networkOf: (subnet: Subnet) => Prefix): Promise<void> {
    const name = this.nameOf(node);
    const home = join(this.folder, node.name);
    const programs = node.type === "host" ? [] : speakerOf(node).programs(home, this.riptp);
    const logs = programs.map((program) => logFile(home, program.name));
    const [first, ...more] = container.wiredPorts(node).map((port) => {
      const address = formatAddress(container.placeholderAddress(port, networkOf(port.subnet)));
      return ["--ip", address, this.nameOf(port.subnet)] as const;
    });
    await run([
      ...["docker", "create", "--name", name, "--hostname", node.name, "--label", this.label],
      ...(first ? ["--ip", first[1], "--network", first[2]] : ["--network", "none"]),
      ...["--cap-drop", "ALL", ...repeated("--cap-add", container.capabilitiesOf(node))],
      ...[...repeated("--sysctl", assignments(container.sysctlsOf(node))), "--volume", `${home}:${home}`],
      ...["--env", `RIPTP_SOCKET=${controlSocket(home)}`, image, "sh", "-c", INIT, "sh", ...logs],
    ]);
    for (const connection of more) await run(["docker", "network", "connect", ...connection, name]);
    await run(["docker", "start", name]);
    const { needs } = speakerOf(node);
    if (needs && (await tryRun(this.command(node, ["sh", "-c", 'command -v "$0"', needs.tool]))).status !== 0) {
      throw new UserError(`the image lacks ${needs.tool}. If it was made from this machine, install ${needs.package}`);
    }
    const script = [...container.renamingCommands(node, networkOf), ...container.stubCommands(node)];
    await run(this.command(node, ["sh", "-e"]), script.join("\n"));
  }

  private async carriesTraffic({ subnets }: Topology): Promise<boolean> {
    const ends = subnets.find(({ ports }) => ports.length > 1)?.ports.slice(0, 2) ?? [];
    const change = (verb: string, state: string) =>
      inParallel([...ends.entries()], ([index, { node, interface: name }]) => {
        const batch = `address ${verb} 192.0.2.${index + 1}/30 dev ${name}\nlink set dev ${name} ${state}`;
        return run(this.command(node, ["ip", "-batch", "-"]), batch);
      });
    if (!ends[0]) return true;
    await change("add", "up");
    let carries = false;
    for (let tries = 0; tries < 3 && !carries; tries++) carries = await reaches(this, ends[0].node, "192.0.2.2");
    // Setting the interface down also removes the link-local address that the kernel has generated.
    await change("delete", "down");
    return carries;
  }
}
