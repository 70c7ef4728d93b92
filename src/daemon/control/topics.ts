/** Handles the queries on the control socket, which change nothing. */

import { coveringForeignRoutes, explain } from "../../router/explain/explanation.js";
import { peerViews, quarantineViews } from "../../router/peer-views.js";
import { probeEventViews, probeViews } from "../../router/probe-views.js";
import { previewQuarantine } from "../../router/quarantine-preview.js";
import { summaryView } from "../../router/summary-view.js";
import { advertisedViews, receivedViews } from "../../router/update-views.js";
import {
  type AddressOrPrefix,
  familyOfTarget,
  interfaceViews,
  neighborViews,
  type RouteListing,
  type RouteView,
  routeViews,
} from "../../router/views.js";
import { parseAddressOrPrefix } from "../../settings/notation.js";
import { withoutSecrets } from "../../settings/settings.js";
import { printable, UserError } from "../../settings/user-error.js";
import { compare } from "../../wire/address.js";
import { neighborOf, quarantineTargetOf, routerFor, routerForOrders } from "./names.js";
import type { DaemonAccess, Rows, Topic } from "./protocol.js";

function* routesOf(
  { routers }: DaemonAccess,
  listing: RouteListing,
  destination?: AddressOrPrefix,
): Generator<RouteView | undefined> {
  for (const router of routers())
    if (destination === undefined || router.family === familyOfTarget(destination))
      yield* routeViews(router, listing, destination);
}

/** A row is undefined where the answer may only pause. */
type Answer<Name extends Topic> = Iterable<Rows[Name] | undefined>;

function received(daemon: DaemonAccess, given: string): Answer<"received"> {
  const [router, name] = neighborOf(daemon, given);
  const neighbors = router.speaker.neighbors.named(name);
  if (neighbors.length > 0) return receivedViews(router, neighbors);
  const { nextHops } = router.quarantine.scopeOf(name, false);
  if (nextHops.some(({ address, link }) => router.quarantine.isNextHopDown(address, link)))
    throw new UserError(`${name} is in quarantine, so its updates are ignored; see \`riptp show quarantine\``);
  throw new UserError(`${name} is not a neighbor; see \`riptp show neighbors\``);
}

function advertised({ routers }: DaemonAccess, name: string): Answer<"advertised"> {
  const isKnown = routers().some(({ speaker }) => speaker.interfaces.all().some(({ host }) => host.name === name));
  if (!isKnown)
    throw new UserError(`RIP does not run on an interface named ${printable(name)}; see \`riptp show interfaces\``);
  return advertisedViews(routers(), name);
}

/** The topics that take a name. Each throws a UserError at once if the name is wrong, and works only when it is iterated. */
const NAMED_TOPICS = {
  received,
  advertised,
  "preview quarantine"(daemon, given) {
    const [router, target] = quarantineTargetOf(daemon, given);
    const refusal = router.quarantine.whyCannotImpose(target);
    if (refusal) throw new UserError(refusal);
    return previewQuarantine({ routers: daemon.routers(), router, target, isOrder: false });
  },
  "preview order": (daemon, target) =>
    previewQuarantine({ routers: daemon.routers(), router: routerForOrders(daemon).router, target, isOrder: true }),
} satisfies { [Name in Topic]?: (daemon: DaemonAccess, name: string) => Answer<Name> };

/** The topics that take an address, a prefix or nothing. */
const TOPICS: {
  [Name in Exclude<Topic, keyof typeof NAMED_TOPICS>]: (
    daemon: DaemonAccess,
    destination?: AddressOrPrefix,
  ) => Answer<Name>;
} = {
  routes: (daemon, destination) => routesOf(daemon, "in-use", destination),
  "routes unprotected": (daemon, destination) => routesOf(daemon, "unprotected", destination),
  "routes claims": (daemon, destination) => routesOf(daemon, "claims", destination),
  "routes doubted": (daemon, destination) => routesOf(daemon, "doubted", destination),
  neighbors: ({ routers }) => routers().flatMap(neighborViews),
  peers: ({ routers }) => routers().flatMap(peerViews),
  quarantine: ({ routers }) => routers().flatMap(quarantineViews),
  interfaces: ({ routers }) => routers().flatMap(interfaceViews),
  findings: ({ routers }) =>
    routers()
      .flatMap(({ findings }) => findings.all())
      .sort((a, b) => compare(a.time, b.time)),
  probes: ({ routers }, destination) =>
    routers()
      .flatMap((router) =>
        destination === undefined || router.family === familyOfTarget(destination)
          ? probeViews(router, destination)
          : [],
      )
      .sort((a, b) => compare(a.time, b.time)),
  *"probe events"({ routers }) {
    for (const router of routers()) yield* probeEventViews(router);
  },
  problems: ({ problems }) => problems(),
  summary: ({ routers, problems }) => summaryView(routers(), problems()),
  settings: ({ settings }) => [withoutSecrets(settings())],
  *explain(daemon, destination) {
    if (destination === undefined) return;
    const router = routerFor(daemon, familyOfTarget(destination));
    yield explain(router, destination, yield* coveringForeignRoutes(router, destination));
  },
};

const isTopic = (text: string): text is keyof typeof TOPICS => Object.hasOwn(TOPICS, text);

function namedTopicRows(daemon: DaemonAccess, request: string): (() => Iterable<unknown>) | undefined {
  const [topic, answer] = Object.entries(NAMED_TOPICS).find(([name]) => request.startsWith(`${name} `)) ?? [];
  if (!topic || !answer) return undefined;
  const rows = answer(daemon, request.slice(topic.length + 1));
  return () => rows;
}

function topicRows(daemon: DaemonAccess, request: string): (() => Iterable<unknown>) | undefined {
  const [, topic = "", written] = /^([a-z ]+?)(?: ([a-fA-F]*[\d:]\S*))?$/.exec(request) ?? [];
  if (!isTopic(topic)) return undefined;
  const destination = written === undefined ? undefined : parseAddressOrPrefix(written);
  if (topic === "explain" && destination !== undefined) routerFor(daemon, familyOfTarget(destination));
  return () => TOPICS[topic](daemon, destination);
}

/** Returns a function that produces the rows, or an error message. Returns undefined if the request names no topic. */
export function rowsFor(daemon: DaemonAccess, request: string): (() => Iterable<unknown>) | string | undefined {
  try {
    return namedTopicRows(daemon, request) ?? topicRows(daemon, request);
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
