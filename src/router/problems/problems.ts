/** The problems that a Router can see in its own state. The daemon adds those of the host. */
import type { Adjacency } from "../../bfd/adjacency.js";
import type { RipInterface } from "../../rip/interfaces.js";
import { endOfChain } from "../../rip/key-chain.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { formatAddress } from "../../wire/address.js";
import type { Router } from "../router.js";
import { maxSilenceOn, type Overheard, packetProblems } from "./packets.js";
import { peerProblems } from "./peers.js";
import { probeProblems } from "./probes.js";
import type { Problem } from "./problem.js";

/** How long before the last key expires the problem is reported. */
const KEY_EXPIRY_WARNING_MS = 7 * 86_400_000;
/** How long a BFD session may take to come up. It sends one packet a second until then, and needs three. */
const BFD_STARTUP_MS = 5000;

const NO_LINK_TEXTS = {
  ipv4: "No subnet on this interface has room for a neighbor. Add an address, list the far end under neighbors, or set passive: true.",
  ipv6: "RIPng cannot run: there is no usable link-local address. Add one, check that it is not a duplicate, or set passive: true.",
};

/** An IPv6 address is tentative for a second or two after its link has come up. */
const ADDRESS_SETTLING_MS = { ipv4: 0, ipv6: 5000 };

const hasSettled = ({ family, ports }: Router, on: RipInterface): boolean =>
  ports.clock.now() >= on.upSince + ADDRESS_SETTLING_MS[family.name];

const about = ({ link, address }: Neighbor) => ({
  interface: link.interface.host.name,
  neighbor: formatAddress(address),
});

function* keyProblems({ settings, host }: RipInterface, time: number): Generator<Problem> {
  const end = endOfChain(settings, time);
  if (!end || end.at > time + KEY_EXPIRY_WARNING_MS) return;
  const outcome = settings.failSecure || !end.key ? "RIP stops on this interface" : "it stays in use, with a warning";
  const when = new Date(end.at).toISOString().replace(".000", "");
  const what = !end.key
    ? "No key is valid yet"
    : `Key ${end.key.id} ${end.at > time ? "expires" : "has expired"} at ${when}, and no other key takes over`;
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
    yield { kind: "cannot-speak", interface: host.name, text: NO_LINK_TEXTS[router.family.name] };
  if (!speaks) return;
  yield* packetProblems(router.speaker, on, overheard);
  yield* keyProblems(on, router.ports.clock.wallTime());
}

function* sessionProblems({ session, since, failure, neighbor, counters }: Adjacency, now: number): Generator<Problem> {
  if (session.state === "up" || session.state === "admin-down" || session.remote?.state === "admin-down") return;
  if (!failure && now < since + BFD_STARTUP_MS) return;
  const cause = session.remote
    ? "The neighbor does not receive our packets: allow UDP 3784 out of this host and into that one, and compare bfd.auth"
    : counters.badPackets > 0
      ? "The neighbor's packets are ignored: compare bfd.auth, and read the log"
      : "No BFD packets arrive: enable BFD on the neighbor, and allow UDP 3784 into this host";
  const text = failure
    ? `The BFD session with ${formatAddress(neighbor.address)} has failed: ${failure}. Check that router, and the link to it.`
    : `The BFD session with ${formatAddress(neighbor.address)} does not come up, so a failure of that neighbor would not be detected quickly. ${cause}.`;
  yield { kind: "bfd-down", ...about(neighbor), text };
}

function* limitProblems({ speaker: { rib } }: Router, neighbor: Neighbor, now: number): Generator<Problem> {
  const limit = now < neighbor.overLimitAt + maxSilenceOn(neighbor.link.interface) && rib.limitReachedBy(neighbor);
  if (!limit) return;
  const text = `Routes from ${formatAddress(neighbor.address)} are denied, because ${limit} is reached. Raise the limit and reload, or filter with import rules.`;
  yield { kind: "limit-reached", ...about(neighbor), text };
}

/** Reports the configured interfaces that the host lacks. It takes all of a daemon's routers, since they share the settings. */
export function* missingInterfaces(routers: readonly Router[]): Generator<Problem> {
  const all = routers.flatMap(({ speaker }) => speaker.interfaces.all());
  const present = routers[0]?.speaker.interfaces.hosts() ?? [];
  const names = new Set(present.map(({ name }) => name));
  const presentCount = names.size;
  for (const { name, networks } of routers[0]?.speaker.rib.settings.interfaces ?? []) {
    if (networks || /[*?]/.test(name) || names.has(name)) continue;
    names.add(name);
    const text = "The host has no such interface. Unless it will be created later, correct the name and reload.";
    yield { kind: "interface-missing", interface: name, text };
  }
  if (presentCount === names.size && all.every(({ host }) => host.loopback)) {
    const text = "The settings select no interface that could have a neighbor. List some under interfaces, and reload.";
    yield { kind: "interface-missing", interface: null, text };
  }
}

export function* problemsOf(router: Router, overheard: Overheard = () => undefined): Generator<Problem> {
  const { interfaces, neighbors } = router.speaker;
  const now = router.ports.clock.now();
  const all = interfaces.all();
  if (router.validator?.canProbe === false && all.some((on) => on.speaks && hasSettled(router, on))) {
    const text =
      "Without a global IPv6 address no probe can be answered, so claims are used unchecked, as in plain RIPng. Add a global address to an interface that the settings list, such as lo.";
    yield { kind: "cannot-probe", interface: null, text };
  }
  yield* probeProblems(router);
  yield* peerProblems(router);
  for (const on of all) yield* interfaceProblems(router, on, overheard);
  for (const session of router.bfd.all()) yield* sessionProblems(session, now);
  for (const neighbor of neighbors.all()) yield* limitProblems(router, neighbor, now);
}
