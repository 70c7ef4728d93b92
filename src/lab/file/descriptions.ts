/**
 * What each key of a lab file means, for the JSON Schema that editors show. A test checks that this file describes
 * every key of `schema.ts`, and no other.
 */
import { MISBEHAVIOR_DESCRIPTIONS, SETTINGS_DESCRIPTIONS } from "../../settings/descriptions.js";
import { type Descriptions, under } from "../../settings/json-schema.js";

const ROUTER: Descriptions = {
  type: "The program that the router runs.",
  networks: "The prefixes of the router's own networks.",
  settings: "The router's settings, which override the lab's.",
  ...under("settings", SETTINGS_DESCRIPTIONS),
  interfaces:
    "Interface options for a riptp router, by the name of a neighbor, a LAN or an interface, or by a pattern.",
  config: "For BIRD or FRR, a file or a text to use in place of the configuration that the lab would write.",
  firewall: "The prefixes to which the router lets no ping, traceroute or probe through.",
  owns: "The prefixes that this riptp router owns in the lab's keyring.",
  label: "A text to show for the router in the report.",
  stopped: "Keeps the router's daemon stopped until a start step.",
};

const SUBNET: Descriptions = {
  prefix: "The subnet, or one for each family. By default the lab chooses it.",
  cost: "The RIP cost of the interfaces on this subnet.",
  bfd: "Runs BFD between the riptp and BIRD routers on this subnet.",
  auth: "Authenticates the RIP packets on this subnet.",
  "auth.type": "The kind of authentication.",
  "auth.secret": "The shared secret, of up to 16 letters, digits, or any of . _ + and -.",
};

const FINDING_METRICS: Descriptions = {
  claimed: "The metric that the neighbor claimed.",
  measured: "The metric that the router measured.",
};

const EXPECTATION: Descriptions = {
  description: "The text that stands for this expectation in the output.",
  router: "The router to look at.",
  to: "The destination, which is a prefix, a node or a LAN.",
  family: "Which address of a node or a LAN is meant. The default is the lab's first family.",
  via: "The kernel sends every address of the destination through exactly these neighbors.",
  avoids: "No route to the destination has led through this neighbor since the last change.",
  metric: "The route has this metric, or one in a range such as 10-15. With 16, there is no route.",
  reachable: "Whether a real packet makes the round trip to the destination.",
  trust: "The router shows its route with this trust.",
  finding: "The router has an alert about a neighbor, for the destination if one is given.",
  ...under("finding", { against: "The neighbor that the alert names.", ...FINDING_METRICS }),
  notice: "The router has a notice about a neighbor, for the destination if one is given.",
  ...under("notice", { about: "The neighbor that the notice names.", ...FINDING_METRICS }),
  inconsistent: "Whether the router's audit has reported distances that no network could have.",
  suspects: "The router's forwarding watch has reported the segment of these routers.",
  "bfd-up": "The router's BFD session with this neighbor is up.",
  "bfd-down": "The router's BFD session with this neighbor was up, and has failed.",
  delivers: "At least this many of 100 round trips to the destination succeed.",
  findings: "The router has raised no alert. Without a router, none of them has.",
  loops: "No address has been in a forwarding loop since the last change.",
  converged: "Whether every kernel sends the addresses of every network along shortest paths.",
  within: "The seconds to wait for the expectation to hold.",
  for: "The seconds for which it must then keep holding.",
};

const TRUST: Descriptions = {
  router: "The router on which the command runs.",
  neighbor: "The neighbor whose routes are meant.",
  to: "The destination whose route is meant. The default is all of the neighbor's routes.",
};

const STEP: Descriptions = {
  say: "Prints this text.",
  wait: "Waits for this many seconds.",
  fail: "Takes down the link between two nodes, or a node's port on a LAN.",
  restore: "Brings up the link between two nodes, or a node's port on a LAN.",
  loss: "Drops packets at random on a link, in both directions.",
  "loss.link": "The two ends of the link, or a node and a LAN.",
  "loss.percent": "The percentage of packets to drop. At 100 the link is silent, but still up.",
  stop: "Stops this router's daemon.",
  start: "Starts this router's daemon.",
  misbehave: "Makes a router lie, until a behave step.",
  ...under("misbehave", { router: "The router that lies.", ...MISBEHAVIOR_DESCRIPTIONS }),
  behave: "Makes this router stop lying and tampering.",
  configure: "Changes a riptp router's settings, and reloads them.",
  "configure.router": "The router whose settings change.",
  "configure.settings": "The settings to change.",
  ...under("configure.settings", SETTINGS_DESCRIPTIONS),
  "configure.interfaces":
    "The interface options to change, by the name of a neighbor, a LAN or an interface, or by a pattern.",
  quarantine: "Quarantines a router, by an order that the lab's operator signs.",
  "quarantine.router": "The router to quarantine.",
  "quarantine.algorithm": "How the other routers get rid of the routes that led through it.",
  release: "Ends the quarantine of this router.",
  trust: "Runs riptp trust, which accepts a neighbor's routes as they are.",
  ...under("trust", TRUST),
  distrust: "Runs riptp distrust, after which a neighbor's routes must measure true.",
  ...under("distrust", TRUST),
  traffic: "Sends traffic between two nodes until the lab ends.",
  "traffic.from": "The node that sends.",
  "traffic.to": "The node that receives.",
  "traffic.protocol": "The transport protocol of the traffic.",
  "traffic.rate": "The kilobytes to send per second.",
  tamper: "Makes a router harm the packets that it forwards, until a behave step.",
  "tamper.router": "The router that tampers.",
  "tamper.harm": "What happens to the packets. Only UDP packets can be altered, and divert needs via.",
  "tamper.percent": "The percentage of packets to harm.",
  "tamper.from": "Harms only the packets from this source.",
  "tamper.to": "Harms only the packets to this destination.",
  "tamper.via": "The neighbor to which packets are diverted.",
  expect: "Judges an expectation at this point of the timeline.",
  ...under("expect", EXPECTATION),
};

export const LAB_DESCRIPTIONS: Descriptions = {
  version: "The version of this file's format.",
  title: "The title of the lab's report.",
  families: "The address families of the lab: ipv4, which is the default, ipv6, or both.",
  peers: "Gives the riptp routers keys. A lab with a forwarding watch or a quarantine has them anyway.",
  topology: "A generated network or a map, to which routers, links and lans add.",
  "topology.line": "Builds a line of this many routers.",
  "topology.ring": "Builds a ring of this many routers.",
  "topology.grid": "Builds a grid with these rows and columns, such as 3x4.",
  "topology.mesh": "Builds the RIP-TP paper's mesh of N by N routers, whose degree is N.",
  "topology.file": "Reads the network from this map file.",
  "topology.costs": "Uses the weights in the map file as the links' costs.",
  settings: "The settings of every router. BIRD and FRR take only the timers.",
  ...under("settings", SETTINGS_DESCRIPTIONS),
  interfaces:
    "Interface options for every riptp router, by the name of a neighbor, a LAN or an interface, or by a pattern.",
  routers: "The routers, as a list of names or with options for each name.",
  ...under("routers", ROUTER),
  hosts: "The names of the hosts. A host's default route leads to the first router beside it.",
  links: "The point-to-point links, each written as two names or with options.",
  ...under("links", { between: "The two nodes that the link joins.", ...SUBNET }),
  lans: "The LANs by name, each with a list of members or with options.",
  ...under("lans", { members: "The nodes on the LAN.", ...SUBNET }),
  timeline: "The steps to play, in order.",
  ...under("timeline", STEP),
  expectations: "What must hold after the timeline. The command riptp lab judge checks these too.",
  ...under("expectations", EXPECTATION),
};
