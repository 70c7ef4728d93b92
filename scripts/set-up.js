// Installs the dependencies and builds, each only when needed, so that `npm start` and `npm test` work in a new clone.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(...parameters) {
  // With Node's own headers at hand, raw-socket builds without downloading them.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, "include/node/node.h")) ? { npm_config_nodedir: prefix } : {};
  // Standard output is kept for what the script that follows prints.
  const { status } = spawnSync("npm", parameters, { stdio: ["ignore", 2, 2], env: { ...headers, ...process.env } });
  if (status === 0) return;
  if (parameters[0] === "ci")
    console.error("\nInstalling needs python3, make and a C++ compiler, to build raw-socket.");
  process.exit(status ?? 1);
}

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  npm("ci", "--include=dev", "--no-audit", "--no-fund");
}
const sources = readdirSync("src", { recursive: true }).map((file) => join("src", file));
if (sources.some((source) => modified(source) > modified("dist/cli/main.js"))) npm("run", "--silent", "build");
