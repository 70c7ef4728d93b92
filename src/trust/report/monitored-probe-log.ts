/** A probe log that also notes for how long probes have gone unanswered, for the problem `probes-unanswered`. */
import { ProbeLog } from "../probe/probe-log.js";

export class MonitoredProbeLog extends ProbeLog {}
