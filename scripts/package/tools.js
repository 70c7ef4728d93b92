import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

/**
 * Runs a tool and returns its output. If the tool fails, the thrown error contains its standard error.
 * @param {string} tool
 * @param {string[]} parameters
 * @param {string} [cwd]
 */
export const run = (tool, parameters, cwd) => execFileSync(tool, parameters, { cwd, encoding: "utf8", stdio: "pipe" });

/** @param {string} tool */
export const isInstalled = (tool) => spawnSync(tool, ["--version"]).error === undefined;

/**
 * @param {string} path
 * @param {string | Uint8Array} content
 */
export function write(path, content, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  chmodSync(path, mode);
}
