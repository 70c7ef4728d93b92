/** Conditions about what the routers have reported. */
import { type Finding, isAboutClaim, summaryOf } from "../../runtime/findings.js";
import { parseAddress } from "../../settings/notation.js";
import { formatPrefix } from "../../wire/address.js";
import type { Condition } from "../file/expectations.js";
import { interpreted } from "../file/router-plan.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";
import { forGood, type Observation, verdict } from "./observation.js";

type Wanted = Extract<Condition, { kind: "finding" | "inconsistent" | "suspects" }>;

const nameOf = ({ plan }: Lab, address: string): string =>
  plan.topology.ownerOf(parseAddress(address))?.name ?? address;

function matches(lab: Lab, found: Finding, wanted: Wanted): boolean {
  // The finding on a whole neighbor stands for any of its claims, but has no figures.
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
  return (
    isAboutClaim(found) &&
    found.severity === wanted.severity &&
    nameOf(lab, found.neighbor) === wanted.against.name &&
    (wanted.claimed ?? found.claimed) === found.claimed &&
    (wanted.measured === undefined || (found.kind === "false-distance" && wanted.measured === found.measured))
  );
}

function listed(lab: Lab, router: LabNode, findings: readonly Finding[]): string {
  const first = findings
    .slice(0, 3)
    .map(
      (each) =>
        `${each.neighbor ? nameOf(lab, each.neighbor) : each.kind} for ${each.prefix ?? "many prefixes"} (${summaryOf(each)})`,
    );
  return `${router.name} reports ${first.join(", ") || "nothing"}`;
}

const wasOpenSince = ({ ended }: Finding, since: number): boolean => ended === null || Date.parse(ended) >= since;

/** A finding that had ended before `since` belongs to an earlier scene. */
export async function reported(lab: Lab, wanted: Wanted, since: number): Promise<Observation> {
  const { router } = wanted;
  if (!lab.running.has(router)) return verdict(false, `${router.name} is not running`);
  const findings = (await lab.show(router, "findings")).filter((each) => wasOpenSince(each, since));
  const found = findings.find((each) => matches(lab, each, wanted));
  if (wanted.kind === "inconsistent" && !wanted.is) {
    if (!interpreted(lab.settingsOf(router)).router.audit.enabled)
      return verdict(false, `${router.name} does not audit`);
    return forGood(!found, listed(lab, router, found ? [found] : []));
  }
  return found ? { holds: true, detail: summaryOf(found) } : verdict(false, listed(lab, router, findings));
}

function canReport(lab: Lab, router: LabNode): boolean {
  const { validation, audit, watch } = interpreted(lab.settingsOf(router)).router;
  return (
    lab.running.has(router) && (router.type === "monitor" || validation.mode !== "off" || audit.enabled || !!watch)
  );
}

/** Without `since`, every alert of the lab's whole life counts. With it, those that had ended by then do not. */
export async function noAlerts(lab: Lab, routers: readonly LabNode[], since?: number): Promise<Observation> {
  for (const router of routers) {
    // A daemon that was stopped has taken its findings with it. The log is read first, so that an alert which opens
    // meanwhile is reported with its details.
    const hasLoggedAlert = since === undefined && lab.log(router, "riptp").includes('"msg":"finding"');
    const findings = lab.running.has(router) ? await lab.show(router, "findings") : [];
    const alerts = findings.filter(
      (each) => each.severity === "alert" && (since === undefined || wasOpenSince(each, since)),
    );
    if (alerts.length > 0) return forGood(false, listed(lab, router, alerts));
    if (hasLoggedAlert) return forGood(false, `${router.name} has logged an alert`);
  }
  return verdict(
    routers.some((router) => canReport(lab, router)),
    "no router that is running checks anything",
  );
}
