#!/usr/bin/env node
/**
 * The command line. `program` joins one file for each command, which parses its options, calls the folder that does
 * the work, and prints. A command loads that code only when it runs, so that the daemon starts quickly and `check`
 * needs no native module.
 */
import { catchSignals, refuseDebugger } from "../daemon/signals.js";

refuseDebugger();
if (process.argv[2] === "run") catchSignals();
// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on("error", () => {});

// Only now, since until its handler is set, a signal ends the process.
const { loadBundle } = await import("./bundle.js");
const status = await loadBundle().main(process.argv.slice(2));
if (status !== undefined) process.exitCode = status;
// Sockets of native modules may still be open. Leave once everything is written.
if (process.stdout.writableLength === 0) process.exit();
process.stdout.write("", () => process.exit());
