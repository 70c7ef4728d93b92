// Installs the dependencies and builds, each only when needed, so that `npm start` and `npm test` work in a new clone.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { npm } from "./npm.js";

/** @param {string} path */
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  npm("ci", "--include=dev", "--no-audit", "--no-fund");
}
const sources = readdirSync("src", { recursive: true, encoding: "utf8" }).map((file) => join("src", file));
if (sources.some((source) => modified(source) > modified("dist/cli/main.js"))) npm("run", "--silent", "build");
