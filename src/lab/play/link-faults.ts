/** Takes links down, restores them, and makes them lose packets. */
import { portCommands } from "../backends/node-setup.js";
import type { Port } from "../file/topology.js";
import type { Lab } from "./lab.js";

export async function setLinkState(lab: Lab, ports: readonly Port[], up: boolean): Promise<void> {
  for (const port of ports) {
    if (!up) lab.linkFailures.push({ time: Date.now(), port });
    const commands = up ? portCommands(port) : [`link set dev ${port.interface} down`];
    await lab.exec(port.node, ["ip", "-batch", "-"], commands.join("\n"));
    if (up) lab.downPorts.delete(port);
    else lab.downPorts.add(port);
  }
}

/** Drops this percentage of the packets that arrive at each port. Neighbor discovery is exempt. */
export async function setLoss(lab: Lab, ports: readonly Port[], percent: number): Promise<void> {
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
    await lab.exec(port.node, ["nft", "-f", "-"], `${rules.join("\n")}\n`);
  }
}
