/** Handles the queries on the control socket, which change nothing. */

import { coveringForeignRoutes, explain } from "../../router/explain/explanation.js";
import { peerViews, quarantineViews } from "../../router/peer-views.js";
import { probeEventViews, probeViews } from "../../router/probe-views.js";
import { summaryView } from "../../router/summary-view.js";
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
import { UserError } from "../../settings/user-error.js";
import { compare } from "../../wire/address.js";
import { routerFor } from "./actions.js";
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

const TOPICS: {
  [Name in Topic]: (daemon: DaemonAccess, destination?: AddressOrPrefix) => Iterable<Rows[Name] | undefined>;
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

const isTopic = (text: string): text is Topic => Object.hasOwn(TOPICS, text);

/** Returns a function that produces the rows, or an error message. Returns undefined if the request names no topic. */
export function rowsFor(daemon: DaemonAccess, request: string): (() => Iterable<unknown>) | string | undefined {
  const [, topic = "", written] = /^([a-z ]+?)(?: ([a-fA-F]*[\d:]\S*))?$/.exec(request) ?? [];
  if (!isTopic(topic)) return undefined;
  try {
    const destination = written === undefined ? undefined : parseAddressOrPrefix(written);
    if (topic === "explain" && destination !== undefined) routerFor(daemon, familyOfTarget(destination));
    return () => TOPICS[topic](daemon, destination);
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
