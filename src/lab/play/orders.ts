/** What a lab's operator tells its routers: to quarantine or release one, and whom to trust. */
import { tell } from "../../daemon/control/client.js";
import { sendQuarantineCommand } from "../../daemon/control/orders.js";
import type { Algorithm } from "../../recovery/recovery.js";
import { UserError } from "../../settings/user-error.js";
import { formatAddress, withZone } from "../../wire/address.js";
import { IPV4, IPV6 } from "../../wire/family.js";
import { controlSocket } from "../backends/speakers.js";
import type { Vouching } from "../file/steps.js";
import { gatewayOf, type LabNode, othersOn } from "../file/topology.js";
import type { Lab } from "./lab.js";

/** An order covers IPv4 alone. In IPv6, each of the target's neighbors is told by hand. */
export async function sendOrder(
  lab: Lab,
  action: "quarantine" | "release",
  target: LabNode,
  algorithm: Algorithm = "purge",
): Promise<void> {
  if (target.families.includes(IPV4)) await signOrder(lab, action, target, algorithm);
  for (const port of target.ports) {
    for (const { node, interface: name } of othersOn(port)) {
      if (!port.linkLocal || node.type !== "riptp" || !lab.running.has(node) || lab.downPorts.has(port)) continue;
      const instruction = { action, algorithm: "second-best", since: 0 } as const;
      await sendQuarantineCommand(
        controlSocket(lab.home(node)),
        withZone(port.linkLocal, name),
        instruction,
        undefined,
      );
    }
  }
  lab.quarantined[action === "release" ? "delete" : "add"](target);
}

/** As the lab's operator, and hands it to a router other than its target. */
async function signOrder(
  lab: Lab,
  action: "quarantine" | "release",
  target: LabNode,
  algorithm: Algorithm,
): Promise<void> {
  const { keys, routers } = lab.plan;
  const messenger = [...lab.running].find(
    (node) => node !== target && routers.get(node)?.keys && !lab.quarantined.has(node),
  );
  if (!messenger) throw new UserError(`no riptp router is running to take the order about ${target.name}`);
  const names = routers.get(target)?.keys
    ? [target.name]
    : target.ports.flatMap((port) => gatewayOf(port, IPV4) ?? []).map(formatAddress);
  const since = lab.faultySince.get(target) ?? Date.now();
  for (const name of names)
    await sendQuarantineCommand(controlSocket(lab.home(messenger)), name, { action, algorithm, since }, keys?.operator);
}

export async function vouch(lab: Lab, { kind, router, ports, prefix }: Vouching): Promise<void> {
  const families = router.families.filter((family) => !prefix || prefix.includes(":") === (family === IPV6));
  for (const address of ports.flatMap((port) => families.flatMap((family) => gatewayOf(port, family) ?? [])))
    await tell(controlSocket(lab.home(router)), { action: kind, neighbor: formatAddress(address), prefix });
}
