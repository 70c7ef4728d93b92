import { readdirSync, readFileSync } from "node:fs";
import { tryRun } from "../../src/lab/backends/commands.js";
import { RIPTP, scratch } from "./files.js";

/** The processes that name a file in this folder. */
export function processesIn(folder) {
  return readdirSync("/proc").filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`${folder}/riptp-lab-`);
    } catch {
      return false;
    }
  });
}

/** `riptp lab`, seeing only this test's labs, which go when it ends. `user` may be another, who is not root. */
export function labCommand(context, { user = [] } = {}) {
  const folder = scratch(context);
  const command = (...argv) => [...user, "env", `TMPDIR=${folder}`, process.execPath, RIPTP, "lab", ...argv];
  const lab = (...argv) => tryRun(command(...argv));
  context.onTestFinished(() => lab("down", "--all"));
  return Object.assign(lab, { folder, command });
}

/** The expectations of a `lab run --json` that failed, or why there are none. */
export function failuresOf({ stdout, stderr }) {
  return stdout ? JSON.parse(stdout).expectations.filter((each) => !each.passed) : [stderr];
}
