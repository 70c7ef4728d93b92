/**
 * The control socket. The client sends one line with a topic, or with an action in JSON. The daemon answers in lines
 * of JSON: arrays of rows, and last `{"end": true}` or `{"error": "…"}`.
 */
import type { Finding } from "../rip/findings.js";
import type { PeerView, QuarantineView } from "../router/peer-views.js";
import type { InterfaceView, NeighborView, RouteView } from "../router/views.js";

export interface Rows {
  routes: RouteView;
  "routes claims": RouteView;
  "routes doubted": RouteView;
  neighbors: NeighborView;
  interfaces: InterfaceView;
  findings: Finding;
  peers: PeerView;
  quarantine: QuarantineView;
}

export type Topic = keyof Rows;
