/** Tests the conditions that concern the routers' findings. */
import { type Finding, isAboutClaim, summaryOf } from "../../runtime/finding.js";
import { parseAddress } from "../../settings/notation.js";
import { formatPrefix } from "../../wire/address.js";
import type { Condition } from "../file/expectations.js";
import { parseRouterSettings } from "../file/router-plan.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";
import { finalObservation, type Observation, observation } from "./observation.js";

type FindingCondition = Extract<Condition, { kind: "finding" | "inconsistent" | "suspects" }>;

const nameOf = ({ plan }: Lab, address: string): string =>
  plan.topology.ownerOf(parseAddress(address))?.name ?? address;

function matches(lab: Lab, found: Finding, wanted: FindingCondition): boolean {
  // A finding about a whole neighbor matches any of its claims, but has no claimed or measured metric.
  if (found.kind === "many-claims" && wanted.kind === "finding")
    return (
      found.severity === wanted.severity &&
      nameOf(lab, found.neighbor) === wanted.against.name &&
      (wanted.claimed ?? wanted.measured) === undefined
    );
  if (wanted.to && found.prefix !== formatPrefix(wanted.to.prefix)) return false;
  if (wanted.kind === "suspects")
    return (
      found.kind === "forwarding-fault" && found.severity === "alert" && found.segment.join() === wanted.segment.join()
    );
  if (wanted.kind === "inconsistent") return found.kind === "inconsistent-state";
  if (!isAboutClaim(found)) return false;
  const isSameNeighbor = nameOf(lab, found.neighbor) === wanted.against.name;
  const claimedMatches = (wanted.claimed ?? found.claimed) === found.claimed;
  const measuredMatches =
    wanted.measured === undefined || (found.kind === "false-distance" && wanted.measured === found.measured);
  return found.severity === wanted.severity && isSameNeighbor && claimedMatches && measuredMatches;
}

function describeFindings(lab: Lab, router: LabNode, findings: readonly Finding[]): string {
  const first = findings
    .slice(0, 3)
    .map(
      (finding) =>
        `${finding.neighbor ? nameOf(lab, finding.neighbor) : finding.kind} for ${finding.prefix ?? "many prefixes"} (${summaryOf(finding)})`,
    );
  return `${router.name} reports ${first.join(", ") || "nothing"}`;
}

const wasOpenSince = ({ ended }: Finding, since: number): boolean => ended === null || Date.parse(ended) >= since;

/** Looks for a matching finding. One that had ended before `since` belongs to an earlier scene, and does not count. */
export async function hasFinding(lab: Lab, wanted: FindingCondition, since: number): Promise<Observation> {
  const { router } = wanted;
  if (!lab.running.has(router)) return observation(false, `${router.name} is not running`);
  const findings = (await lab.show(router, "findings")).filter((finding) => wasOpenSince(finding, since));
  const found = findings.find((finding) => matches(lab, finding, wanted));
  if (wanted.kind === "inconsistent" && !wanted.is) {
    if (!parseRouterSettings(lab.settingsOf(router)).router.audit.enabled)
      return observation(false, `${router.name} does not audit`);
    return finalObservation(!found, describeFindings(lab, router, found ? [found] : []));
  }
  return found
    ? { holds: true, detail: summaryOf(found) }
    : observation(false, describeFindings(lab, router, findings));
}

function canReport(lab: Lab, router: LabNode): boolean {
  const { validation, audit, watch } = parseRouterSettings(lab.settingsOf(router)).router;
  return (
    lab.running.has(router) && (router.type === "monitor" || validation.mode !== "off" || audit.enabled || !!watch)
  );
}

/**
 * Checks that no router has an alert. Alerts that ended before `since` are ignored. Without `since`, all alerts count.
 */
export async function noAlerts(lab: Lab, routers: readonly LabNode[], since?: number): Promise<Observation> {
  for (const router of routers) {
    // A daemon that is not running cannot be asked, so its log is searched too. The log is read first, so that an alert
    // which opens meanwhile is reported with its details.
    const hasLoggedAlert = since === undefined && lab.log(router, "riptp").includes('"msg":"finding"');
    const findings = lab.running.has(router) ? await lab.show(router, "findings") : [];
    const alerts = findings.filter(
      (finding) => finding.severity === "alert" && (since === undefined || wasOpenSince(finding, since)),
    );
    if (alerts.length > 0) return finalObservation(false, describeFindings(lab, router, alerts));
    if (hasLoggedAlert) return finalObservation(false, `${router.name} has logged an alert`);
  }
  return observation(
    routers.some((router) => canReport(lab, router)),
    "no running router has validation, audit or watch enabled",
  );
}
