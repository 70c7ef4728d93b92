/** The requests on the control socket that change nothing. */
import { explain, foreignRoutesAround } from "../../router/explain/explanation.js";
import { peerViews, quarantineViews } from "../../router/peer-views.js";
import { summaryView } from "../../router/summary.js";
import { interfaceViews, neighborViews, type Place, routeViews } from "../../router/views.js";
import { parseAddressOrPrefix } from "../../settings/notation.js";
import { withoutSecrets } from "../../settings/settings.js";
import { UserError } from "../../settings/user-error.js";
import type { Rows, Subject, Topic } from "./protocol.js";

const TOPICS: { [Each in Topic]: (subject: Subject, place?: Place) => Iterable<Rows[Each] | undefined> } = {
  routes: ({ router }, place) => routeViews(router, "in-use", place),
  "routes claims": ({ router }, place) => routeViews(router, "claims", place),
  "routes doubted": ({ router }, place) => routeViews(router, "doubted", place),
  neighbors: ({ router }) => neighborViews(router),
  peers: ({ router }) => peerViews(router),
  quarantine: ({ router }) => quarantineViews(router),
  interfaces: ({ router }) => interfaceViews(router),
  findings: ({ router }) => [...router.findings.all()],
  problems: ({ problems }) => problems(),
  summary: ({ router, problems }) => summaryView(router, problems()),
  settings: ({ settings }) => [withoutSecrets(settings())],
  *explain({ router }, place) {
    if (place !== undefined) yield explain(router, place, yield* foreignRoutesAround(router, place));
  },
};

const isTopic = (text: string): text is Topic => Object.hasOwn(TOPICS, text);

/** Returns what gives the rows, or why there are none. Undefined if the request names no topic. */
export function rowsFor(subject: Subject, request: string): (() => Iterable<unknown>) | string | undefined {
  const [, topic = "", written] = /^([a-z ]+?)(?: (\d\S*))?$/.exec(request) ?? [];
  if (!isTopic(topic)) return undefined;
  try {
    const place = written === undefined ? undefined : parseAddressOrPrefix(written);
    return () => TOPICS[topic](subject, place);
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}
