// Runs the tests. Those in namespaces mostly wait for timers, and the others need only CPU time. So a full run starts
// both at once, and the others get the lowest priority, so that they cannot delay a daemon. Arguments go to a single run.
import { spawn } from "node:child_process";
import { once } from "node:events";

/**
 * @param {string[]} command
 * @returns {Promise<boolean>} whether it succeeded
 */
async function run([program = "", ...words]) {
  const [status] = await once(spawn(program, words, { stdio: "inherit" }), "exit");
  return status === 0;
}

const vitest = [process.execPath, "node_modules/vitest/vitest.mjs", "run"];
const given = process.argv.slice(2);
const commands =
  given.length > 0
    ? [[...vitest, ...given]]
    : [
        [...vitest, "--project", "network"],
        ["nice", "-n", "19", ...vitest, "--project", "unit", "--project", "slow"],
      ];
const results = await Promise.all(commands.map(run));
if (results.length > 1) console.log(results.includes(false) ? "Some tests failed; see above." : "Both runs passed.");
process.exitCode = Number(results.includes(false));
