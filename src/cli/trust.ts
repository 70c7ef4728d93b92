import type { Command } from "commander";
import { example, printJson, socketOption } from "./printing.js";

interface TrustOptions {
  socket: string;
  json?: boolean;
}

const counted = (count: number): string => `${count} ${count === 1 ? "claim" : "claims"}`;

async function trust(neighbor: string, prefix: string | undefined, { socket, json }: TrustOptions): Promise<void> {
  const { parseAddress, parsePrefix } = await import("../settings/notation.js");
  const { tell } = await import("../daemon/control/client.js");
  parseAddress(neighbor);
  if (prefix !== undefined) parsePrefix(prefix);
  const [{ claims, refuted } = { claims: 0, refuted: 0 }] = await tell(socket, { action: "trust", neighbor, prefix });
  if (json) return printJson({ neighbor, prefix: prefix ?? null, claims, refuted });
  console.log(`${counted(claims)} of ${neighbor} ${claims === 1 ? "is" : "are"} now familiar.`);
  if (refuted > 0)
    console.log(`Probes refute ${counted(refuted)} all the same. To believe those, list them under validation.exempt.`);
}

export function addTrust(program: Command): void {
  program
    .command("trust")
    .description("make a neighbour's present claims familiar, so that their silence is not held against them")
    .argument("<neighbor>", "its address")
    .argument("[prefix]", "only the claims to this prefix and its parts")
    .addOption(socketOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp trust 10.0.3.2", "riptp trust 10.0.3.2 172.20.0.0/24"))
    .action(trust);
}
