import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";

/**
 * Runs npm, and exits the process if it fails.
 * @param {string[]} parameters
 */
export function npm(...parameters) {
  // If Node's own headers are installed, raw-socket builds without downloading them.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, "include/node/node.h")) ? { npm_config_nodedir: prefix } : {};
  // npm's output goes to standard error, so that standard output holds only what the next script prints.
  const { status } = spawnSync("npm", parameters, { stdio: ["ignore", 2, 2], env: { ...headers, ...process.env } });
  if (status === 0) return;
  if (parameters[0] === "ci")
    console.error("\nInstalling needs python3, make and a C++ compiler, to build raw-socket.");
  process.exit(status ?? 1);
}
