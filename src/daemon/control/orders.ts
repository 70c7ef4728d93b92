/** The client's side of `riptp quarantine` and `riptp release`. */
import type { Identity } from "../../peers/keys.js";
import { type Instruction, signOrder } from "../../recovery/messages.js";
import { UserError } from "../../settings/user-error.js";
import type { Receipt } from "./actions.js";
import { ask, tell } from "./client.js";

/**
 * Sends the command as a signed order for every router if an operator's key is given, and otherwise to this router
 * only. Returns the target's name, which is its peer id if it has one.
 */
export async function sendQuarantineCommand(
  socket: string,
  given: string,
  instruction: Instruction,
  operator: Identity | undefined,
): Promise<{ target: string } & Receipt> {
  const { action, algorithm } = instruction;
  const peers = await ask(socket, "peers");
  const target = peers.find(({ addresses }) => addresses.includes(given))?.id ?? given;
  let receipts: Receipt[];
  if (operator) {
    if (target.includes(":"))
      throw new UserError("signed orders work only for IPv4; leave out --key, and run this on each router");
    if (target.includes("%"))
      throw new UserError("an order is for every router, so it cannot name an interface; give the router's id");
    const isKnown =
      /^\d/.test(target) || peers.length === 0 || action === "release" || peers.some(({ id }) => id === target);
    if (!isKnown) throw new UserError(`there is no router ${target} in the keyring; see \`riptp show peers\``);
    receipts = await tell(socket, {
      action: "order",
      order: signOrder(operator, target, Date.now(), instruction).toString("base64"),
    });
  } else if (algorithm === "rollback")
    throw new UserError("a rollback changes every router, so it needs an operator's --key");
  else receipts = await tell(socket, action === "release" ? { action, target: given } : { action, target, algorithm });
  return { target, unstored: receipts[0]?.unstored ?? null };
}
