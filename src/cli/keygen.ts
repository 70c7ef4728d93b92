import { hostname } from "node:os";
import type { Command } from "commander";
import { example, printJson } from "./printing.js";

export function addKeygen(program: Command): void {
  program
    .command("keygen")
    .description("create a key pair for a router or an operator, and add the public key to the keyring")
    .argument("[id]", "the name of the router or operator in the keyring (default: this host's name)")
    .option(
      "--operator",
      "create an operator's key, which can order a quarantine on every router; do not store it on a router",
      false,
    )
    .option(
      "--owns <prefix>",
      "a prefix that this router owns, and proves so by signing its answers (repeatable)",
      (prefix: string, before: string[] = []) => [...before, prefix],
    )
    .option("--out <file>", "where to write the secret key (default: ID.key)")
    .option("--keyring <file>", "the keyring file, which is created if it is missing", "keyring.yaml")
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp keygen alice --owns 172.20.0.0/24", "riptp keygen ops --operator"))
    .action(
      async (
        given: string | undefined,
        options: { operator: boolean; owns?: string[]; out?: string; keyring: string; json?: boolean },
      ) => {
        const { generateKey } = await import("../daemon/keygen.js");
        const id =
          given ??
          hostname()
            .replace(/^(?![a-z])/i, "r")
            .slice(0, 32);
        const { operator, keyring, owns = [], out = `${id}.key` } = options;
        const publicKey = generateKey(id, { out, keyring, operator, owns });
        if (options.json) printJson({ id, operator, owns, publicKey, keyFile: out, keyring });
        else
          console.log(`Wrote the secret key to ${out}, and added ${id} to ${keyring}. Give every router that keyring.`);
      },
    );
}
