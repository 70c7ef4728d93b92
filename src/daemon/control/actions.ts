/** The requests on the control socket that change something. */
import * as z from "zod";
import { type Trusted, trustNeighbor } from "../../router/trusting.js";
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import { UserError } from "../../settings/user-error.js";
import { Malformed } from "../../wire/fields.js";
import type { Reloaded, Subject } from "./protocol.js";

const target = z.string().regex(/^[\w.-]{1,32}$/);
const actionSchema = z.discriminatedUnion("action", [
  z.object({ action: z.literal("quarantine"), target, algorithm: z.enum(["second-best", "purge"]) }),
  z.object({ action: z.literal("release"), target }),
  z.object({ action: z.enum(["trust", "distrust"]), neighbor: z.string(), prefix: z.string().optional() }),
  z.object({ action: z.literal("reload") }),
  z.object({ action: z.literal("order"), order: z.base64() }),
]);
export type Action = z.output<typeof actionSchema>;

const REFUSALS: Record<string, string> = {
  forged: "this key is not an operator's in the router's keyring",
  replayed: "a later order about that router is in force; check this machine's clock",
};

/** Of a quarantine, a release or an order, which holds even if the disk does not take it. */
export interface Receipt {
  readonly unstored: string | null;
}

export type Outcome<Done extends Action> = Done extends { neighbor: string }
  ? Trusted
  : Done extends { action: "reload" }
    ? Reloaded
    : Receipt;

/** Returns why it was not done, or what came of it. */
export function act({ router, reload }: Subject, request: string): string | Outcome<Action> {
  const receipt = () => ({ unstored: router.quarantine.unstored ?? null });
  try {
    const given = actionSchema.parse(JSON.parse(request));
    if (given.action === "reload") return reload();
    if (given.action === "quarantine") return router.quarantine.impose(given.target, given.algorithm) ?? receipt();
    if (given.action === "release") return router.quarantine.lift(given.target) ?? receipt();
    if (given.action !== "order") {
      const within = given.prefix === undefined ? undefined : parsePrefix(given.prefix);
      return trustNeighbor(router, parseAddress(given.neighbor), within, given.action === "trust");
    }
    if (!router.peers) return "the router has no keyring, so it can take no order; leave out --key";
    const refusal = router.peers.publish(Buffer.from(given.order, "base64"));
    return refusal ? (REFUSALS[refusal] ?? `the order is refused as ${refusal}`) : receipt();
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof z.ZodError || error instanceof Malformed)
      return "it does not know this request";
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
