/** A router that harms what it forwards, by nftables. Probes pass, and so do RIP and the peers, which are not forwarded. */
import { UserError } from "../../settings/user-error.js";
import { formatAddress } from "../../wire/address.js";
import { ECHO_MARK, FIRST_PORT, PORTS } from "../../wire/ip.js";
import { attempt } from "../backends/commands.js";
import type { Tampering } from "../file/steps.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const MARK = "520";

const ACTIONS = {
  drop: "drop",
  // Four bytes behind the transport header of UDP.
  alter: "meta l4proto udp @th,64,32 set 0xdeadbeef",
  divert: `meta mark set ${MARK}`,
};

/** Without `tampering`, ends it. */
export async function tamper(lab: Lab, router: LabNode, tampering?: Tampering): Promise<void> {
  const rules = ["add table ip tamper", "delete table ip tamper"];
  await attempt(lab.backend.command(router, ["ip", "rule", "delete", "fwmark", MARK]));
  if (tampering) {
    const { harm, percent, from, to, gateway } = tampering;
    const victims = [
      from && `ip saddr ${from}`,
      to && `ip daddr ${to}`,
      `numgen random mod 100 <= ${percent - 1}`,
    ].filter(Boolean);
    rules.push(
      "add table ip tamper",
      `add chain ip tamper harm { type filter hook ${harm === "divert" ? "prerouting" : "forward"} priority -150; }`,
      `add rule ip tamper harm udp dport ${FIRST_PORT}-${FIRST_PORT + PORTS - 1} accept`,
      "add rule ip tamper harm meta l4proto icmp icmp type { destination-unreachable, time-exceeded } accept",
      `add rule ip tamper harm meta l4proto icmp @th,64,32 ${ECHO_MARK} accept`,
      `add rule ip tamper harm ${victims.join(" ")} ${ACTIONS[harm]}`,
    );
    const detour = [
      `route replace default via ${formatAddress(gateway ?? 0)} table ${MARK}`,
      `rule add fwmark ${MARK} table ${MARK}`,
    ];
    if (harm === "divert") await lab.exec(router, ["ip", "-batch", "-"], detour.join("\n"));
  }
  await lab.exec(router, ["nft", "-f", "-"], `${rules.join("\n")}\n`).catch((error: Error) => {
    if (tampering?.harm !== "alter" || !error.message.includes("Operation not permitted")) throw error;
    throw new UserError(
      "this kernel lets only root alter packets. Run the lab with sudo, or choose harm: drop or divert",
    );
  });
}
