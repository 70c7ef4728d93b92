/**
 * The control socket. The client sends one line with a topic and perhaps an address or a prefix, or with an action in
 * JSON. The daemon answers in lines of JSON: arrays of rows, and last `{"end": true}` or `{"error": "…"}`.
 */
import type { Explanation } from "../../router/explain/explanation.js";
import type { PeerView, QuarantineView } from "../../router/peer-views.js";
import type { SummaryView } from "../../router/summary.js";
import type { InterfaceView, NeighborView, RouteView } from "../../router/views.js";
import type { Finding } from "../../runtime/findings.js";

export interface Rows {
  routes: RouteView;
  "routes claims": RouteView;
  "routes doubted": RouteView;
  neighbors: NeighborView;
  interfaces: InterfaceView;
  findings: Finding;
  peers: PeerView;
  quarantine: QuarantineView;
  summary: SummaryView;
  settings: unknown;
  explain: Explanation;
}

export type Topic = keyof Rows;
