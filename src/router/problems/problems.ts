/** The problems that a Router can see in its own state. The daemon adds those of the host. */
import type { Adjacency } from "../../bfd/adjacency.js";
import type { RipInterface } from "../../rip/interfaces.js";
import { endOfChain } from "../../rip/key-chain.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { formatAddress } from "../../wire/address.js";
import type { Router } from "../router.js";
import { maxSilenceOn, type Overheard, packetProblems } from "./packets.js";
import type { Problem } from "./problem.js";

const KEY_NOTICE = 7 * 86_400_000;
/** A session sends a packet a second until it is up, and needs three. */
const BFD_PATIENCE = 5000;

const WITHOUT_LINK = {
  ipv4: "No subnet here can hold a neighbor. Add an address, name the far end under neighbors, or set passive: true.",
  ipv6: "RIPng cannot run: there is no usable link-local address. Add one, see that it is no duplicate, or set passive: true.",
};

/** An IPv6 address is tentative for a second or two after its link has come up. */
const SETTLING = { ipv4: 0, ipv6: 5000 };

const hasSettled = ({ family, ports }: Router, on: RipInterface): boolean =>
  ports.clock.now() >= on.upSince + SETTLING[family.name];

const about = ({ link, address }: Neighbor) => ({
  interface: link.interface.host.name,
  neighbor: formatAddress(address),
});

function* keyProblems({ settings, host }: RipInterface, time: number): Generator<Problem> {
  const end = endOfChain(settings, time);
  if (!end || end.at > time + KEY_NOTICE) return;
  const outcome = settings.failSecure || !end.key ? "RIP stops here" : "it stays in use, with a warning";
  const when = new Date(end.at).toISOString().replace(".000", "");
  const what = !end.key
    ? "No key is valid yet"
    : `Key ${end.key.id} ${end.at > time ? "expires" : "has expired"} at ${when}, and no other takes over`;
  const text = `${what}, so ${outcome}. Add a key at both ends, and reload.`;
  yield { kind: end.at > time ? "key-expiring" : "key-expired", interface: host.name, text };
}

function* interfaceProblems(router: Router, on: RipInterface, overheard: Overheard): Generator<Problem> {
  const { host, fault, passive, links, speaks } = on;
  const bfdFault = router.bfd.faultOn(host.index);
  const { protocol } = router.family;
  if (fault) yield { kind: "cannot-speak", interface: host.name, text: `${protocol} cannot run: ${fault}.` };
  if (bfdFault) yield { kind: "bfd-down", interface: host.name, text: `BFD cannot run: ${bfdFault}.` };
  if (hasSettled(router, on) && !passive && links.length === 0)
    yield { kind: "cannot-speak", interface: host.name, text: WITHOUT_LINK[router.family.name] };
  if (!speaks) return;
  yield* packetProblems(router.speaker, on, overheard);
  yield* keyProblems(on, router.ports.clock.wallTime());
}

function* sessionProblems({ session, since, failure, neighbor, counters }: Adjacency, now: number): Generator<Problem> {
  if (session.state === "up" || session.state === "admin-down" || session.remote?.state === "admin-down") return;
  if (!failure && now < since + BFD_PATIENCE) return;
  const cause = session.remote
    ? "It does not hear us: let UDP 3784 out here and in there, and compare bfd.auth"
    : counters.badPackets > 0
      ? "Its packets are ignored: compare bfd.auth, and read the log"
      : "Nothing comes from it: switch BFD on there, and let UDP 3784 in";
  const text = failure
    ? `The BFD session with ${formatAddress(neighbor.address)} has failed: ${failure}. Check that router, and the link to it.`
    : `The BFD session with ${formatAddress(neighbor.address)} does not come up, so its loss would go unnoticed. ${cause}.`;
  yield { kind: "bfd-down", ...about(neighbor), text };
}

function* limitProblems({ speaker: { rib } }: Router, neighbor: Neighbor, now: number): Generator<Problem> {
  const limit = now < neighbor.overLimitAt + maxSilenceOn(neighbor.link.interface) && rib.limitReachedBy(neighbor);
  if (!limit) return;
  const text = `Routes of ${formatAddress(neighbor.address)} are denied, since ${limit} is reached. Raise it and reload, or filter with import rules.`;
  yield { kind: "limit-reached", ...about(neighbor), text };
}

/** Reports each interface on which the host keeps failing to send probes of every kind that the settings allow. */
function* probeProblems({ prober, speaker, validator }: Router): Generator<Problem> {
  for (const { gateway, interfaceIndex, cause } of validator ? prober.failures.blockedHops(prober.kinds) : []) {
    const host = speaker.interfaces.get(interfaceIndex)?.host;
    if (!host?.up) continue;
    const remedy = /not permitted/i.test(cause)
      ? "Give the daemon CAP_NET_RAW, and let echo requests or UDP to ports 33434-33523 through the firewall's output chain."
      : "Check the interface and its queue.";
    const text = `The host cannot send probes through ${formatAddress(gateway)} (${cause}), so the routes there are not checked. ${remedy}`;
    yield { kind: "cannot-probe", interface: host.name, text };
  }
}

/** Of all the routers of one daemon together. */
export function* missingInterfaces(routers: readonly Router[]): Generator<Problem> {
  const all = routers.flatMap(({ speaker }) => speaker.interfaces.all());
  const present = routers[0]?.speaker.interfaces.hosts() ?? [];
  const names = new Set(present.map(({ name }) => name));
  const { size } = names;
  for (const { name, networks } of routers[0]?.speaker.rib.settings.interfaces ?? []) {
    if (networks || /[*?]/.test(name) || names.has(name)) continue;
    names.add(name);
    const text = "The host has no such interface. If it is not still to come, mend the name and reload.";
    yield { kind: "interface-missing", interface: name, text };
  }
  if (size === names.size && all.every(({ host }) => host.loopback)) {
    const text = "The settings choose no interface that could have a neighbor. Name some under interfaces, and reload.";
    yield { kind: "interface-missing", interface: null, text };
  }
}

export function* problemsOf(router: Router, overheard: Overheard = () => undefined): Generator<Problem> {
  const { interfaces, neighbors } = router.speaker;
  const [now, all] = [router.ports.clock.now(), interfaces.all()];
  if (router.validator?.canProbe === false && all.some((on) => on.speaks && hasSettled(router, on))) {
    const text =
      "Without a global IPv6 address no probe can be answered, so every claim is believed, as in plain RIPng. Add one to an interface of the settings: lo will do.";
    yield { kind: "cannot-probe", interface: null, text };
  }
  yield* probeProblems(router);
  for (const on of all) yield* interfaceProblems(router, on, overheard);
  for (const session of router.bfd.all()) yield* sessionProblems(session, now);
  for (const neighbor of neighbors.all()) yield* limitProblems(router, neighbor, now);
}
