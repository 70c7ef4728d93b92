#!/usr/bin/env node
/**
 * The command line. `program` joins one file for each command, which parses its options, calls the folder that does
 * the work, and prints. A command loads that code only when it runs, so that the daemon starts quickly and `check`
 * needs no native module.
 */
import { catchSignals, refuseDebugger } from "../daemon/signals.js";

refuseDebugger();
if (process.argv[2] === "run") catchSignals();
await import("./program.js");
