/** Handles the requests on the control socket that change something, or that send probes. */

import * as z from "zod";
import { type QuarantineEffect, quarantineEffect } from "../../router/quarantine-preview.js";
import { type RecheckResult, recheck } from "../../router/recheck-command.js";
import type { Router } from "../../router/router.js";
import { type TraceView, tracePaths } from "../../router/trace-command.js";
import { type TrustResult, trustNeighborInSlices } from "../../router/trust-command.js";
import { familyOfTarget } from "../../router/views.js";
import { parseAddressOrPrefix, parsePrefix } from "../../settings/notation.js";
import { UserError } from "../../settings/user-error.js";
import { Malformed } from "../../wire/fields.js";
import { neighborOf, quarantineTargetOf, routerFor, routerForOrders } from "./names.js";
import { type DaemonAccess, type Reloaded, UNKNOWN_REQUEST } from "./protocol.js";

const target = z.string().regex(/^([\w.-]{1,32}|[\da-f:.]{2,45}(%\S{1,15})?)$/i);
const actionSchema = z.discriminatedUnion("action", [
  z.object({ action: z.literal("quarantine"), target, algorithm: z.enum(["second-best", "purge"]) }),
  z.object({ action: z.literal("release"), target }),
  z.object({ action: z.enum(["trust", "distrust"]), neighbor: z.string(), prefix: z.string().optional() }),
  z.object({ action: z.literal("trace"), place: z.string(), via: z.string().optional() }),
  z.object({ action: z.literal("recheck"), place: z.string().optional() }),
  z.object({ action: z.literal("reload") }),
  // `cutsOff` repeats the target of an order to quarantine, and asks for the order's effect in the receipt.
  z.object({ action: z.literal("order"), order: z.base64(), cutsOff: target.optional() }),
]);
export type Action = z.output<typeof actionSchema>;

const REFUSALS: Record<string, string> = {
  forged: "this key is not an operator's in the router's keyring",
  replayed: "a later order about that router is in force; check this machine's clock",
};

/** A change takes effect even if it cannot be stored, and `unstored` then says why. */
interface Stored {
  readonly unstored: string | null;
}

/** The result of a quarantine, a release or an order. A release has no `effect`, nor has an earlier daemon's answer. */
export interface Receipt extends Stored {
  readonly effect?: QuarantineEffect | undefined;
}

export type Outcome<Done extends Action> = Done extends { neighbor: string }
  ? TrustResult & Partial<Stored>
  : Done extends { action: "reload" }
    ? Reloaded
    : Done extends { action: "trace" }
      ? TraceView
      : Done extends { action: "recheck" }
        ? RecheckResult
        : Receipt;

const receipt = ({ quarantine }: Router, effect?: QuarantineEffect): Receipt => ({
  unstored: quarantine.unstored ?? null,
  effect,
});
const quarantinedNames = ({ quarantine }: Router): string[] => quarantine.active().map((entry) => entry.target);

function impose(daemon: DaemonAccess, given: string, algorithm: "second-best" | "purge"): Receipt | string {
  const [router, name] = quarantineTargetOf(daemon, given);
  const effect = quarantineEffect({ routers: daemon.routers(), router, target: name, isOrder: false });
  return router.quarantine.impose(name, algorithm) ?? receipt(router, effect);
}

function release(daemon: DaemonAccess, given: string): Receipt | string {
  const [router, name] = quarantineTargetOf(daemon, given, quarantinedNames);
  return router.quarantine.lift(name) ?? receipt(router);
}

function publishOrder(daemon: DaemonAccess, order: string, cutsOff: string | undefined): Receipt | string {
  const { router, peers } = routerForOrders(daemon);
  const routers = daemon.routers();
  const effect =
    cutsOff === undefined ? undefined : quarantineEffect({ routers, router, target: cutsOff, isOrder: true });
  const refusal = peers.publish(Buffer.from(order, "base64"));
  return refusal ? (REFUSALS[refusal] ?? `the order is refused as ${refusal}`) : receipt(router, effect);
}

async function storeTrust(router: Router, command: Promise<TrustResult | string>): Promise<Result> {
  const result = await command;
  return typeof result === "string" ? result : { ...result, unstored: (await router.memory.saveNow()) ?? null };
}

function trace(daemon: DaemonAccess, written: string, via: string | undefined): Promise<TraceView | string> {
  const place = parseAddressOrPrefix(written);
  const router = routerFor(daemon, familyOfTarget(place));
  const [viaRouter, name] = via === undefined ? [router] : neighborOf(daemon, via);
  if (viaRouter !== router) throw new UserError(`--via must be an ${router.family.title} address, as ${written} is`);
  return tracePaths(router, place, name);
}

function recheckAt(daemon: DaemonAccess, written: string | undefined): Promise<RecheckResult | string> {
  if (written === undefined) return recheck(daemon.routers());
  const place = parseAddressOrPrefix(written);
  return recheck([routerFor(daemon, familyOfTarget(place))], place);
}

/** An action's outcome, or an error message. */
export type Result = string | Outcome<Action>;

/** An action that takes several turns of the event loop returns a promise. */
export function performAction(daemon: DaemonAccess, request: string): Result | Promise<Result> {
  try {
    const given = actionSchema.parse(JSON.parse(request));
    if (given.action === "reload") return daemon.reload();
    if (given.action === "trace") return trace(daemon, given.place, given.via);
    if (given.action === "recheck") return recheckAt(daemon, given.place);
    if ("neighbor" in given) {
      const within = given.prefix === undefined ? undefined : parsePrefix(given.prefix);
      const [router, name] = neighborOf(daemon, given.neighbor);
      return storeTrust(router, trustNeighborInSlices(router, name, within, given.action === "trust"));
    }
    if (given.action === "quarantine") return impose(daemon, given.target, given.algorithm);
    if (given.action === "release") return release(daemon, given.target);
    return publishOrder(daemon, given.order, given.cutsOff);
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof z.ZodError || error instanceof Malformed)
      return UNKNOWN_REQUEST;
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
