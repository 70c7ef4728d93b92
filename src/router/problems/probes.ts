/** The problems that keep validation from protecting routes: probes that cannot be sent or get no answer, and no samples. */
import { NONE } from "../../rip/columns.js";
import type { ProbedClaim } from "../../trust/report/monitored-probe-log.js";
import type { Verdict } from "../../trust/verdict.js";
import { formatAddress } from "../../wire/address.js";
import type { Router } from "../router.js";
import { firstNames, type Problem } from "./problem.js";

const UNANSWERED_PERIODS = 10;

/** Reports each interface on which the host keeps failing to send probes of every kind that the settings allow. */
function* sendProblems({ prober, speaker }: Router): Generator<Problem> {
  for (const { gateway, interfaceIndex, cause } of prober.failures.blockedHops(prober.kinds)) {
    const host = speaker.interfaces.get(interfaceIndex)?.host;
    if (!host?.up) continue;
    const remedy = /not permitted/i.test(cause)
      ? "Give the daemon CAP_NET_RAW, and let echo requests or UDP to ports 33434-33523 through the firewall's output chain."
      : "Check the interface and its queue.";
    const text = `The host cannot send probes through ${formatAddress(gateway)} (${cause}), so the routes there are not checked. ${remedy}`;
    yield { kind: "cannot-probe", interface: host.name, text };
  }
}

/** Returns undefined if the neighbor no longer announces the prefix. A claim that the strict mode has discarded is silent. */
function verdictOn({ speaker: { rib }, validator }: Router, { neighbor, prefix }: ProbedClaim): Verdict | undefined {
  const route = rib.routes.find(prefix.address, prefix.length);
  const claim = route === NONE || neighbor.gone ? NONE : rib.claims.find(route, neighbor);
  if (claim !== NONE) return rib.routes.isLearned(route) ? validator?.record(claim).verdict : undefined;
  return !neighbor.gone && validator?.discardOf(neighbor, prefix) ? "silent" : undefined;
}

function* unansweredProblems(router: Router): Generator<Problem> {
  const { probeLog, speaker, ports } = router;
  const begunBy = ports.clock.now() - UNANSWERED_PERIODS * speaker.rib.longestTimers.update;
  const isSilent = (claim: ProbedClaim) => ["silent", "untested"].includes(verdictOn(router, claim) ?? "gone");
  const unanswered = probeLog.unanswered().filter((claim) => claim.since <= begunBy && isSilent(claim));
  if (unanswered.length === 0) return;
  // A healthy path may wait longer than ten periods for its next check, while a silent one beside it is retried.
  const verdict = probeLog.lastAnswered && verdictOn(router, probeLog.lastAnswered);
  if (verdict === "proven" || verdict === "close") return;
  const through = firstNames([...new Set(unanswered.map(({ neighbor }) => neighbor.uniqueName))]);
  const recheck = router.mode === "strict" ? "" : " Then run `riptp recheck`.";
  const text = `No probe has been answered for ${UNANSWERED_PERIODS} update periods, so routes cannot be checked. The probes went through ${through}. Let echo requests or UDP to ports 33434-33523 through the firewalls there, and let ICMP back into this host.${recheck}`;
  yield { kind: "probes-unanswered", interface: null, text };
}

export function* probeProblems(router: Router): Generator<Problem> {
  const { validator, samplingFault } = router;
  if (!validator) return;
  yield* sendProblems(router);
  yield* unansweredProblems(router);
  if (samplingFault === undefined) return;
  const text = `The host cannot sample its traffic (${samplingFault}), so no addresses are learned, and only guessed or configured ones are probed. Remove the cause and reload, or set validation.learn-addresses to false.`;
  yield { kind: "cannot-sample", interface: null, text };
}
