#!/usr/bin/env node
// This is the installed command. It is CommonJS because Node starts that sooner than an ES module, and until the handler
// below is set, a reload (SIGHUP) would kill the daemon. Such an early reload is ignored, since the settings are not read yet.
if (process.argv[2] === "run") process.on("SIGHUP", () => {});
void import("./main.js");
