/** The probe log as plain values, in the shape that `riptp show probes --json` prints. */
import type { LoggedProbe, ProbeEvent, ProbeSubject } from "../trust/probe/probe-log.js";
import type { Verdict } from "../trust/verdict.js";
import { contains, formatAddress, formatPrefix, type Prefix } from "../wire/address.js";
import type { FamilyName } from "../wire/family.js";
import type { Router } from "./router.js";
import { type AddressOrPrefix, type ChecksView, checksView, type EvidenceView, evidenceView } from "./views.js";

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

/** A probe whose answer comes after its timer has run out appears a second time, with `isLate`. */
export type ProbeEventView =
  | ({ readonly event: "probe"; readonly isLate?: true | undefined } & ProbeView)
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

/** An address selects the prefixes that hold it, and a prefix selects those and the prefixes inside it. */
export function overlaps(prefix: Prefix, place: AddressOrPrefix): boolean {
  if (typeof place !== "object") return contains(prefix, place);
  return contains(prefix, place.address) || contains(place, prefix.address);
}

export function probeViews(router: Router, place?: AddressOrPrefix): ProbeView[] {
  return router.probeLog
    .recentProbes()
    .filter(({ subject }) => place === undefined || overlaps(subject.prefix, place))
    .map((logged) => probeView(router, logged));
}

function eventView(router: Router, event: ProbeEvent): NumberedProbeEvent {
  const place = { family: router.family.name, sequence: event.sequence };
  if (event.event === "probe")
    return { event: event.event, ...probeView(router, event), isLate: event.isLate, ...place };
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
