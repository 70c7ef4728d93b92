#!/usr/bin/env node
/**
 * The entry point of the command line. This file sets up signal handling, loads the program (bundle.ts) and exits with
 * its status.
 *
 * program.ts lists the commands, and turns an error into a message and an exit status. Each command has a file of its
 * own, which declares its options and help, calls the folder that does the work, and prints the result as text or JSON.
 * Commands such as `show`, `explain` and `trust` ask a running daemon through its control socket. layout.ts, tables.ts
 * and printing.ts hold the formatting and the options that commands share.
 *
 * A command imports the code that it needs only when it runs, so that the daemon starts quickly and `check` needs no
 * native module.
 */
import { catchSignals, refuseDebugger } from "../daemon/signals.js";

refuseDebugger();
if (process.argv[2] === "run") catchSignals();
// A reader such as `head` may close the pipe early, and that is not an error.
process.stdout.on("error", () => {});

// The program is loaded only now, because a signal kills the process until its handler is set.
const { loadBundle } = await import("./bundle.js");
const status = await loadBundle().main(process.argv.slice(2));
if (status !== undefined) process.exitCode = status;
// Sockets of native modules may keep the process alive, so it exits explicitly once all output is written.
if (process.stdout.writableLength === 0) process.exit();
process.stdout.write("", () => process.exit());
