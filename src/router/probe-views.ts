/** The probe log as plain values, in the shape that `riptp show probes --json` prints. */
import type { LoggedProbe, ProbeEvent, ProbeSubject } from "../trust/probe/probe-log.js";
import type { Verdict } from "../trust/verdict.js";
import { contains, formatAddress, formatPrefix } from "../wire/address.js";
import type { FamilyName } from "../wire/family.js";
import type { Router } from "./router.js";
import { type ChecksView, checksView, type EvidenceView, evidenceView, type Place } from "./views.js";

interface AboutClaim {
  readonly time: string;
  /** For a probe onto a network of our own, this is the probed address. */
  readonly neighbor: string;
  readonly interface: string;
  readonly prefix: string;
}

export interface ProbeView extends AboutClaim, EvidenceView {
  readonly purpose: ProbeSubject["purpose"];
  readonly source: string;
}

export type ProbeEventView =
  | ({ readonly event: "probe" } & ProbeView)
  | ({ readonly event: "checks"; readonly claimed: number; readonly checks: ChecksView } & AboutClaim)
  | ({
      readonly event: "verdict";
      readonly claimed: number;
      readonly verdict: Verdict;
      readonly measured: number | null;
    } & AboutClaim);

/** `sequence` counts up by one in each family, so a follower can tell how many events it has missed. */
export type NumberedProbeEvent = ProbeEventView & { readonly family: FamilyName; readonly sequence: number };

function probeView({ speaker }: Router, logged: LoggedProbe): ProbeView {
  const { subject, probe } = logged;
  const { time, ...evidence } = evidenceView(logged);
  return {
    time,
    neighbor: formatAddress(subject.neighbor?.address ?? probe.gateway),
    interface: speaker.interfaces.get(probe.interfaceIndex)?.host.name ?? "",
    prefix: formatPrefix(subject.prefix),
    purpose: subject.purpose,
    source: formatAddress(probe.source),
    ...evidence,
  };
}

/** An address selects the probes for the prefixes that hold it, and a prefix selects the probes that went into it. */
export function probeViews(router: Router, place?: Place): ProbeView[] {
  const isSelected = ({ subject, probe }: LoggedProbe) =>
    place === undefined ||
    (typeof place === "object" ? contains(place, probe.address) : contains(subject.prefix, place));
  return router.probeLog
    .recentProbes()
    .filter(isSelected)
    .map((logged) => probeView(router, logged));
}

function eventView(router: Router, event: ProbeEvent): NumberedProbeEvent {
  const place = { family: router.family.name, sequence: event.sequence };
  if (event.event === "probe") return { event: event.event, ...probeView(router, event), ...place };
  const about = {
    time: new Date(event.time).toISOString(),
    neighbor: formatAddress(event.neighbor.address),
    interface: event.neighbor.link.interface.host.name,
    prefix: formatPrefix(event.prefix),
  };
  if (event.event === "checks")
    return {
      event: event.event,
      ...about,
      claimed: event.checks.check1.metric,
      checks: checksView(event.checks),
      ...place,
    };
  const { verdict, measured = null } = event.record;
  return { event: event.event, ...about, claimed: event.claimed, verdict, measured, ...place };
}

/** Each call has the router record events for a few more seconds. */
export function* probeEventViews(router: Router): Generator<NumberedProbeEvent> {
  for (const event of router.probeLog.follow()) yield eventView(router, event);
}
