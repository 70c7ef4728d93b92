/** What has become of one neighbor's claim, why, and what would admit it. */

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
import { type ClaimView, checksView, claimView, evidenceView } from "../views.js";

/** A command to run, or YAML to merge into the settings. A rule goes in front of the others. */
export type Remedy = { readonly command: string } | { readonly setting: string };

export interface ClaimExplanation extends Omit<ClaimView, "state"> {
  /** Beside those of `show routes`: "denied" is kept out of the table, and "avoided" is the watch's doing. */
  readonly state: ClaimView["state"] | "denied" | "avoided";
  /** Our metric if it were believed. */
  readonly faceValue: number;
  /** The import rule that it met. */
  readonly rule: string | null;
  /** Whether the way is accepted. Null where the mode remembers nothing. */
  readonly familiar: boolean | null;
  /** Sentences. */
  readonly why: readonly string[];
  /** The command that shows where the path goes. It is given if the remedy would accept a claim that probes doubt. */
  readonly traceCommand: string | null;
  readonly remedy: Remedy | null;
}

/** An interface's name can hold nearly anything, and YAML takes a colon at the end of an address for that of a key. */
const yamlText = (text: string): string => (/^[\w.:%-]*\w$/.test(text) ? text : JSON.stringify(text));

const exemption = (prefix: string): Remedy => ({ setting: `validation: {exempt: {prefixes: [${prefix}]}}` });

/** "sets the tag to 7 and adds 2" */
export function effectOf({ action, setMetric, addMetric, setTag, setNextHop }: Rule): string {
  const effects = [
    setMetric !== undefined && `sets the metric to ${setMetric}`,
    addMetric > 0 && `adds ${addMetric} to the metric`,
    setTag !== undefined && `sets the tag to ${setTag}`,
    setNextHop !== undefined && `sets the next hop to ${formatAddress(setNextHop)}`,
  ];
  return action === "deny" ? "denies it" : effects.filter(Boolean).join(" and ") || "permits it";
}

function policyOf(router: Router, neighbor: Neighbor, announced: RouteFacts): { rule: Rule; why: string[] } {
  const rule = router.speaker.rib.importRule(neighbor, announced);
  const { settings, host } = neighbor.link.interface;
  const isDear = settings.cost > 1 && rule.action === "permit" && rule.setMetric === undefined;
  const why = [
    ...(isDear ? [`The cost of ${host.name} is ${settings.cost}.`] : []),
    ...(rule.name ? [`${rule.name.replace("import", "Import")} ${effectOf(rule)}.`] : []),
  ];
  return { rule, why };
}

function verdictText(
  { verdict, measured, state, evidence }: ClaimView,
  prefix: string,
  atLeast: number | undefined,
  basis?: ClaimStatus,
): string {
  if (basis?.reason === "unsigned") return "Refuted: no owner's signed answer comes this way.";
  if (verdict === "refuted" && measured !== null && evidence.at(-1)?.answer === "returned")
    return `Refuted: its path leads back through this router. With our own path added to that, it should claim ${measured}.`;
  if (verdict === "refuted" && measured !== null && atLeast !== undefined && atLeast < measured)
    return `Refuted: probes measure ${measured}. The address that answered may be a host behind the last router, so it should claim ${atLeast} or more.`;
  if (verdict === "refuted" && measured !== null) return `Refuted: probes show that it should claim ${measured}.`;
  if (verdict === "untested" && prefix.endsWith("/0"))
    return "Not probed: a default route needs an entry in validation.probe-addresses.";
  return {
    untested: state === "spare" ? "Not probed, since it would carry no traffic." : "Not probed yet.",
    proven: "Proven: probes find it within the distance claimed.",
    close: "Close: probes find it one hop farther, as a host behind the last router is.",
    refuted: "Refuted: probes find it farther away than claimed, or not at all.",
    silent: "Silent: no probe is answered this way.",
    exempt: "The settings exempt it from probes.",
  }[verdict];
}

function acceptanceText({ acceptance, isTrusted }: ClaimStatus): string {
  if (isTrusted) return "The way is accepted, since you trust it.";
  return {
    new: "The way is new, and not accepted yet.",
    unconfirmed: "The way is accepted, since it was there at first use.",
    confirmed: "The way is accepted, since it has answered from where the prefix is known to lie.",
    lowered: "The claim is lower than the way was accepted at.",
    doubted: "The way is accepted only if it measures true.",
  }[acceptance];
}

/** What the decision has made of the claim, to follow "it is" or "it would be". */
function rulingText(router: Router, claim: Claim, { reason, coveringRoute: cover }: ClaimStatus): string | undefined {
  const { routes, claims } = router.speaker.rib;
  const isInUse = claims.isInUse(claim) && router.mode !== "observe";
  const covering = cover === undefined ? "the covering route" : formatPrefix(routes.prefix(cover));
  const awaited = isInUse ? "kept at its old metric and next hop until its verdict" : "held until its verdict";
  return {
    "as-announced": claims.rank(claim) === HELD ? awaited : undefined,
    awaited,
    unproven: "passed on dearer, so that other routers prefer a way that answers",
    measured: "priced at the measured distance, and made to lose ties",
    "last-resort": "used only if there is no other way",
    covered: `kept out, and its traffic stays with ${covering}`,
    unsigned: "refused while another way leads to an owner",
  }[reason];
}

/** Says what became of an entry in the strict mode. */
function discardText({ nack, droppedUpdate }: Discard): string[] {
  const measured = nack?.measured === undefined ? "" : ` It should have claimed ${nack.measured}.`;
  const { nacks, threshold } = droppedUpdate ?? {};
  return [
    ...(nack
      ? [`Its probe did not confirm it. The strict mode counts that as a NACK, and discards the entry.${measured}`]
      : []),
    ...(droppedUpdate
      ? [`Its whole update was dropped: ${nacks} of the entries drew a NACK, and Thresh_Drop is ${threshold}.`]
      : []),
  ];
}

export function explainClaim(router: Router, claim: Claim): ClaimExplanation {
  const { rib } = router.speaker;
  const [view, route, neighbor] = [claimView(router, claim), rib.claims.route(claim), rib.claims.neighbor(claim)];
  const prefix = formatPrefix(rib.routes.prefix(route));
  const { rule, why } = policyOf(router, neighbor, rib.announced(claim));
  const isContender = rib.routes.isLearned(route);
  const basis = isContender && router.validator?.canProbe ? router.validator?.statusOf(claim) : undefined;
  const ruling = basis && rulingText(router, claim, basis);
  const isAvoided = view.state !== "in-use" && rib.influence().deprefers?.(route)?.has(neighbor.id);
  const gateway = rib.claims.gateway(claim);
  if (gateway !== neighbor.address) why.push(`Its next hop is ${formatAddress(gateway)}.`);
  const session = view.state === "in-use" ? router.bfd.of(neighbor)?.session : undefined;
  if (session?.state === "up") why.push(`BFD would notice its loss in ${Math.round(session.detectionTime ?? 0)} ms.`);
  if (router.validator && isContender)
    why.push(
      router.validator.canProbe
        ? verdictText(view, prefix, router.validator.record(claim).atLeast, basis)
        : "Not probed: this router has no global address.",
    );
  const discard = router.validator?.discardOf(neighbor, rib.routes.prefix(route));
  if (discard?.checks.check1.metric === view.claimed)
    why.push("The neighbor has repeated the claim, and that did not refresh it.", ...discardText(discard));
  if (basis?.signer) why.push(`The owner ${basis.signer} signs its answers this way.`);
  if (basis && view.verdict !== "exempt") why.push(acceptanceText(basis));
  if (basis && router.validator?.isSuspect(neighbor))
    why.push("The neighbor is suspect, since a claim of its own has failed.");
  if (ruling) why.push(router.mode === "observe" ? `Under enforce it would be ${ruling}.` : `So it is ${ruling}.`);
  if (isAvoided) why.push("The forwarding watch suspects its path: see `riptp show findings`.");
  const isCured = !basis || (!basis.isReported && (basis.reason === "as-announced" || basis.reason === "awaited"));
  const trust = { command: trustCommand(neighbor, prefix) };
  return {
    ...view,
    evidence:
      (discard?.checks.check1.metric === view.claimed && discard.nack?.evidence.map(evidenceView)) || view.evidence,
    state: isAvoided ? "avoided" : view.state,
    faceValue: rib.claims.importedMetric(claim),
    rule: rule.name ?? null,
    familiar: basis ? basis.acceptance === "unconfirmed" || basis.acceptance === "confirmed" : null,
    why,
    traceCommand: isCured ? null : traceCommand(neighbor, prefix),
    remedy: isCured ? null : trust,
  };
}

function causeOf(router: Router, denial: Denial, rule: Rule): [why: string | undefined, Remedy | null] {
  const { neighbor, cause, metric } = denial;
  const { claims, settings } = router.speaker.rib;
  const prefix = formatPrefix(denial);
  if (cause === "influence") return ["A recovery from false state is under way, and ends within seconds.", null];
  if (cause === "discarded") return ["The strict mode discards it, since no probe has proven it.", exemption(prefix)];
  if (cause === "limit") {
    const { routes, routesPerNeighbor } = settings.limits;
    const [key, limit] = claims.size >= routes ? ["routes", routes] : ["routes-per-neighbor", routesPerNeighbor];
    return [`It is over limits.${key}.`, { setting: `limits: {${key}: ${Math.min(2 * limit, 16_000_000)}}` }];
  }
  const { settings: own, host } = neighbor.link.interface;
  const tooFar = "The metric comes to 16, which means unreachable.";
  if (metric + own.cost < INFINITY) {
    const setting = `import: [{prefixes: ${prefix}, from: ${yamlText(neighbor.uniqueName)}}]`;
    return [rule.action === "deny" ? undefined : tooFar, { setting }];
  }
  const cheaper = { setting: `interfaces: [{name: ${JSON.stringify(host.name)}, cost: ${INFINITY - 1 - metric}}]` };
  return [tooFar, metric + 1 < INFINITY ? cheaper : null];
}

export function explainDenial(router: Router, denial: Denial): ClaimExplanation {
  const { neighbor, metric } = denial;
  const { rule, why } = policyOf(router, neighbor, denial);
  const [cause, remedy] = causeOf(router, denial, rule);
  const discard = denial.cause === "discarded" ? router.validator?.discardOf(neighbor, denial) : undefined;
  if (discard) why.push(...discardText(discard));
  else if (cause) why.push(cause);
  return {
    neighbor: formatAddress(neighbor.address),
    interface: neighbor.link.interface.host.name,
    claimed: metric,
    metric: INFINITY,
    state: "denied",
    triangle: discard?.checks.class ?? null,
    checks: discard ? checksView(discard.checks) : null,
    verdict: discard?.nack?.verdict ?? "untested",
    measured: discard?.nack?.measured ?? null,
    evidence: discard?.nack?.evidence.map(evidenceView) ?? [],
    faceValue: metric + neighbor.link.interface.settings.cost,
    rule: rule.name ?? null,
    familiar: null,
    why,
    traceCommand: discard?.nack ? traceCommand(neighbor, formatPrefix(denial)) : null,
    // An entry that was dropped with its update needs nothing itself.
    remedy: discard && !discard.nack ? null : remedy,
  };
}
