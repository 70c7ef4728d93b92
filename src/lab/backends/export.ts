/**
 * Exports a lab's network for Docker Compose or containerlab. The export has one file for the tool, and a folder for
 * each node with its settings and its start script.
 */
import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { makeOutputFolder } from "../../settings/output-folder.js";
import { messageOf, shellQuote, UserError } from "../../settings/user-error.js";
import { formatAddress, formatPrefix, type Prefix } from "../../wire/address.js";
import type { Plan } from "../file/plan.js";
import type { RouterPlan } from "../file/router-plan.js";
import type { LabNode, Port, Subnet } from "../file/topology.js";
import * as container from "./docker/container.js";
import { IMAGES } from "./docker/image.js";
import { addressCommands, firewallRules, linkWatcherScript } from "./node-setup.js";
import { controlSocket, filesOf, speakerOf } from "./speakers.js";

/** A node's exported folder is mounted read-only at `MOUNT`, and is copied to `HOME`, where its daemons can write. */
const MOUNT = "/etc/lab";
const HOME = "/run/lab";
const COMMAND = `sh ${MOUNT}/start.sh`;

interface Format {
  readonly file: string;
  readonly document: object;
  /** Returns shell commands that give a node's interfaces their lab names. */
  wiring(node: LabNode): string[];
}

function compose({ name, topology }: Plan): Format {
  const wired = topology.subnets.filter(container.isWired);
  // The subnets depend on the lab's name, so that exports of different labs can usually run at the same time.
  const firstSlot = createHash("sha256").update(name).digest().readUInt16BE(0);
  const networkOf = (subnet: Subnet): Prefix => {
    const sameKind = wired.filter(({ kind }) => kind === subnet.kind);
    return container.placeholderNetwork(subnet, firstSlot + sameKind.indexOf(subnet));
  };
  const service = (node: LabNode) => {
    const attachments = container.wiredPorts(node).map((port) => {
      const address = formatAddress(container.placeholderAddress(port, networkOf(port.subnet)));
      return [port.subnet.name, { ipv4_address: address }];
    });
    return {
      image: IMAGES.lab,
      hostname: node.name,
      command: COMMAND,
      environment: { RIPTP_SOCKET: controlSocket(HOME) },
      cap_drop: ["ALL"],
      cap_add: container.capabilitiesOf(node),
      sysctls: container.sysctlsOf(node),
      volumes: [`./${node.name}:${MOUNT}:ro`],
      ...(attachments.length > 0 ? { networks: Object.fromEntries(attachments) } : { network_mode: "none" }),
    };
  };
  const network = (subnet: Subnet) => ({
    // biome-ignore lint/suspicious/noTemplateCurlyInString: Compose fills it in.
    internal: "${LAB_INTERNAL:-true}",
    driver_opts: { ...container.BRIDGE_OPTIONS },
    ipam: { config: [{ subnet: formatPrefix(networkOf(subnet)) }] },
  });
  return {
    file: "docker-compose.yml",
    document: {
      services: Object.fromEntries([...topology.nodes.values()].map((node) => [node.name, service(node)])),
      networks: Object.fromEntries(wired.map((subnet) => [subnet.name, network(subnet)])),
    },
    wiring: (node) => container.renamingCommands(node, networkOf),
  };
}

/** containerlab creates links after the containers have started. A LAN is exported as a node that bridges its ports. */
function containerlab({ name, topology }: Plan): Format {
  const device = (port: Port) => `eth${container.wiredPorts(port.node).indexOf(port) + 1}`;
  const end = (port: Port) => `${port.node.name}:${device(port)}`;
  const common = { kind: "linux", image: IMAGES.lab, "network-mode": "none" };
  const lans = topology.subnets.filter(({ kind }) => kind === "lan");
  const nodes = [...topology.nodes.values()].map((node) => [
    node.name,
    {
      ...common,
      cmd: COMMAND,
      binds: [`${node.name}:${MOUNT}:ro`],
      env: { RIPTP_SOCKET: controlSocket(HOME) },
      sysctls: container.sysctlsOf(node),
    },
  ]);
  const switches = lans.map(({ name: lan, ports }) => {
    const members = ports.map((_, index) => `ip link set dev eth${index + 1} master br0`);
    const exec = ["ip link add br0 type bridge mcast_snooping 0", ...members, "ip link set dev br0 up"];
    return [lan, { ...common, cmd: "sleep infinity", exec }];
  });
  const links = topology.subnets.filter(container.isWired).flatMap(({ kind, name: lan, ports }) => {
    if (kind === "link") return [{ endpoints: ports.map(end) }];
    return ports.map((port, index) => ({ endpoints: [end(port), `${lan}:eth${index + 1}`] }));
  });
  return {
    file: `${name}.clab.yml`,
    document: { name, topology: { nodes: Object.fromEntries([...nodes, ...switches]), links } },
    wiring: (node) =>
      container
        .wiredPorts(node)
        .flatMap((port) => [
          `until [ -n "$(ip link show up dev ${device(port)} 2>/dev/null)" ]; do sleep 0.2; done`,
          `ip link set dev ${device(port)} down && ip link set dev ${device(port)} name ${port.interface}`,
        ]),
  };
}

function startScript(node: LabNode, wiring: readonly string[], plan: RouterPlan | undefined): string {
  const programs = plan?.stopped === false ? speakerOf(node).programs(HOME, ["riptp"]) : [];
  const watcher = linkWatcherScript(node);
  return [
    "#!/bin/sh",
    "set -e",
    ...wiring,
    ...container.stubCommands(node),
    ...addressCommands(node).map((command) => `ip ${command}`),
    ...(watcher ? ["set +e", `${watcher} &`, "set -e"] : []),
    ...(plan?.firewall.length ? firewallRules(plan.firewall).map((rule) => `nft ${shellQuote(rule)}`) : []),
    `mkdir -p ${HOME} && cp ${MOUNT}/* ${HOME}`,
    ...programs.flatMap(({ argv, socket }) => [
      `${argv.map(shellQuote).join(" ")} &`,
      `until [ -e ${socket} ]; do kill -0 $!; sleep 0.1; done`,
    ]),
    "trap 'trap - TERM; kill 0; wait; exit' TERM",
    "sleep infinity & wait\n",
  ].join("\n");
}

function writeFile(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${messageOf(error)}`);
  }
}

/** Returns the path of the Compose or containerlab file. The timeline is not exported. */
export function exportLab(plan: Plan, kind: "compose" | "containerlab", folder: string): string {
  const format = kind === "compose" ? compose(plan) : containerlab(plan);
  makeOutputFolder(folder);
  for (const node of plan.topology.nodes.values()) {
    const routerPlan = plan.routers.get(node);
    const write = (file: string, text: string) => writeFile(join(folder, node.name, file), text);
    makeOutputFolder(join(folder, node.name));
    write("start.sh", startScript(node, format.wiring(node), routerPlan));
    for (const [file, text] of Object.entries(routerPlan ? filesOf(node, routerPlan) : {})) write(file, text);
  }
  // Both tools read YAML 1.1, where a node named "no" needs quotes.
  writeFile(join(folder, format.file), stringify(format.document, { version: "1.1" }));
  return join(folder, format.file);
}
