/** Sends the operator's commands to a lab's routers: quarantine, release, trust and distrust. */
import { tell } from "../../daemon/control/client.js";
import { sendQuarantineCommand } from "../../daemon/control/orders.js";
import type { Algorithm } from "../../recovery/recovery.js";
import { UserError } from "../../settings/user-error.js";
import { formatAddress, withZone } from "../../wire/address.js";
import { IPV4, IPV6 } from "../../wire/family.js";
import { controlSocket } from "../backends/speakers.js";
import type { TrustStep } from "../file/steps.js";
import { gatewayOf, type LabNode, othersOn } from "../file/topology.js";
import type { Lab } from "./lab.js";

/**
 * Quarantines or releases a router. A signed order covers only IPv4, so in IPv6 each neighbor is instructed directly.
 */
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
  if (action === "release") lab.quarantined.delete(target);
  else lab.quarantined.add(target);
}

/** Signs an order with the operator's key, and hands it to a router other than its target. */
async function signOrder(
  lab: Lab,
  action: "quarantine" | "release",
  target: LabNode,
  algorithm: Algorithm,
): Promise<void> {
  const { keys, routers } = lab.plan;
  const recipient = [...lab.running].find(
    (node) => node !== target && routers.get(node)?.keys && !lab.quarantined.has(node),
  );
  if (!recipient)
    throw new UserError(`no riptp router is running that could distribute the order about ${target.name}`);
  const names = routers.get(target)?.keys
    ? [target.name]
    : target.ports.flatMap((port) => gatewayOf(port, IPV4) ?? []).map(formatAddress);
  const since = lab.faultySince.get(target) ?? Date.now();
  for (const name of names)
    await sendQuarantineCommand(controlSocket(lab.home(recipient)), name, { action, algorithm, since }, keys?.operator);
}

export async function setTrust(lab: Lab, { kind, router, ports, prefix }: TrustStep): Promise<void> {
  const families = router.families.filter((family) => !prefix || prefix.includes(":") === (family === IPV6));
  for (const address of ports.flatMap((port) => families.flatMap((family) => gatewayOf(port, family) ?? [])))
    await tell(controlSocket(lab.home(router)), { action: kind, neighbor: formatAddress(address), prefix });
}
