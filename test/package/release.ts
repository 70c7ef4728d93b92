import { execFileSync } from "node:child_process";
import { resolve } from "node:path";
import { version } from "../../src/settings/paths.js";

const architecture = execFileSync("dpkg", ["--print-architecture"], { encoding: "utf8" }).trim();

/** The paths at which `npm run package` writes its results. */
export const DEB = resolve(`release/riptp_${version()}_${architecture}.deb`);
export const ARCHIVE = resolve(`release/riptp-${version()}-linux-${process.arch}.tar.gz`);
