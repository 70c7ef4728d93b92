/** Implements `riptp probe`, which checks one claim with the same probes and rules as `enforce`. It needs no daemon. */

import { secureRandom, systemClock } from "../linux/clock.js";
import { HostInterfaces } from "../linux/host-interfaces.js";
import { missingPrivileges } from "../linux/privileges.js";
import { ProbeSockets } from "../linux/probe-sockets.js";
import { linkLocalLinkOf, linksToEach, subnetsOf, substitutesForDeprecated } from "../rip/links.js";
import type { InterfaceAddress } from "../rip/ports.js";
import { type PathView, pathView } from "../router/trace-views.js";
import { type EvidenceView, evidenceView } from "../router/views.js";
import { ThrottledLog } from "../runtime/log.js";
import { quoted } from "../settings/document.js";
import { UserError } from "../settings/user-error.js";
import { addressesOf, secondAddressesOf } from "../trust/probe/addresses.js";
import { isDeadEnd, isDistance, type Measurement } from "../trust/probe/distance.js";
import { isProbe, nextStep, type ProbePlan } from "../trust/probe/measure.js";
import type { Answer, Probe } from "../trust/probe/probe.js";
import { Prober } from "../trust/probe/prober.js";
import type { TracePlan } from "../trust/probe/trace.js";
import { type TraceOutcome, Tracer } from "../trust/probe/tracer.js";
import {
  type Address,
  contains,
  formatAddress,
  formatPrefix,
  isLinkLocal,
  isUsableIn,
  type Prefix,
} from "../wire/address.js";
import { familyOf } from "../wire/family.js";

export interface ProbeRequest {
  readonly prefix: Prefix;
  readonly via: Address;
  /** The interface's name, for a neighbor whose address does not determine it. */
  readonly on?: string | undefined;
  readonly metric: number;
  readonly address: Address | undefined;
}

export interface ProbeResult {
  readonly verdict: "proven" | "close" | "refuted" | "silent";
  readonly claimed: number;
  readonly measured: number | null;
  readonly explanation: string;
  /** The probes on which the verdict rests. */
  readonly evidence: readonly EvidenceView[];
  /** The path hop by hop, as `riptp trace` finds it. */
  readonly path: PathView | null;
}

/** Finds the interface that leads to the neighbor, and up to two source addresses, preferring that interface's. */
function findLink(
  via: Address,
  name: string | undefined,
): Pick<ProbePlan, "interfaceIndex" | "sources"> & { isOffSubnet: boolean } {
  const hosts = new HostInterfaces(familyOf(via));
  hosts.load();
  const substitutes = substitutesForDeprecated(hosts.all());
  const own = hosts.all().flatMap((host) => subnetsOf(host).map((address) => ({ host, ...address })));
  const bestTwoSources = (addresses: readonly InterfaceAddress[]) => {
    const preferred = addresses.flatMap(
      ({ local, isDeprecated }) => (isDeprecated ? substitutes.get(local) : local) ?? [],
    );
    return [...new Set([...preferred, ...addresses.map(({ local }) => local)])].slice(0, 2);
  };
  const named = hosts.all().find((host) => host.name === name);
  if (isLinkLocal(via)) {
    const linked = hosts.all().filter((host) => linkLocalLinkOf(host) && (name ?? host.name) === host.name);
    const [host, other] = linked;
    if (!host || other)
      throw new UserError(
        `name the interface of ${formatAddress(via)}, one that is up, as in ${formatAddress(via)}%${host?.name ?? "eth0"}`,
      );
    if (own.length === 0) throw new UserError("this host has no global IPv6 address, to which answers could come");
    const sources = own.toSorted((a, b) => Number(b.host === host) - Number(a.host === host));
    return { interfaceIndex: host.index, sources: bestTwoSources(sources), isOffSubnet: false };
  }
  const onSubnet = own.find(
    ({ host, local, subnet }) => (name === undefined || host === named) && local !== via && isUsableIn(subnet, via),
  );
  const link =
    onSubnet ?? (named && linksToEach([via], named, hosts.all()).map((plan) => ({ host: named, ...plan }))[0]);
  if (!link && name !== undefined)
    throw new UserError(`${quoted(name)} is not an interface that is up and has an address to probe from`);
  if (!link)
    throw new UserError(
      `${formatAddress(via)} is not a neighbor: no interface that is up has it on its network. Name a tunnel with --interface`,
    );
  return {
    interfaceIndex: link.host.index,
    sources: bestTwoSources([link, ...own]),
    isOffSubnet: !onSubnet,
  };
}

function explain(measurement: Measurement, metric: number, via: string): string {
  if (measurement.verdict === "silent")
    return `Silent: no answer that shows a distance came back through ${via}, as happens with a firewall, an aggregate or a black hole.`;
  if (isDeadEnd(measurement)) {
    if (measurement.returnedAfter !== undefined) return `Refuted: the path through ${via} leads back to this router.`;
    if (measurement.cause === "no-route") return `Refuted: a router on the path through ${via} has no route there.`;
    return `Refuted: claimed ${metric}, measured ${metric + 1} or more through ${via}.`;
  }
  if (measurement.verdict === "refuted")
    return `Refuted: claimed ${metric}, measured ${measurement.hops} through ${via}.`;
  if (measurement.verdict === "close")
    return `Close: ${formatAddress(measurement.probe.address)} is ${metric + 1} hops away through ${via}, so it is a host behind the last router, or the claim is one hop short.`;
  if (measurement.isHostUnreachable)
    return `Proven: through ${via}, a router no farther than hop ${metric} is directly connected to the network.`;
  return `Proven: through ${via}, the network is no farther than hop ${metric}, as its metric says.`;
}

const traceOnce = (prober: Prober, plan: TracePlan): Promise<TraceOutcome> =>
  new Promise((resolve) => new Tracer(prober, systemClock).trace(plan, {}, resolve));

export async function runManualProbe({ prefix, via, metric, address, on }: ProbeRequest): Promise<ProbeResult> {
  if (familyOf(via) !== familyOf(prefix.address))
    throw new UserError(`--via must be an ${familyOf(prefix.address).title} address, as the prefix is`);
  const addresses = address === undefined ? addressesOf(prefix, []) : [address];
  if (addresses.length === 0) throw new UserError("a default route has no address of its own; name one with --address");
  if (address !== undefined && !contains(prefix, address))
    throw new UserError(`--address must be within ${formatPrefix(prefix)}`);
  const { isOffSubnet, ...link } = findLink(via, on);
  const missing = missingPrivileges(["NET_RAW"]);
  if (missing) throw new UserError(missing);

  let failure: string | undefined;
  const log = new ThrottledLog({ info: () => {}, warn: () => {} }, systemClock);
  const sockets = new ProbeSockets(
    familyOf(via),
    log,
    (datagram) => prober.receive(datagram),
    () => isOffSubnet,
  );
  const prober: Prober = new Prober(
    { clock: systemClock, random: secureRandom, ...sockets.ports },
    { hopDelay: 10, timerFactor: 6, maxRate: 50, maxEchoRate: 250 },
  );
  const secondAddresses = address === undefined ? secondAddressesOf(prefix, []) : addresses;
  const plan = { ...link, gateway: via, metric, addresses, secondAddresses, mayEcho: true, isThorough: true };
  const trials: { probe: Probe; answer: Answer | undefined; time: number }[] = [];
  const pending: Promise<void>[] = [];
  const send = (probe: Probe) =>
    new Promise<void>((proceed) => {
      const trial: (typeof trials)[number] = { probe, answer: undefined, time: Date.now() };
      trials.push(trial);
      const outcome = new Promise<Answer | undefined>((finished) => {
        const failed = (cause: string) => {
          failure = cause;
          finished(undefined);
        };
        prober.send(probe, { overdue: proceed, finished, failed }, { hops: metric + 1 });
      });
      pending.push(outcome.then((answer) => void Object.assign(trial, { answer })).then(proceed));
    });
  let step = nextStep(plan, trials, () => true);
  // A late answer can still change any verdict except "proven".
  while (!failure && (isProbe(step) || (step.verdict !== "proven" && pending.length > 0))) {
    await (isProbe(step) ? send(step) : Promise.all(pending.splice(0)));
    step = nextStep(plan, trials, () => true);
  }
  const [source, ...otherSources] = link.sources;
  const [target, ...otherTargets] = isProbe(step) || step.verdict === "silent" ? addresses : [step.probe.address];
  const traced =
    failure || source === undefined || target === undefined
      ? undefined
      : await traceOnce(prober, {
          gateway: via,
          interfaceIndex: link.interfaceIndex,
          claimed: metric,
          addresses: [target, ...otherTargets],
          sources: [source, ...otherSources],
          kinds: ["echo", "udp"],
        });
  prober.stop();
  sockets.close();
  if (failure || isProbe(step)) throw new UserError(`cannot send a probe through ${formatAddress(via)}: ${failure}`);
  return {
    verdict: step.verdict,
    claimed: metric,
    measured: step.verdict === "refuted" && isDistance(step) ? step.hops : null,
    explanation: trials.some(({ answer }) => answer?.kind === "unresolved")
      ? `Silent: no probe can be sent through ${formatAddress(via)}, because its link-layer address cannot be resolved.`
      : explain(step, metric, formatAddress(via)),
    evidence: trials.map(evidenceView),
    path: traced && !("failure" in traced) ? pathView(traced, metric, address !== undefined) : null,
  };
}
