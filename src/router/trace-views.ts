/** A traced path as plain values and one sentence, in the shape that `riptp trace --json` prints. */
import { verdictFor } from "../trust/probe/distance.js";
import { hasRepeatedHop, lastHopOf, type Trace, withoutSilentEnd } from "../trust/probe/trace.js";
import { formatAddress, isIpv4 } from "../wire/address.js";

export interface PathView {
  /** The address to which the path was followed. */
  readonly address: string;
  /** A hop that does not answer is null, and such hops at the end are left out. */
  readonly hops: readonly (string | null)[];
  readonly end: "arrived" | "silent" | "loop" | "unreachable";
  /** The last router that answers, if the path ends before its network. */
  readonly lastHop: string | null;
  readonly text: string;
}

const ENDS: Record<Trace["end"], PathView["end"]> = {
  answered: "arrived",
  "no-host": "arrived",
  returned: "loop",
  loop: "loop",
  "no-route": "unreachable",
  rejected: "unreachable",
  unresolved: "unreachable",
  silent: "silent",
};

function lengthText({ hops, end }: Trace, claimed: number): string {
  const verdict = verdictFor({ hops: hops.length, isHostUnreachable: end === "no-host" }, claimed);
  if (verdict === "proven") return `within the claimed metric of ${claimed}`;
  if (verdict === "close")
    return `one more than the claimed metric of ${claimed}, as for a host behind the last router`;
  return `so it is longer than the claimed metric of ${claimed}`;
}

function silenceText(count: number, lastHop: string | null, claimed: number): string {
  if (lastHop === null)
    return "Nothing answers, not even the neighbor itself: it has a null route, or it filters the probes.";
  const ends = `The path ends after hop ${count}, ${lastHop}`;
  if (count < claimed)
    return `${ends}, short of the claimed metric of ${claimed}: that router or the next one drops or filters the probes.`;
  if (count === claimed)
    return `${ends}, as far away as claimed: the address ignores probes, or that router or the next one drops them.`;
  return `${ends}, and is already longer than the claimed metric of ${claimed}.`;
}

function sentenceFor(trace: Trace, lastHop: string | null, claimed: number): string {
  const address = formatAddress(trace.address);
  const count = trace.hops.length;
  switch (trace.end) {
    case "answered":
      return `The path arrives at hop ${count}, ${lengthText(trace, claimed)}.`;
    case "no-host":
      return `The path reaches the network at hop ${count}, ${lengthText(trace, claimed)}, but no host answers at ${address}.`;
    case "returned":
      return `The path loops: ${lastHop ?? "the neighbor"} sends the traffic back to this router.`;
    case "loop":
      return hasRepeatedHop(trace)
        ? `The path loops: at hop ${count} it comes back to the router at hop ${trace.hops.indexOf(trace.hops.at(-1) ?? null) + 1}.`
        : "The path loops: a probe with a TTL of 32 expires on it.";
    case "no-route":
      return `The path ends at hop ${count}: ${lastHop} has no route to ${address}.`;
    case "rejected":
      return `The path ends at hop ${count}: ${lastHop} rejects the probes, by a firewall or a reject route.`;
    case "unresolved":
      return `The path ends here: the next hop does not answer ${isIpv4(trace.address) ? "ARP" : "Neighbor Discovery"}.`;
    case "silent":
      return silenceText(count, lastHop, claimed);
  }
}

/** A path that ends in "host unreachable" counts as arrived when a prefix was traced, and as unreachable when an address was. */
export function pathView(trace: Trace, claimed: number, isAboutAddress: boolean): PathView {
  const last = lastHopOf(trace);
  const lastHop = last === undefined ? null : formatAddress(last);
  return {
    address: formatAddress(trace.address),
    hops: withoutSilentEnd(trace.hops).map((hop) => (hop === null ? null : formatAddress(hop))),
    end: trace.end === "no-host" && isAboutAddress ? "unreachable" : ENDS[trace.end],
    lastHop,
    text: sentenceFor(trace, lastHop, claimed),
  };
}
