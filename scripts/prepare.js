// Builds the project. For a global install from git, npm runs this script without first installing the dependencies in
// the clone.
import { existsSync } from "node:fs";
import { npm } from "./npm.js";

if (!existsSync("node_modules/typescript")) {
  npm("ci", "--global=false", "--prefix=.", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
}
npm("run", "--silent", "--global=false", "--prefix=.", "build");
