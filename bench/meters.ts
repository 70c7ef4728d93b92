// This module loads both meters into the daemon. Each has its own signal, because measuring the heap stalls the event
// loop.
import "./heap-meter.js";
import "./stall-meter.js";
