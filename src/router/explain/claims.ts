/** Explains one neighbor's claim: what the router did with it, why, and how the operator can have it accepted. */

import { type Claim, HELD } from "../../rip/claims.js";
import type { Denial } from "../../rip/denials.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { RouteFacts } from "../../rip/policy.js";
import type { Rule } from "../../rip/settings.js";
import { traceCommand, trustCommand } from "../../trust/report/commands.js";
import type { Discard } from "../../trust/strict-discards.js";
import type { ClaimStatus } from "../../trust/validator.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { Router } from "../router.js";
import { type ClaimView, claimView, denialView, evidenceView } from "../views.js";

/** A command to run, or YAML to merge into the settings. An import rule must be put before the existing ones. */
export type Remedy = { readonly command: string } | { readonly setting: string };

export interface ClaimExplanation extends Omit<ClaimView, "state"> {
  /** The states of `show routes`, plus "avoided" (by the forwarding watch). */
  readonly state: ClaimView["state"] | "avoided";
  /** The imported metric: our metric through this claim, before validation changes it. */
  readonly faceValue: number;
  /** The name of the import rule that matched the claim. */
  readonly rule: string | null;
  /** Whether the path is accepted. It is null in a validation mode that keeps no baselines. */
  readonly familiar: boolean | null;
  /** The reasons for the claim's state, in whole sentences. */
  readonly why: readonly string[];
  /** The command that shows where the path goes. It is given if the remedy would accept a claim that probes doubt. */
  readonly traceCommand: string | null;
  readonly remedy: Remedy | null;
}

/** Quotes text where YAML needs it: an interface name can hold nearly anything, and a trailing colon would make a key. */
const yamlText = (text: string): string => (/^[\w.:%-]*\w$/.test(text) ? text : JSON.stringify(text));

const exemption = (prefix: string): Remedy => ({ setting: `validation: {exempt: {prefixes: [${prefix}]}}` });

/** Describes what a rule does, for example "adds 2 to the metric and sets the tag to 7". */
export function effectOf({ action, setMetric, addMetric, setTag, setNextHop }: Rule): string {
  const effects = [
    setMetric !== undefined && `sets the metric to ${setMetric}`,
    addMetric > 0 && `adds ${addMetric} to the metric`,
    setTag !== undefined && `sets the tag to ${setTag}`,
    setNextHop !== undefined && `sets the next hop to ${formatAddress(setNextHop)}`,
  ];
  return action === "deny" ? "denies it" : effects.filter(Boolean).join(" and ") || "permits it";
}

function explainPolicy(router: Router, neighbor: Neighbor, announced: RouteFacts): { rule: Rule; why: string[] } {
  const rule = router.speaker.rib.importRule(neighbor, announced);
  const { settings, host } = neighbor.link.interface;
  const addsCost = settings.cost > 1 && rule.action === "permit" && rule.setMetric === undefined;
  const why = [
    ...(addsCost ? [`Interface ${host.name} has a cost of ${settings.cost}.`] : []),
    ...(rule.name ? [`${rule.name.replace("import", "Import")} ${effectOf(rule)}.`] : []),
  ];
  return { rule, why };
}

/** Says what the probes found that contradicts the claim. `atLeast` is given if `measured` may be too high. */
function refutationText({ claimed, measured, evidence }: ClaimView, atLeast: number | undefined): string {
  const last = evidence.at(-1);
  const loop = "Probes came back to this router, so the neighbor's path leads through us.";
  if (measured === null && last?.answer === "returned") return loop;
  if (measured === null && last?.answer === "network-unreachable")
    return `The path ends at ${last.from}, which has no route to ${last.address}.`;
  if (measured === null)
    return `Probes did not reach the network within the claimed metric of ${claimed}: it is farther away, or the path loops or ends early.`;
  // Only a path that leads back to us can be refuted without measuring more than was claimed.
  if (last?.answer === "returned" || measured <= claimed) {
    return measured > claimed
      ? `${loop} That loop plus our own route comes to metric ${measured}, not ${claimed}.`
      : `${loop} Its metric is not too low, but using it would create a routing loop.`;
  }
  const comparison = `The neighbor announces metric ${claimed}, but probes measured ${measured}.`;
  if (atLeast === undefined || atLeast >= measured) return comparison;
  return `${comparison} The address that answered may be a host behind the last router, so the true metric is ${atLeast} or more.`;
}

function verdictText(view: ClaimView, prefix: string, atLeast: number | undefined, status?: ClaimStatus): string {
  if (status?.reason === "unsigned")
    return "Verdict: refuted. No answer signed by an owner of the prefix comes through this neighbor.";
  switch (view.verdict) {
    case "untested":
      if (prefix.endsWith("/0"))
        return "The claim is not probed, because a default route needs an entry in validation.probe-addresses.";
      return view.state === "spare"
        ? "The claim is not probed, because it would carry no traffic."
        : "The claim has not been probed yet.";
    case "proven":
      return "Verdict: proven. Probes reached the network within the claimed distance.";
    case "close":
      return "Verdict: close. Probes were answered one hop farther away than claimed, which is normal for a host behind the last router.";
    case "refuted":
      return `Verdict: refuted. ${refutationText(view, atLeast)}`;
    case "silent":
      return "Verdict: silent. The network does not answer probes sent through this neighbor.";
    case "exempt":
      return "The claim is not probed, because it matches validation.exempt.";
  }
}

function acceptanceText({ acceptance, isTrusted }: ClaimStatus): string {
  if (isTrusted) return "The path is accepted, because an operator ran `riptp trust` for it.";
  return {
    new: "The path is new, and has not been accepted yet.",
    "trusted-without-proof":
      "The path is accepted without proof, because it was announced when this router first ran, or first heard of the prefix (trust on first use).",
    confirmed: "The path is accepted, because it has answered probes from the distance expected for this prefix.",
    lowered: "The neighbor has lowered its metric since the path was accepted, and the new metric is not accepted yet.",
    distrusted: "Probes must confirm this path's metric, because of `riptp distrust` or first-use: doubt.",
  }[acceptance];
}

/** Describes what validation decided, in words that follow "the claim is" or "the claim would be". */
function decisionText(router: Router, claim: Claim, { reason, coveringRoute }: ClaimStatus): string | undefined {
  const { routes, claims } = router.speaker.rib;
  const isInUse = claims.isInUse(claim) && router.mode !== "observe";
  const covering = coveringRoute === undefined ? "the covering route" : formatPrefix(routes.prefix(coveringRoute));
  const pending = `${isInUse ? "kept at its previous metric and next hop" : "held"} until probing has finished`;
  return {
    "as-announced": claims.rank(claim) === HELD ? pending : undefined,
    pending,
    unproven: "usable, but advertised with a higher metric, so that other routers prefer a path that answers probes",
    measured: "ranked by its measured metric instead of the announced one, and loses a tie with any other claim",
    "last-resort": "used only if there is no other path",
    covered: `kept out of the routing table, and its traffic keeps following ${covering}`,
    unsigned: "rejected for as long as another path leads to an owner of the prefix",
  }[reason];
}

/** Says why the strict mode discarded an entry. */
function discardText({ nack, droppedUpdate }: Discard): string[] {
  const measured = nack?.measured === undefined ? "" : ` The measured metric is ${nack.measured}.`;
  const { nacks, threshold } = droppedUpdate ?? {};
  return [
    ...(nack
      ? [`The probe did not confirm the claim. Strict mode counts that as a NACK, and discards the entry.${measured}`]
      : []),
    ...(droppedUpdate
      ? [`The whole update was dropped: ${nacks} of its entries got a NACK, and Thresh_Drop is ${threshold}.`]
      : []),
  ];
}

export function explainClaim(router: Router, claim: Claim): ClaimExplanation {
  const { rib } = router.speaker;
  const view = claimView(router, claim);
  const route = rib.claims.route(claim);
  const neighbor = rib.claims.neighbor(claim);
  const prefix = formatPrefix(rib.routes.prefix(route));
  const { rule, why } = explainPolicy(router, neighbor, rib.announced(claim));
  const isLearned = rib.routes.isLearned(route);
  const status = isLearned && router.validator?.canProbe ? router.validator?.statusOf(claim) : undefined;
  const decision = status && decisionText(router, claim, status);
  const isAvoided = view.state !== "in-use" && rib.influence().deprefers?.(route)?.has(neighbor.id);
  const gateway = rib.claims.gateway(claim);
  if (gateway !== neighbor.address) why.push(`The neighbor names ${formatAddress(gateway)} as the next hop.`);
  const session = view.state === "in-use" ? router.bfd.of(neighbor)?.session : undefined;
  if (session?.state === "up")
    why.push(`BFD would detect the loss of this neighbor in ${Math.round(session.detectionTime ?? 0)} ms.`);
  if (router.validator && isLearned)
    why.push(
      router.validator.canProbe
        ? verdictText(view, prefix, router.validator.record(claim).atLeast, status)
        : "The claim is not probed, because this router has no global address to probe from.",
    );
  const discard = router.validator?.discardOf(neighbor, rib.routes.prefix(route));
  if (discard?.checks.check1.metric === view.claimed)
    why.push(
      "The neighbor has repeated the claim, but the repetition did not reset the route's timeout.",
      ...discardText(discard),
    );
  if (status?.signer) why.push(`Answers through this neighbor are signed by ${status.signer}, an owner of the prefix.`);
  if (status && view.verdict !== "exempt") why.push(acceptanceText(status));
  if (status && router.validator?.isSuspect(neighbor))
    why.push("The neighbor is suspect: one of its claims has failed, so all of them are checked more strictly.");
  if (decision)
    why.push(
      router.mode === "observe"
        ? `In enforce mode, the claim would be ${decision}.`
        : `As a result, the claim is ${decision}.`,
    );
  if (isAvoided) why.push("The forwarding watch suspects a router on this path. See `riptp show findings`.");
  const needsRemedy =
    status && (status.isReported || (status.reason !== "as-announced" && status.reason !== "pending"));
  const trust = { command: trustCommand(neighbor, prefix) };
  return {
    ...view,
    evidence:
      (discard?.checks.check1.metric === view.claimed && discard.nack?.evidence.map(evidenceView)) || view.evidence,
    state: isAvoided ? "avoided" : view.state,
    faceValue: rib.claims.importedMetric(claim),
    rule: rule.name ?? null,
    familiar: status ? status.acceptance === "trusted-without-proof" || status.acceptance === "confirmed" : null,
    why,
    traceCommand: needsRemedy ? traceCommand(neighbor, prefix) : null,
    remedy: needsRemedy ? trust : null,
  };
}

function denialCause(router: Router, denial: Denial, rule: Rule): [why: string | undefined, Remedy | null] {
  const { neighbor, cause, metric } = denial;
  const { claims, settings } = router.speaker.rib;
  const prefix = formatPrefix(denial);
  if (cause === "influence")
    return ["The claim is ignored for a few seconds, while the routes from a quarantined router are cleared.", null];
  if (cause === "discarded")
    return ["Strict mode discards the claim, because no probe has confirmed it.", exemption(prefix)];
  if (cause === "limit") {
    const { routes, routesPerNeighbor } = settings.limits;
    const [key, limit] = claims.size >= routes ? ["routes", routes] : ["routes-per-neighbor", routesPerNeighbor];
    return [
      `The claim is not stored, because limits.${key} has been reached.`,
      { setting: `limits: {${key}: ${Math.min(2 * limit, 16_000_000)}}` },
    ];
  }
  const { settings: interfaceSettings, host } = neighbor.link.interface;
  const tooFar = "Our metric through this neighbor would be 16, which means unreachable.";
  if (metric + interfaceSettings.cost < INFINITY) {
    const setting = `import: [{prefixes: ${prefix}, from: ${yamlText(neighbor.uniqueName)}}]`;
    return [rule.action === "deny" ? undefined : tooFar, { setting }];
  }
  const lowerCost = { setting: `interfaces: [{name: ${JSON.stringify(host.name)}, cost: ${INFINITY - 1 - metric}}]` };
  return [tooFar, metric + 1 < INFINITY ? lowerCost : null];
}

export function explainDenial(router: Router, denial: Denial): ClaimExplanation {
  const { neighbor, metric } = denial;
  const { rule, why } = explainPolicy(router, neighbor, denial);
  const [cause, remedy] = denialCause(router, denial, rule);
  const discard = denial.cause === "discarded" ? router.validator?.discardOf(neighbor, denial) : undefined;
  if (discard) why.push(...discardText(discard));
  else if (cause) why.push(cause);
  return {
    ...denialView(router, denial),
    faceValue: metric + neighbor.link.interface.settings.cost,
    rule: rule.name ?? null,
    familiar: null,
    why,
    traceCommand: discard?.nack ? traceCommand(neighbor, formatPrefix(denial)) : null,
    // An entry that was dropped only because of other entries in its update needs no remedy of its own.
    remedy: discard && !discard.nack ? null : remedy,
  };
}
