/** The client's side of `riptp quarantine` and `riptp release`. */
import type { Identity } from "../../peers/keys.js";
import { type Instruction, signOrder } from "../../recovery/messages.js";
import type { QuarantinePreview } from "../../router/quarantine-preview.js";
import { UserError } from "../../settings/user-error.js";
import type { Receipt } from "./actions.js";
import { ask, tell } from "./client.js";

/** Returns the target's name, which is its peer id if it has one. Throws if the instruction cannot apply to it. */
async function resolveTarget(
  socket: string,
  given: string,
  { action, algorithm }: Instruction,
  isOrder: boolean,
): Promise<string> {
  if (!isOrder && algorithm === "rollback")
    throw new UserError("a rollback changes every router, so it needs an operator's --key");
  const peers = await ask(socket, "peers");
  const target = peers.find(({ addresses }) => addresses.includes(given))?.id ?? given;
  if (!isOrder) return target;
  if (target.includes(":"))
    throw new UserError("signed orders work only for IPv4; leave out --key, and run this on each router");
  if (target.includes("%"))
    throw new UserError("an order is for every router, so it cannot name an interface; give the router's id");
  const isKnown =
    /^\d/.test(target) || peers.length === 0 || action === "release" || peers.some(({ id }) => id === target);
  if (!isKnown) throw new UserError(`there is no router ${target} in the keyring; see \`riptp show peers\``);
  return target;
}

/** Sends the command as a signed order for every router if an operator's key is given, and otherwise to this router only. */
export async function sendQuarantineCommand(
  socket: string,
  given: string,
  instruction: Instruction,
  operator: Identity | undefined,
): Promise<{ target: string } & Receipt> {
  const { action, algorithm } = instruction;
  const target = await resolveTarget(socket, given, instruction, operator !== undefined);
  let receipts: Receipt[];
  if (operator) {
    const order = signOrder(operator, target, Date.now(), instruction).toString("base64");
    receipts = await tell(socket, { action: "order", order, cutsOff: action === "quarantine" ? target : undefined });
  } else if (action === "release") receipts = await tell(socket, { action, target: given });
  else receipts = await tell(socket, { action, target, algorithm: algorithm === "second-best" ? algorithm : "purge" });
  return { target, unstored: null, ...receipts[0] };
}

/**
 * Asks what the quarantine would do. This is a query and not an option of the action, because a daemon of an earlier
 * release would ignore the option and carry the quarantine out.
 */
export async function previewQuarantineCommand(
  socket: string,
  given: string,
  instruction: Instruction,
  isOrder: boolean,
): Promise<{ target: string; rows: QuarantinePreview[] }> {
  const target = await resolveTarget(socket, given, instruction, isOrder);
  return { target, rows: await ask(socket, isOrder ? "preview order" : "preview quarantine", target) };
}
