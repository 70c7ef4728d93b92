#!/usr/bin/env node
// The installed command. Node runs CommonJS sooner than a module, and until this has run, a reload would end the daemon.
// One that comes so early needs no answer, since the settings are yet to be read.
if (process.argv[2] === "run") process.on("SIGHUP", () => {});
void import("./main.js");
