/** Puts the triangle checks and the answers to probes into words, for `explain`, `show`, the labs and their reports. */
import { INFINITY } from "../../wire/rip.js";
import type { ChecksView, EvidenceView } from "../views.js";

/** Gives the name by which the reader knows an address. */
export type NameOf = (address: string) => string;

const asAddress: NameOf = (address) => address;
const outcome = (passes: boolean): string => (passes ? "passes" : "fails");
const inequality = (left: number, passes: boolean, distance: number, claimed: number): string =>
  `${left} ${passes ? "≤" : ">"} ${distance} + ${claimed}`;

function check2Text({ check1, check2 }: ChecksView, nameOf: NameOf): string {
  if (check1.passes) return "Check 2 is not needed.";
  if (!check2) return "Check 2 passes, because no other neighbor announced the prefix.";
  const { passes, neighbor, metric, distance } = check2;
  return `Check 2 ${outcome(passes)}: ${nameOf(neighbor)}'s metric ${inequality(metric, passes, distance, check1.claimed)}.`;
}

/** Returns three sentences: check 1, check 2 and the class. */
export function describeChecks(checks: ChecksView, nameOf = asAddress): string[] {
  const { passes, ourMetric, cost, claimed } = checks.check1;
  const hadNoRoute = ourMetric === INFINITY ? ", since we had no route" : "";
  return [
    `Check 1 ${outcome(passes)}: our metric ${inequality(ourMetric, passes, cost, claimed)}${hadNoRoute}.`,
    check2Text(checks, nameOf),
    `The claim is ${checks.class.replace("-", " ")}.`,
  ];
}

/** Says where an answer came from. An echo reply tells only how far its probe can have gone at most. */
export function describeHops(answer: EvidenceView["answer"], hops: number | null): string {
  return answer === "echo-reply" ? `within ${hops} ${hops === 1 ? "hop" : "hops"}` : `at hop ${hops}`;
}

/** For example: "time exceeded from 10.0.4.2 at hop 2". */
export function describeAnswer({ address, answer, from, hops }: EvidenceView, nameOf = asAddress): string {
  if (answer === "none" || from === null) return "no answer";
  if (answer === "unresolved")
    return `not sent, because ${nameOf(from)} does not answer ${from.includes(":") ? "Neighbor Discovery" : "ARP"}`;
  if (answer === "returned") return `came back to us ${describeHops(answer, hops)}`;
  const source = nameOf(from) === address ? "" : ` from ${nameOf(from)}`;
  return `${answer.replace("-", " ")}${source} ${describeHops(answer, hops)}`;
}

/** For example: "UDP to 172.20.0.1, TTL 2: time exceeded from 10.0.4.2 at hop 2". */
export function describeProbe(evidence: EvidenceView, nameOf = asAddress): string {
  const { kind, address, ttl } = evidence;
  return `${kind === "echo" ? "echo" : "UDP"} to ${address}, TTL ${ttl}: ${describeAnswer(evidence, nameOf)}`;
}
