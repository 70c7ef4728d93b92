// Writes the tree from which the archive and the Debian package are made: bin/riptp, share/, and riptp itself with its
// copy of Node in lib/riptp.
import { copyFileSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { createProgram } from "../../dist/cli/program.js";
import { packagesOf } from "../../dist/lab/backends/installation.js";
import { completions } from "./completion.js";
import { manualPage } from "./manual-page.js";
import { run, write } from "./tools.js";

const LAUNCHER = `#!/bin/sh
home=$(dirname "$(dirname "$(readlink -f "$0")")")/lib/riptp
exec "$home/node" "$home/dist/cli/bin.cjs" "$@"
`;
const LICENSE_FILE = /(^|\/)(licen[cs]e|copying)[^/]*$/i;
/** Only those files of a dependency that Node can load are packaged. */
const LOADABLE_FILE = /\.(c?js|mjs|json|node)$/;
const UNNEEDED_PATH = /^(tests?|examples?|benchmarks?|docs?)\/|(^|\/)(\.[^/]+|obj\.target|musl_\w+)(\/|$)/;

/** The manual links to these files, so a copy of each is installed beside it. */
const LINKED_EXAMPLES = [
  "deploy/riptp.yaml",
  "deploy/riptp.nft",
  "deploy/prometheus/riptp.rules.yaml",
  "docker/Dockerfile",
];

/** @param {string} folder */
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => statSync(join(folder, file)).isFile());

/**
 * @param {string} from
 * @param {string} to
 */
function copy(from, to) {
  const content = readFileSync(from);
  const isCommand = to.includes("/dist/cli/") && content.subarray(0, 2).toString() === "#!";
  write(to, content, isCommand ? 0o755 : 0o644);
  if (to.endsWith(".node")) run("strip", ["--strip-unneeded", to]);
}

function licenceOfNode() {
  const prefix = dirname(dirname(process.execPath));
  const places = ["LICENSE", "share/doc/node/LICENSE", "share/doc/nodejs/LICENSE", "share/licenses/nodejs/LICENSE"];
  const found = places.map((place) => join(prefix, place)).find((path) => existsSync(path));
  if (Reflect.get(process.config.variables, "node_shared") === true)
    throw new Error("this Node needs the system's libnode, and cannot be copied: use a build from nodejs.org");
  if (!found)
    throw new Error(
      `the package must include Node's license, which was not found under ${prefix}: use a build from nodejs.org`,
    );
  return readFileSync(found, "utf8");
}

/**
 * Returns a package's license text. If the package has no license file, the text is taken from its README.
 * @param {string} folder
 */
function licenceOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = filesIn(folder).filter((file) => LICENSE_FILE.test(file) && !file.includes("node_modules/"));
  const readme = existsSync(join(folder, "README.md")) ? readFileSync(join(folder, "README.md"), "utf8") : "";
  const texts = files.map((file) => readFileSync(join(folder, file), "utf8"));
  return [
    `${name} ${version}, ${license}`,
    ...(texts.length > 0 ? texts : (/^#+ *Licen[cs]e[\s\S]*/m.exec(readme) ?? [])),
  ].join("\n\n");
}

/** @param {string} root */
export function writeTree(root) {
  const home = join(root, "lib/riptp");
  const licences = [readFileSync("LICENSE", "utf8"), `Node.js ${process.version}\n\n${licenceOfNode()}`];
  for (const folder of ["dist", "lab", "docker", "deploy"]) {
    for (const file of filesIn(folder))
      if (!/\.d\.c?ts$|\.map$|^debian\/|\.test\./.test(file)) copy(join(folder, file), join(home, folder, file));
  }
  for (const file of ["package.json", ".dockerignore"]) copy(file, join(home, file));
  for (const folder of packagesOf(process.cwd()).values()) {
    for (const file of filesIn(folder))
      if (LOADABLE_FILE.test(file) && !UNNEEDED_PATH.test(file))
        copy(join(folder, file), join(home, relative(".", folder), file));
    licences.push(licenceOf(folder));
  }
  copyFileSync(process.execPath, join(home, "node"));
  run("strip", ["--remove-section=.comment", "--remove-section=.note", join(home, "node")]);
  write(join(root, "bin/riptp"), LAUNCHER, 0o755);
  write(join(root, "LICENSES"), licences.join(`\n${"-".repeat(80)}\n`));
  const manual = filesIn("docs").map((page) => join("docs", page));
  for (const file of ["README.md", "CONTRIBUTING.md", "SECURITY.md", "LICENSE", ...LINKED_EXAMPLES, ...manual])
    copy(file, join(root, "share/doc/riptp", file));
  const program = createProgram();
  write(join(root, "share/man/man8/riptp.8"), manualPage(program));
  for (const [path, script] of Object.entries(completions(program))) write(join(root, "share", path), script);
}
