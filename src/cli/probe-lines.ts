/** The table and the lines that `show probes` prints. */
import { describeAnswer, describeChecks, describeProbe } from "../router/explain/sentences.js";
import type { ProbeEventView, ProbeView } from "../router/probe-views.js";
import { printable } from "../settings/user-error.js";
import { formatTable } from "./layout.js";

const clockTime = (time: string): string => `${time.slice(11, 23)}Z`;

/** How each purpose is marked in the table, and how its line begins with `--follow`. */
const PURPOSES: Record<ProbeView["purpose"], { mark: string; title: string }> = {
  check: { mark: "", title: "Probe" },
  trace: { mark: " (trace)", title: "Trace" },
  "spot-check": { mark: " (spot check)", title: "Spot check" },
  learn: { mark: " (learn)", title: "Address seen in traffic" },
};

const kindOf = ({ kind, purpose }: ProbeView): string => `${kind === "udp" ? "UDP" : kind}${PURPOSES[purpose].mark}`;

/** Answered spot checks come every few seconds and bring no news, so they are followed only for one address or prefix. */
export function isWorthFollowing(event: ProbeEventView, target: string | undefined): boolean {
  if (target !== undefined || event.event !== "probe" || event.isLate) return true;
  return event.purpose !== "spot-check" || event.answer !== "echo-reply";
}

/** Each probe stays on one line even on a terminal, because a folded list of probes is hard to read. */
export function probesTable(probes: readonly ProbeView[]): string {
  if (probes.length === 0) return "No probes to list.";
  const rows = probes.map((probe) => [
    clockTime(probe.time),
    probe.neighbor,
    probe.prefix,
    kindOf(probe),
    probe.address,
    String(probe.ttl),
    describeAnswer(probe),
  ]);
  return formatTable(["Sent", "Neighbor", "Network", "Kind", "To", "TTL", "Answer"], rows, Infinity);
}

function eventText(event: ProbeEventView): string {
  if (event.event === "probe")
    return `${PURPOSES[event.purpose].title}, ${describeProbe(event)}${event.isLate ? " (late)" : ""}.`;
  if (event.event === "checks") return `It claims ${event.claimed}. ${describeChecks(event.checks).join(" ")}`;
  const measured = event.measured === null ? "" : `, measured ${event.measured}`;
  return `Verdict: ${event.verdict} (claimed ${event.claimed}${measured}).`;
}

export function eventLine(event: ProbeEventView): string {
  return printable(`${clockTime(event.time)}  ${event.prefix} via ${event.neighbor}  ${eventText(event)}`);
}
