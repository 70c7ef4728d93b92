// Builds the Debian package: the archive's tree under /usr, plus the systemd unit, the settings and the scripts in
// deploy/debian.
import { mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { version } from "../../dist/settings/paths.js";
import { run, write } from "./tools.js";

const MAINTAINER = `${process.env.DEBFULLNAME ?? "The riptp project"} <${process.env.DEBEMAIL ?? "riptp@riptp.invalid"}>`;

/** @param {string} path */
const read = (path) => readFileSync(path, "utf8");
/** @param {string} text */
const zipped = (text) => gzipSync(text, { level: 9 });

function changelog() {
  const time = process.env.SOURCE_DATE_EPOCH ? Number(process.env.SOURCE_DATE_EPOCH) * 1000 : Date.now();
  const date = new Date(time).toUTCString().replace("GMT", "+0000");
  return `riptp (${version()}) unstable; urgency=medium\n\n  * Release ${version()}. docs/running/upgrading.md has the steps for an upgrade.\n\n -- ${MAINTAINER}  ${date}\n`;
}

/**
 * @param {string} root
 * @param {string} tree
 */
function writePackageRoot(root, tree) {
  const usr = join(root, "usr");
  const doc = join(root, "usr/share/doc/riptp");
  mkdirSync(root, { recursive: true });
  renameSync(tree, usr);
  renameSync(join(usr, "LICENSES"), join(doc, "copyright"));
  write(join(doc, "changelog.gz"), zipped(changelog()));
  const page = join(usr, "share/man/man8/riptp.8");
  write(`${page}.gz`, zipped(read(page)));
  rmSync(page);
  // The unit uses the full path, because a copy that npm has installed may come first in the PATH.
  const unit = read("deploy/riptp.service").replaceAll("/usr/bin/env riptp", "/usr/bin/riptp");
  write(join(usr, "lib/systemd/system/riptp.service"), unit.replace("\nAfter=", "\nDocumentation=man:riptp(8)$&"));
  write(join(root, "etc/riptp/riptp.yaml"), read("deploy/riptp.yaml"));
  write(join(usr, "share/lintian/overrides/riptp"), read("deploy/debian/lintian-overrides"));
  write(join(root, "DEBIAN/conffiles"), "/etc/riptp/riptp.yaml\n");
  for (const script of ["postinst", "prerm", "postrm"])
    write(join(root, "DEBIAN", script), read(`deploy/debian/${script}`), 0o755);
}

/**
 * Builds the package in the scratch directory `folder`, and returns its path in `out`. The files of `tree` are moved,
 * not copied.
 * @param {string} tree
 * @param {string} folder
 * @param {string} out
 */
export function buildDeb(tree, folder, out) {
  const root = join(folder, "debian/riptp");
  writePackageRoot(root, tree);
  const control = read("deploy/debian/control").replace("NODE_VERSION", process.version);
  write(join(folder, "debian/control"), control.replace("MAINTAINER", MAINTAINER));
  write(join(folder, "debian/changelog"), changelog());
  const files = run("find", ["usr", "-type", "f"], root).trim().split("\n").sort();
  const programs = files.filter((file) => /[/.]node$/.test(file));
  run(
    "dpkg-shlibdeps",
    programs.map((file) => join(root, file)),
    folder,
  );
  write(join(root, "DEBIAN/md5sums"), run("md5sum", files, root));
  run("dpkg-gencontrol", [`-P${root}`], folder);
  const path = join(out, `riptp_${version()}_${run("dpkg", ["--print-architecture"]).trim()}.deb`);
  run("dpkg-deb", ["--root-owner-group", "-Zxz", "-z1", "--build", root, path]);
  return path;
}
