/**
 * The control socket. The client sends one line with a topic and perhaps its argument, or with an action in
 * JSON. The daemon answers in lines of JSON: arrays of rows, and last `{"end": true}` or `{"error": "…"}`.
 */
import type { Explanation } from "../../router/explain/explanation.js";
import type { PeerView, QuarantineView } from "../../router/peer-views.js";
import type { NumberedProbeEvent, ProbeView } from "../../router/probe-views.js";
import type { ProblemView } from "../../router/problems/problem.js";
import type { QuarantinePreview } from "../../router/quarantine-preview.js";
import type { Routers } from "../../router/router.js";
import type { SummaryView } from "../../router/summary-view.js";
import type { AdvertisedView, ReceivedView } from "../../router/update-views.js";
import type { InterfaceView, NeighborView, RouteView } from "../../router/views.js";
import type { Finding } from "../../runtime/finding.js";
import type { WrittenSettings } from "../../settings/schema.js";

/** The error for an unknown request. A newer client recognizes an older daemon by these words, so they must not change. */
export const UNKNOWN_REQUEST = "the daemon does not understand this request";

/** What the control socket and the metrics endpoint can read from a daemon or a monitor, and ask it to do. */
export interface DaemonAccess {
  readonly routers: () => Routers;
  /** Returns the settings that are in force. */
  readonly settings: () => WrittenSettings;
  readonly problems: () => ProblemView[];
  /** Returns an error message if the new settings are refused. */
  readonly reload: () => string | Reloaded;
}

export interface Reloaded {
  readonly warnings: readonly string[];
}

export interface Rows {
  routes: RouteView;
  "routes unprotected": RouteView;
  "routes claims": RouteView;
  "routes doubted": RouteView;
  received: ReceivedView;
  advertised: AdvertisedView;
  neighbors: NeighborView;
  interfaces: InterfaceView;
  findings: Finding;
  probes: ProbeView;
  "probe events": NumberedProbeEvent;
  problems: ProblemView;
  peers: PeerView;
  quarantine: QuarantineView;
  "preview quarantine": QuarantinePreview;
  "preview order": QuarantinePreview;
  summary: SummaryView;
  settings: unknown;
  explain: Explanation;
}

export type Topic = keyof Rows;
