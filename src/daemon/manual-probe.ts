/** One claim, checked by hand with the probes and the reasoning of `enforce`. It needs no daemon. */
import { secureRandom, systemClock } from "../linux/clock.js";
import { HostInterfaces } from "../linux/host-interfaces.js";
import { missingPrivileges } from "../linux/privileges.js";
import { ProbeSockets } from "../linux/probe-sockets.js";
import { subnetsOf } from "../rip/interfaces.js";
import { ThrottledLog } from "../rip/throttled-log.js";
import { type EvidenceView, evidenceView } from "../router/views.js";
import { Inquiry } from "../trust/enforce/inquiry.js";
import { type Answer, Prober } from "../trust/prober.js";
import { addressesOf, read } from "../trust/reading.js";
import { type Address, contains, formatAddress, formatPrefix, isUsableIn, type Prefix } from "../wire/address.js";
import { UserError } from "./user-error.js";

export interface ProbeRequest {
  readonly prefix: Prefix;
  readonly via: Address;
  readonly metric: number;
  readonly address: Address | undefined;
}

export interface ProbeResult {
  readonly verdict: "proven" | "close" | "refuted" | "silent";
  readonly claimed: number;
  readonly measured: number | null;
  readonly explanation: string;
  readonly evidence: readonly EvidenceView[];
}

function sourceTowards(via: Address): Address {
  const hosts = new HostInterfaces();
  hosts.load();
  const source = hosts
    .all()
    .flatMap(subnetsOf)
    .find(({ local, subnet }) => local !== via && isUsableIn(subnet, via));
  if (source) return source.local;
  throw new UserError(`${formatAddress(via)} is not a neighbour: no interface that is up has it on its network`);
}

function explain({ verdict, metric, measured, hops, live, circle }: Inquiry, via: string): string {
  if (verdict === "vacant")
    return `Proven: through ${via}, a router within ${metric} hops has the network on a link of its own.`;
  if (verdict === "proven")
    return `Proven: through ${via}, the network lies within the ${metric} hops that metric ${metric} allows.`;
  if (verdict === "close") {
    return `Close: ${formatAddress(live)} is ${hops} hops away through ${via}, so it is a host behind the last router, or the claim is one hop short.`;
  }
  if (circle > 0) return `Refuted: the way through ${via} leads back to this router.`;
  if (verdict === "refuted")
    return `Refuted: claimed ${metric}, measured ${measured ?? `${metric + 1} or more`} through ${via}.`;
  return `No verdict: nothing that tells a distance came back through ${via}, as with a firewall, an aggregate or a black hole.`;
}

export async function probeByHand({ prefix, via, metric, address }: ProbeRequest): Promise<ProbeResult> {
  const addresses = address === undefined ? addressesOf(prefix, []) : [address];
  if (addresses.length === 0) throw new UserError("a default route has no address of its own; name one with --address");
  if (address !== undefined && !contains(prefix, address))
    throw new UserError(`--address must lie in ${formatPrefix(prefix)}`);
  const source = sourceTowards(via);
  const missing = missingPrivileges(["NET_RAW"]);
  if (missing) throw new UserError(missing);

  let failure: unknown;
  const log = new ThrottledLog({ info: () => {}, warn: (fields) => (failure = fields.error) }, systemClock);
  const sockets = new ProbeSockets(log, (datagram) => prober.receive(datagram));
  const prober: Prober = new Prober(
    { clock: systemClock, random: secureRandom, sendProbe: (gateway, datagram) => sockets.send(gateway, datagram) },
    { hopDelay: 10, timerFactor: 6, maxRate: 50 },
  );
  const inquiry = new Inquiry(metric, addresses);
  const evidence: EvidenceView[] = [];
  for (inquiry.begin("check"); inquiry.task && !failure; ) {
    const probe = { gateway: via, source, ...inquiry.nextProbe(0) };
    inquiry.sent++;
    const answer = await new Promise<Answer | undefined>((finished) =>
      prober.send(probe, { overdue: () => {}, finished }),
    );
    evidence.push(evidenceView({ probe, answer, time: Date.now() }));
    inquiry.absorb(probe.address, read(probe, answer), 0);
  }
  sockets.close();
  if (failure) throw new UserError(`cannot send a probe through ${formatAddress(via)}: ${failure}`);
  const { verdict, measured } = inquiry;
  return {
    verdict: verdict === "vacant" ? "proven" : verdict === "untested" ? "silent" : verdict,
    claimed: metric,
    measured: measured ?? null,
    explanation: explain(inquiry, formatAddress(via)),
    evidence,
  };
}
