/** Handles the requests on the control socket that change something, or that send probes. */

import * as z from "zod";
import { neighborId } from "../../rip/neighbor-id.js";
import { type RecheckResult, recheck } from "../../router/recheck-command.js";
import type { Router } from "../../router/router.js";
import { type TraceView, tracePaths } from "../../router/trace-command.js";
import { type TrustResult, trustNeighborInSlices } from "../../router/trust-command.js";
import { familyOfTarget } from "../../router/views.js";
import { parseAddressOrPrefix, parseNeighbor, parsePrefix } from "../../settings/notation.js";
import { UserError } from "../../settings/user-error.js";
import { formatAddress, isLinkLocal, withZone } from "../../wire/address.js";
import { type Family, familyOf, IPV4 } from "../../wire/family.js";
import { Malformed } from "../../wire/fields.js";
import type { DaemonAccess, Reloaded } from "./protocol.js";

const target = z.string().regex(/^([\w.-]{1,32}|[\da-f:.]{2,45}(%\S{1,15})?)$/i);
const actionSchema = z.discriminatedUnion("action", [
  z.object({ action: z.literal("quarantine"), target, algorithm: z.enum(["second-best", "purge"]) }),
  z.object({ action: z.literal("release"), target }),
  z.object({ action: z.enum(["trust", "distrust"]), neighbor: z.string(), prefix: z.string().optional() }),
  z.object({ action: z.literal("trace"), place: z.string(), via: z.string().optional() }),
  z.object({ action: z.literal("recheck"), place: z.string().optional() }),
  z.object({ action: z.literal("reload") }),
  z.object({ action: z.literal("order"), order: z.base64() }),
]);
export type Action = z.output<typeof actionSchema>;

const REFUSALS: Record<string, string> = {
  forged: "this key is not an operator's in the router's keyring",
  replayed: "a later order about that router is in force; check this machine's clock",
};

/**
 * The result of a quarantine, a release or an order. Each takes effect even if it cannot be stored, and `unstored` then
 * says why.
 */
export interface Receipt {
  readonly unstored: string | null;
}

export type Outcome<Done extends Action> = Done extends { neighbor: string }
  ? TrustResult
  : Done extends { action: "reload" }
    ? Reloaded
    : Done extends { action: "trace" }
      ? TraceView
      : Done extends { action: "recheck" }
        ? RecheckResult
        : Receipt;

export function routerFor({ routers }: DaemonAccess, family: Family): Router {
  const router = routers().find((candidate) => candidate.family === family);
  if (router) return router;
  throw new UserError(
    `this router does not speak ${family.protocol}: no interface has ${family.name} among its families`,
  );
}

/**
 * Returns a neighbor's router, and its name in that router. A link-local address needs no interface if only one of the
 * `known` neighbors has it.
 */
function neighborOf(daemon: DaemonAccess, given: string, known: (router: Router) => string[]): [Router, string] {
  const { address, on } = parseNeighbor(given);
  const router = routerFor(daemon, familyOf(address));
  if (on !== undefined) return [router, neighborId(address, on)];
  if (!isLinkLocal(address)) return [router, formatAddress(address)];
  const names = known(router).filter((name) => name.startsWith(withZone(address, "")));
  if (names.length > 1)
    throw new UserError(`several neighbors have the address ${given}; name one of ${names.join(", ")}`);
  return [router, names[0] ?? formatAddress(address)];
}

const neighborNames = ({ speaker }: Router): string[] => speaker.neighbors.all().map(({ name }) => name);
const quarantinedNames = ({ quarantine }: Router): string[] => quarantine.active().map((entry) => entry.target);
const receipt = ({ quarantine }: Router): Receipt => ({ unstored: quarantine.unstored ?? null });

function trace(daemon: DaemonAccess, written: string, via: string | undefined): Promise<TraceView | string> {
  const place = parseAddressOrPrefix(written);
  const router = routerFor(daemon, familyOfTarget(place));
  const [viaRouter, name] = via === undefined ? [router] : neighborOf(daemon, via, neighborNames);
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
      return trustNeighborInSlices(
        ...neighborOf(daemon, given.neighbor, neighborNames),
        within,
        given.action === "trust",
      );
    }
    if ("target" in given) {
      const known = given.action === "release" ? quarantinedNames : neighborNames;
      const isAddress = /[:%]/.test(given.target);
      const [router, name] = isAddress
        ? neighborOf(daemon, given.target, known)
        : [routerFor(daemon, IPV4), given.target];
      const { quarantine } = router;
      return (
        (given.action === "release" ? quarantine.lift(name) : quarantine.impose(name, given.algorithm)) ??
        receipt(router)
      );
    }
    const router = routerFor(daemon, IPV4);
    if (!router.peers) return "the router has no keyring, so it cannot verify an order; leave out --key";
    const refusal = router.peers.publish(Buffer.from(given.order, "base64"));
    return refusal ? (REFUSALS[refusal] ?? `the order is refused as ${refusal}`) : receipt(router);
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof z.ZodError || error instanceof Malformed)
      return "the daemon does not understand this request";
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
