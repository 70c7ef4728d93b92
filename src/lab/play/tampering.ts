/** A router that harms what it forwards, by nftables. Probes pass, and so do RIP and the peers, which are not forwarded. */

import { UserError } from "../../settings/user-error.js";
import { formatAddress } from "../../wire/address.js";
import { type Family, IPV4 } from "../../wire/family.js";
import { ECHO_MARK, FIRST_PORT, PORTS } from "../../wire/ip.js";
import { tryRun } from "../backends/commands.js";
import { nftFamilyOf } from "../backends/node-setup.js";
import type { Tampering } from "../file/steps.js";
import { gatewayOf, type LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const MARK = "520";

const ACTIONS = {
  drop: "drop",
  // Four bytes behind the transport header of UDP.
  alter: "meta l4proto udp @th,64,32 set 0xdeadbeef",
  divert: `meta mark set ${MARK}`,
};

const SPARED = [
  `udp dport ${FIRST_PORT}-${FIRST_PORT + PORTS - 1}`,
  "meta l4proto icmp icmp type { destination-unreachable, time-exceeded }",
  "icmpv6 type { destination-unreachable, time-exceeded }",
  `meta l4proto { icmp, ipv6-icmp } @th,64,32 ${ECHO_MARK}`,
];

/** Without `tampering`, ends it. */
export async function tamper(lab: Lab, router: LabNode, tampering?: Tampering): Promise<void> {
  const rules = ["add table inet tamper", "delete table inet tamper"];
  const ip = (family: Family) => ["ip", family === IPV4 ? "-4" : "-6"];
  for (const family of router.families)
    await tryRun(lab.backend.command(router, [...ip(family), "rule", "delete", "fwmark", MARK]));
  if (tampering) {
    const { harm, percent, from, to, gateway } = tampering;
    const victims = [
      from && `${nftFamilyOf(from)} saddr ${from}`,
      to && `${nftFamilyOf(to)} daddr ${to}`,
      `numgen random mod 100 <= ${percent - 1}`,
    ].filter(Boolean);
    rules.push(
      "add table inet tamper",
      `add chain inet tamper harm { type filter hook ${harm === "divert" ? "prerouting" : "forward"} priority -150; }`,
      ...SPARED.map((probes) => `add rule inet tamper harm ${probes} accept`),
      `add rule inet tamper harm ${victims.join(" ")} ${ACTIONS[harm]}`,
    );
    const way = router.ports.find(({ subnet }) => subnet === gateway?.subnet);
    for (const family of harm === "divert" && gateway ? router.families : []) {
      const via = `${formatAddress((gateway && gatewayOf(gateway, family)) ?? 0)} dev ${way?.interface}`;
      const detour = [`route replace default via ${via} table ${MARK}`, `rule add fwmark ${MARK} table ${MARK}`];
      await lab.exec(router, [...ip(family), "-batch", "-"], detour.join("\n"));
    }
  }
  await lab.exec(router, ["nft", "-f", "-"], `${rules.join("\n")}\n`).catch((error: Error) => {
    if (tampering?.harm !== "alter" || !error.message.includes("Operation not permitted")) throw error;
    throw new UserError(
      "this kernel lets only root alter packets. Run the lab with sudo, or choose harm: drop or divert",
    );
  });
}
