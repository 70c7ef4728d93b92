/**
 * Makes a router drop, alter or divert the packets that it forwards, using nftables. Probes are exempt. RIP and peer
 * messages are unaffected, because they are not forwarded.
 */

import { UserError } from "../../settings/user-error.js";
import { formatAddress } from "../../wire/address.js";
import { type Family, IPV4 } from "../../wire/family.js";
import { ECHO_MARK, FIRST_PROBE_PORT, PROBE_PORT_COUNT } from "../../wire/ip.js";
import { tryRun } from "../backends/commands.js";
import { nftFamilyOf } from "../backends/node-setup.js";
import type { Tampering } from "../file/steps.js";
import { gatewayOf, type LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const DIVERT_MARK = "520";

const ACTIONS = {
  drop: "drop",
  // This overwrites the first four bytes of the UDP payload.
  alter: "meta l4proto udp @th,64,32 set 0xdeadbeef",
  divert: `meta mark set ${DIVERT_MARK}`,
};

const PROBE_MATCHES = [
  `udp dport ${FIRST_PROBE_PORT}-${FIRST_PROBE_PORT + PROBE_PORT_COUNT - 1}`,
  "meta l4proto icmp icmp type { destination-unreachable, time-exceeded }",
  "icmpv6 type { destination-unreachable, time-exceeded }",
  `meta l4proto { icmp, ipv6-icmp } @th,64,32 ${ECHO_MARK}`,
];

/** Replaces the router's tampering rules. If `tampering` is omitted, this only removes them. */
export async function tamper(lab: Lab, router: LabNode, tampering?: Tampering): Promise<void> {
  const rules = ["add table inet tamper", "delete table inet tamper"];
  const ip = (family: Family) => ["ip", family === IPV4 ? "-4" : "-6"];
  for (const family of router.families)
    await tryRun(lab.backend.command(router, [...ip(family), "rule", "delete", "fwmark", DIVERT_MARK]));
  if (tampering) {
    const { harm, percent, from, to, gateway } = tampering;
    const matches = [
      from && `${nftFamilyOf(from)} saddr ${from}`,
      to && `${nftFamilyOf(to)} daddr ${to}`,
      `numgen random mod 100 <= ${percent - 1}`,
    ].filter(Boolean);
    rules.push(
      "add table inet tamper",
      `add chain inet tamper harm { type filter hook ${harm === "divert" ? "prerouting" : "forward"} priority -150; }`,
      ...PROBE_MATCHES.map((probes) => `add rule inet tamper harm ${probes} accept`),
      `add rule inet tamper harm ${matches.join(" ")} ${ACTIONS[harm]}`,
    );
    const outgoingPort = router.ports.find(({ subnet }) => subnet === gateway?.subnet);
    for (const family of harm === "divert" && gateway ? router.families : []) {
      const via = `${formatAddress((gateway && gatewayOf(gateway, family)) ?? 0)} dev ${outgoingPort?.interface}`;
      const detour = [
        `route replace default via ${via} table ${DIVERT_MARK}`,
        `rule add fwmark ${DIVERT_MARK} table ${DIVERT_MARK}`,
      ];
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
