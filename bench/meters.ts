// Loaded into the daemon: both meters. Each has a signal of its own, since reading the heap makes a long turn.
import "./heap-meter.js";
import "./stall-meter.js";
