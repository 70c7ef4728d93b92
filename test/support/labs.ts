import { readdirSync, readFileSync } from "node:fs";
import { tryRun } from "../../src/lab/backends/commands.js";
import { RIPTP, scratch } from "./files.js";

/** Returns the ids of the processes whose command line names a lab in this folder. */
export function processesIn(folder) {
  return readdirSync("/proc").filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`${folder}/riptp-lab-`);
    } catch {
      return false;
    }
  });
}

/**
 * Returns a function that runs `riptp lab`. It sees only this test's labs, which are removed when the test ends.
 * `user` is a command prefix that switches to an unprivileged user.
 */
export function labCommand(context, { user = [] } = {}) {
  const folder = scratch(context);
  const command = (...argv) => [...user, "env", `TMPDIR=${folder}`, process.execPath, RIPTP, "lab", ...argv];
  const lab = (...argv) => tryRun(command(...argv));
  context.onTestFinished(() => lab("down", "--all"));
  return Object.assign(lab, { folder, command });
}

/** Returns the failed expectations of a `lab run --json`, or its error output if it printed no result. */
export function failuresOf({ stdout, stderr }) {
  return stdout ? JSON.parse(stdout).expectations.filter(({ passed }) => !passed) : [stderr];
}
