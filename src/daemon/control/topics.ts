/** The requests on the control socket that change nothing. */

import { coveringForeignRoutes, explain } from "../../router/explain/explanation.js";
import { peerViews, quarantineViews } from "../../router/peer-views.js";
import { probeEventViews, probeViews } from "../../router/probe-views.js";
import { summaryView } from "../../router/summary-view.js";
import {
  type AddressOrPrefix,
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
import { type Family, familyOf } from "../../wire/family.js";
import { routerFor } from "./actions.js";
import type { Rows, Subject, Topic } from "./protocol.js";

const familyAt = (place: AddressOrPrefix): Family => familyOf(typeof place === "object" ? place.address : place);

function* routesOf(
  { routers }: Subject,
  listing: RouteListing,
  place?: AddressOrPrefix,
): Generator<RouteView | undefined> {
  for (const router of routers())
    if (place === undefined || router.family === familyAt(place)) yield* routeViews(router, listing, place);
}

const TOPICS: { [Each in Topic]: (subject: Subject, place?: AddressOrPrefix) => Iterable<Rows[Each] | undefined> } = {
  routes: (subject, place) => routesOf(subject, "in-use", place),
  "routes claims": (subject, place) => routesOf(subject, "claims", place),
  "routes doubted": (subject, place) => routesOf(subject, "doubted", place),
  neighbors: ({ routers }) => routers().flatMap(neighborViews),
  peers: ({ routers }) => routers().flatMap(peerViews),
  quarantine: ({ routers }) => routers().flatMap(quarantineViews),
  interfaces: ({ routers }) => routers().flatMap(interfaceViews),
  findings: ({ routers }) =>
    routers()
      .flatMap(({ findings }) => findings.all())
      .sort((a, b) => compare(a.time, b.time)),
  probes: ({ routers }, place) =>
    routers()
      .flatMap((router) => (place === undefined || router.family === familyAt(place) ? probeViews(router, place) : []))
      .sort((a, b) => compare(a.time, b.time)),
  *"probe events"({ routers }) {
    for (const router of routers()) yield* probeEventViews(router);
  },
  problems: ({ problems }) => problems(),
  summary: ({ routers, problems }) => summaryView(routers(), problems()),
  settings: ({ settings }) => [withoutSecrets(settings())],
  *explain(subject, place) {
    if (place === undefined) return;
    const router = routerFor(subject, familyAt(place));
    yield explain(router, place, yield* coveringForeignRoutes(router, place));
  },
};

const isTopic = (text: string): text is Topic => Object.hasOwn(TOPICS, text);

/** Returns what gives the rows, or why there are none. Undefined if the request names no topic. */
export function rowsFor(subject: Subject, request: string): (() => Iterable<unknown>) | string | undefined {
  const [, topic = "", written] = /^([a-z ]+?)(?: ([a-fA-F]*[\d:]\S*))?$/.exec(request) ?? [];
  if (!isTopic(topic)) return undefined;
  try {
    const place = written === undefined ? undefined : parseAddressOrPrefix(written);
    if (topic === "explain" && place !== undefined) routerFor(subject, familyAt(place));
    return () => TOPICS[topic](subject, place);
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
