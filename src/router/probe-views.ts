/** The probe log as plain values, in the shape that `riptp show probes --json` prints. */
import type { LoggedProbe, ProbeEvent, ProbeSubject } from "../trust/probe/probe-log.js";
import type { Verdict } from "../trust/verdict.js";
import { formatAddress, formatPrefix, overlap } from "../wire/address.js";
import type { FamilyName } from "../wire/family.js";
import type { Router } from "./router.js";
import {
  type AddressOrPrefix,
  asPrefix,
  type ChecksView,
  checksView,
  type EvidenceView,
  evidenceView,
} from "./views.js";

interface AboutClaim {
  readonly time: string;
  /** The neighbor that the probe was sent through, or the probed address itself if that is directly connected. */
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
export function probeViews(router: Router, target?: AddressOrPrefix): ProbeView[] {
  return router.probeLog
    .recentProbes()
    .filter(({ subject }) => target === undefined || overlap(subject.prefix, asPrefix(target)))
    .map((logged) => probeView(router, logged));
}

function eventView(router: Router, event: ProbeEvent): NumberedProbeEvent {
  const numbering = { family: router.family.name, sequence: event.sequence };
  if (event.event === "probe")
    return { event: event.event, ...probeView(router, event), isLate: event.isLate, ...numbering };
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
      ...numbering,
    };
  const { verdict, measured = null } = event.record;
  return { event: event.event, ...about, claimed: event.claimed, verdict, measured, ...numbering };
}

/** Yields the recent events. The router records events only for a few seconds after each call. */
export function* probeEventViews(router: Router): Generator<NumberedProbeEvent> {
  for (const event of router.probeLog.follow()) yield eventView(router, event);
}
