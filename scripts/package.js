// `npm run package` builds the archive and the Debian package for this machine's architecture. Each includes its own
// copy of Node.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { version } from "../dist/settings/paths.js";
import { buildDeb } from "./package/debian.js";
import { endOfLifeWarning } from "./package/node-support.js";
import { isInstalled, run } from "./package/tools.js";
import { writeTree } from "./package/tree.js";

const out = resolve(process.argv[2] ?? "release");
const folder = mkdtempSync(join(tmpdir(), "riptp-package-"));
const name = `riptp-${version()}`;
process.umask(0o022);
try {
  mkdirSync(out, { recursive: true });
  writeTree(join(folder, name));
  const archive = join(out, `${name}-linux-${process.arch}.tar.gz`);
  run("tar", ["--sort=name", "--owner=0", "--group=0", "--numeric-owner", "-czf", archive, name], folder);
  console.log(archive);
  if (isInstalled("dpkg-deb") && isInstalled("dpkg-shlibdeps")) console.log(buildDeb(join(folder, name), folder, out));
  else throw new Error("the archive was built, but the .deb needs dpkg-deb and dpkg-shlibdeps: install dpkg-dev");
} catch (error) {
  console.error(`cannot package: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
const warning = endOfLifeWarning(process.version, new Date());
if (warning) console.error(`warning: ${warning}`);
