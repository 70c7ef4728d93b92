/**
 * What each setting means, for the JSON Schema that editors show. The daemon does not load this file. A test checks
 * that it describes every key of `schema.ts`, and no other.
 */
import { PROTOCOLS } from "../rip/routes.js";
import { type Descriptions, under } from "./json-schema.js";

const TIMERS: Descriptions = {
  update: "The seconds between periodic updates. Each period varies at random by up to a sixth.",
  timeout: "The seconds after which a route that is not repeated is lost.",
  garbage: "The seconds for which a lost route is still advertised, with metric 16.",
};

const SECRET: Descriptions = {
  id: "The key's id, which must be the same at both ends of the link.",
  secret: "The shared secret. Give either this or secret-file.",
  "secret-file": "A file that holds the secret as one line. A relative path begins at the settings file's folder.",
  encoding: "Whether the secret is text, or bytes in hexadecimal such as 00ff7e.",
};

const INTERFACE: Descriptions = {
  name: "The interface's name, a pattern such as eth*, or a prefix that contains one of its addresses.",
  networks:
    "The entry matches only interfaces with an address inside these prefixes, and RIP uses only such addresses.",
  families: "The protocols to run: ipv4 for RIPv2, ipv6 for RIPng, or both.",
  passive: "Advertises the interface's networks elsewhere, but speaks RIP here only with the listed neighbors.",
  advertise: "Whether the interface's own networks are advertised.",
  cost: "The number that is added to each metric heard here. It is also the metric of the interface's own networks.",
  "split-horizon":
    "How a route is advertised on the link where it was learned: with metric 16 (poison), not at all (simple), or unchanged (none).",
  "next-hop-self": "Without split horizon, a route that goes back to its own link names this router as its next hop.",
  send: "The RIP versions to send in IPv4. With none, the interface sends nothing.",
  receive: "The RIP versions to accept in IPv4. With none, the interface accepts no updates.",
  mode: "Where updates go. With unicast, the router talks only with the listed neighbors. With listen, it sends only to them, and hears everybody.",
  neighbors: "The addresses that get updates by unicast. They may be outside the interface's subnets.",
  "answer-off-link": "Answers requests from other networks. An attacker can use that to amplify traffic.",
  "ttl-security":
    "With true, packets are sent with a TTL of 255 and must arrive with it. With tx-only, any TTL is accepted.",
  timers: "Timers for this interface, in place of the router's.",
  ...under("timers", TIMERS),
  pace: "The most packets per second that are sent on each subnet. Lower it if a neighbor loses parts of a large table.",
  auth: "Authenticates the RIPv2 packets on this interface.",
  "auth.type": "The kind of authentication. With text, the secret is sent in the clear.",
  "auth.keys": "The key chain. Several keys allow a change of key without losing routes.",
  ...under("auth.keys", {
    ...SECRET,
    type: "The kind of authentication for this key, in place of the interface's.",
    "send-from":
      "The time from which packets are signed with this key, in ISO 8601. It is in UTC unless it names a zone.",
    "send-until": "The time until which packets are signed with this key, in ISO 8601.",
    "accept-from": "The time from which packets with this key are accepted, in ISO 8601.",
    "accept-until": "The time until which packets with this key are accepted, in ISO 8601.",
  }),
  "auth.fail-secure": "Stops RIP on the interface when its last key expires. Otherwise that key stays in use.",
  bfd: "Runs BFD with each neighbor, which detects a dead one within a second. Give true, or the options.",
  "bfd.interval":
    "The seconds between BFD packets, at least 0.05. A longer interval is used if the neighbor asks for it.",
  "bfd.multiplier": "How many of our packets in a row the neighbor may miss before it declares the session down.",
  "bfd.auth": "Authenticates the BFD packets.",
  "bfd.auth.type": "The kind of authentication. The meticulous kind also refuses a repeat of the last packet.",
  "bfd.auth.keys": "The first key signs our packets, and any of the keys is accepted. A secret has at most 20 bytes.",
  ...under("bfd.auth.keys", SECRET),
};

const RULE: Descriptions = {
  action: "Whether a route that matches this rule is permitted or denied.",
  families: "The rule matches only routes of these address families.",
  prefixes: "The rule matches only routes in this prefix list, with entries such as 10.0.0.0/8 ge 16 le 24.",
  "prefix-list": "The rule matches only routes in the list of this name under prefix-lists.",
  "unless-list": "The rule matches only routes that are not in the list of this name under prefix-lists.",
  from: "The rule matches only routes from these neighbors, such as 10.0.0.2 or fe80::1%eth0.",
  interfaces: "The rule applies only on the interfaces with these names or patterns.",
  tags: "The rule matches only routes with one of these tags.",
  metrics: "The rule matches only routes with one of these metrics, such as 3 or 5-9.",
  "set-metric": "Replaces the route's metric. On import, the interface's cost is then not added.",
  "add-metric": "Adds this offset to the route's metric.",
  "set-tag": "Replaces the route's tag.",
  "set-next-hop": "Replaces the route's next hop, on the link whose subnet contains this address.",
};

const ORIGINATION: Descriptions = {
  metric: "The metric with which the route is advertised.",
  tag: "The tag with which the route is advertised.",
};
const ORIGINATION_BY_FAMILY: Descriptions = { ...ORIGINATION, families: "Applies only in these address families." };

const REDISTRIBUTED = [
  ["connected", "the networks of the host's other interfaces"],
  ["static", "the kernel's static routes, whose protocol is boot or static"],
  ["kernel", "the kernel routes of all other programs, unless their protocol has a key of its own here"],
  ...PROTOCOLS.map(
    (name) =>
      [
        name,
        name === "staticd"
          ? "the static routes of FRR, whose protocol is 196"
          : `the kernel routes that ip route shows with proto ${name}`,
      ] as const,
  ),
] as const;
const REDISTRIBUTE: Descriptions = Object.fromEntries(
  REDISTRIBUTED.flatMap(([name, routes]) => [
    [name, `Advertises ${routes}. Give true, or the options.`],
    ...Object.entries(under(name, ORIGINATION_BY_FAMILY)),
  ]),
);

const VALIDATION: Descriptions = {
  mode: "With enforce, a route that measures false loses to a true one. With observe, it is only reported. With strict, the router follows the RIP-TP paper, for study, and with off it runs plain RIP.",
  "first-use":
    "With trust, a path is accepted as it is when it is first seen. With doubt, it is accepted only if probes confirm it or the operator trusts it.",
  "min-probes": "The lower bound on the UDP probes that one received packet may cause. The RIP-TP paper calls it Cmin.",
  "max-probes": "The upper bound on the UDP probes that one received packet may cause. The RIP-TP paper calls it Cmax.",
  "min-drop-threshold":
    "In strict mode, the lower bound on the number of failed checks for which an update is dropped.",
  "max-drop-threshold":
    "In strict mode, the upper bound on the number of failed checks for which an update is dropped.",
  "drop-when": "Whether strict mode drops an update when its failed checks have reached the threshold, or exceeded it.",
  "hop-delay": "The seconds that a packet is assumed to need for one hop, until that has been measured.",
  "timer-factor": "A probe is overdue after this factor times its TTL times the hop delay, and after 50 ms at least.",
  "max-rate": "The most UDP probes in any one second, in each address family.",
  "max-echo-rate":
    "The most ICMP echo probes in any one second, in each address family. With 0, only UDP probes are sent.",
  recheck: "The seconds in which all routes in use are checked again. The default is five update periods.",
  "announce-verified":
    "Puts the number of verified entries in the header of our updates. Junos discards such updates, so this is on by default only in strict mode.",
  "learn-addresses":
    "Samples the traffic to learn which addresses to probe. With everywhere, public addresses under a default route are learned too.",
  "probe-addresses":
    "The addresses to probe for prefixes where none can be guessed, such as a default route or an aggregate.",
  "probe-addresses.prefix": "The prefix whose routes are checked at this address.",
  "probe-addresses.address": "An address inside the prefix that answers ping or traceroute.",
  exempt: "The routes that are accepted without probes.",
  "exempt.prefixes": "Exempts the routes in this prefix list, with entries such as 10.0.0.0/8 le 24.",
  "exempt.tags": "Exempts the routes with one of these tags. A lying router can set a tag too.",
  "exempt.neighbors": "Exempts the routes from these neighbors, such as 10.0.0.2 or fe80::1%eth0.",
};

const RECOVERY: Descriptions = {
  "time-limit": "The most seconds that a recovery waits for a peer.",
  "archive-size": "How many changes of the neighbors' routes are kept for a rollback.",
  "checkpoint-interval": "A rollback returns to a time that is a whole multiple of this many seconds.",
  "clock-offset": "The seconds by which the routers' clocks may differ. A rollback goes back further by this much.",
  "auto-quarantine-after":
    "Quarantines a neighbor once an alert about its false distances has lasted this many seconds. It is off by default, since the neighbor may only be passing a lie on.",
};

const WATCH: Descriptions = {
  protocol:
    "With ends, a fault is traced to a segment of the path. With pairs, the routers on that segment narrow it down to two neighbors.",
  k: "The most faulty routers in a row that the watch must detect.",
  round: "The seconds of traffic that each comparison covers.",
  margin:
    "The seconds allowed for packets in flight. It must be at most a quarter of the round, and the same on all routers.",
  tolerance: "The share of packets that congestion may lose or reorder without causing suspicion.",
  retry: "The seconds for which a suspected segment is avoided.",
  prefixes: "The IPv4 destinations whose traffic is watched. They may cover at most 2,000 routes.",
};

export const MISBEHAVIOR_DESCRIPTIONS: Descriptions = {
  claims: "Routes to advertise as they are given here, whether or not the router has them.",
  "claims.prefix": "The prefix to advertise.",
  "claims.metric": "The metric to claim. With 16, the router denies that it has a route.",
  "lower-random": "Lowers the metrics of this many random routes by one, chosen again for each periodic update.",
  "attract-all": "Advertises every route with metric 1.",
  "false-summaries":
    "How to lie to the forwarding watch: accuse says that nothing arrived, two-faced signs two versions, and cover hides a neighbor's drops.",
};

export const SETTINGS_DESCRIPTIONS: Descriptions = {
  version: "The version of this file's format.",
  interfaces:
    "The interfaces to use. Each takes its options from the first entry that matches it, and the others are never used.",
  ...under("interfaces", INTERFACE),
  neighbors:
    "Neighbors that get updates by unicast. Each belongs to the interface that has its subnet, or that it names as in fe80::2%eth0.",
  timers: "The timers of RIP, in seconds.",
  ...under("timers", TIMERS),
  "timers.triggered-min": "The shortest pause after a triggered update, in seconds.",
  "timers.triggered-max": "The longest pause after a triggered update, in seconds.",
  "max-paths": "The most next hops of equal metric that share a route's traffic.",
  limits: "Limits that keep neighbors from exhausting the router's memory.",
  "limits.routes": "The most routes that are kept from all neighbors together.",
  "limits.routes-per-neighbor":
    "The most routes that are kept from one neighbor. Its further routes are counted and denied.",
  "limits.neighbors-per-interface":
    "The most neighbors on one interface. A newcomer never displaces one that has routes.",
  "prefix-lists":
    "Prefix lists by name, for use in rules. The first entry that matches decides, as in deny 10.1.0.0/16 le 32 or 10.0.0.0/8 le 24.",
  import:
    "The rules for received routes. The first rule that matches decides, and a route that matches none is permitted.",
  ...under("import", RULE),
  export:
    "The rules for advertised routes. The first rule that matches decides, and a route that matches none is permitted.",
  ...under("export", RULE),
  "export.to": "The rule applies only to the updates that go by unicast to these neighbors.",
  "export.origins": "The rule matches only routes from these sources. The source of a learned route is rip.",
  summaries: "Prefixes that are advertised in place of the routes inside them, while one of those is reachable.",
  "summaries.prefix": "The prefix of the summary.",
  "summaries.interfaces": "The names or patterns of the interfaces on which the summary applies. The default is all.",
  redistribute: "Which of the host's other routes are advertised. A default route is never redistributed.",
  ...under("redistribute", REDISTRIBUTE),
  "redistribute.kernel.except-frr":
    "Leaves out the routes of FRR's daemons, such as bgpd, ospfd and staticd, as FRR's own redistribute kernel does.",
  originate: "Prefixes that are advertised whether or not the host has a route to them.",
  ...under("originate", { prefix: "The prefix to advertise.", ...ORIGINATION }),
  "originate-default": "Advertises a default route. Give true, or the options.",
  ...under("originate-default", ORIGINATION_BY_FAMILY),
  "originate-default.when-route":
    "Advertises the default route only while the kernel has another program's usable route to this prefix. Give at most one for each family.",
  kernel: "How routes are installed in the kernel. A change needs a restart.",
  "kernel.table": "The number of the routing table. The main table is 254.",
  "kernel.priority":
    "The priority of our IPv4 routes, which ip route shows as their metric. A lower one wins, and a static route has 0.",
  "kernel.ipv6-priority":
    "The priority of our IPv6 routes. The default is 1,024 more than priority, because a static route has 1024.",
  "kernel.protocol":
    "The number that marks our routes, which ip route shows as their proto. FRR's zebra takes the default, 189 or rip, for its own, so use 52 beside it.",
  "kernel.source":
    "The source address that the host prefers for its own traffic on our routes. Give at most one for each family, and no link-local one.",
  "kernel.nexthop-objects":
    "Whether a neighbor's many routes share a nexthop object, so that the kernel can move them faster.",
  validation: "How the routes that neighbors announce are checked. A single word sets the mode.",
  ...under("validation", VALIDATION),
  audit: "Checks whether any network could have the distances that the neighbors announce. A single word sets enabled.",
  "audit.enabled": "Whether the audit runs. By default it does, unless validation is off.",
  "audit.equal-costs": "States that each of our links has the same cost at both ends, which allows further tests.",
  "audit.routers":
    "The prefix in which every router advertises one host route, or one for each family. It allows a stronger audit if every link costs 1.",
  peers:
    "The keys with which riptp routers sign their messages to each other, for recovery, the forwarding watch and prefix owners.",
  "peers.key-file": "The file with this router's secret key, which riptp keygen writes.",
  "peers.keyring": "The file with the public keys of all routers and operators.",
  recovery: "How the network recovers from false routes after a quarantine.",
  ...under("recovery", RECOVERY),
  watch:
    "Compares forwarded traffic with peers, to find a router that drops, alters or diverts it. It needs the peers section.",
  ...under("watch", WATCH),
  misbehave: "Makes this router lie, for labs. The daemon accepts it only with --allow-misbehavior.",
  ...under("misbehave", MISBEHAVIOR_DESCRIPTIONS),
  metrics: "Serves metrics for Prometheus at /metrics. An empty section is enough. A change needs a restart.",
  "metrics.address": "The address at which the metrics are served.",
  "metrics.port": "The TCP port at which the metrics are served.",
  "log-level": "The least severe messages that are logged. With debug, every packet and probe is logged.",
  "control-socket":
    "The path of the socket through which commands reach the daemon. Each network namespace has its own default. A change needs a restart.",
  "read-only-group":
    "The name or number of a group whose members can run riptp show and riptp explain. They cannot change anything or see a secret.",
  "state-dir":
    "The directory for what must survive a restart. It is created if it is missing, and each daemon needs its own. A change needs a restart.",
};
