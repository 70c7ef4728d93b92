import type { Command } from "commander";
import { example, printJson, socketOption, warnUnstored } from "./printing.js";

interface TrustOptions {
  socket: string;
  json?: boolean;
}

const counted = (count: number): string => `${count} ${count === 1 ? "claim" : "claims"}`;

const actionFor =
  (action: "trust" | "distrust") =>
  async (neighbor: string, prefix: string | undefined, { socket, json }: TrustOptions): Promise<void> => {
    const { parseNeighbor, parsePrefix } = await import("../settings/notation.js");
    const { tell } = await import("../daemon/control/client.js");
    parseNeighbor(neighbor);
    if (prefix !== undefined) parsePrefix(prefix);
    const [result] = await tell(socket, { action, neighbor, prefix });
    const { claims = 0, refuted = 0, unstored } = result ?? {};
    if (unstored) warnUnstored("change", unstored);
    // A daemon of an earlier release does not say whether it has stored the change.
    const stored = unstored === undefined ? null : unstored === null;
    if (json) return printJson({ neighbor, prefix: prefix ?? null, claims, refuted, stored });
    const outcome =
      action === "trust" ? `${claims === 1 ? "is" : "are"} now accepted` : "must now be confirmed by probes";
    console.log(
      `${counted(claims)} of ${neighbor} ${outcome}.${refuted > 0 ? ` Probes have refuted ${refuted} of them.` : ""}`,
    );
  };

export function addTrust(program: Command): void {
  const descriptions = {
    trust: "accept the metrics that a neighbor announces now, whatever the probes have found",
    distrust: "undo `riptp trust` and trust on first use, so that probes must confirm the neighbor's metrics",
  };
  for (const action of ["trust", "distrust"] as const) {
    program
      .command(action)
      .description(descriptions[action])
      .argument("<neighbor>", "the neighbor's address; write a link-local address as fe80::2%eth0")
      .argument("[prefix]", "only the claims to this prefix and to more-specific prefixes inside it")
      .addOption(socketOption())
      .option("--json", "print JSON")
      .addHelpText("after", example(`riptp ${action} 10.0.3.2`, `riptp ${action} 10.0.3.2 172.20.0.0/24`))
      .action(actionFor(action));
  }
}
