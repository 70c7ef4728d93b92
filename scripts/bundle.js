// This build step writes the bundle that src/cli/bundle.ts loads, its V8 code cache, and the licenses of the bundled
// packages.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { BUNDLE, COMPILED, loadBundle, sealed } from "../dist/cli/bundle.js";

const { metafile } = await build({
  entryPoints: ["dist/cli/program.js"],
  outfile: BUNDLE,
  bundle: true,
  format: "cjs",
  platform: "node",
  target: "node20",
  external: ["koffi", "raw-socket", "*/signals.js"],
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "bundleUrl" },
  banner: { js: '(function (module, require, bundleUrl) { "use strict";' },
  footer: { js: "})" },
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: "none",
  metafile: true,
  logLevel: "warning",
});

const folders = Object.keys(metafile.inputs).flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const licences = [...new Set(folders)].sort().map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version}, ${license}\n\n${file ? readFileSync(join(folder, file), "utf8") : ""}`;
});
writeFileSync("dist/cli/bundle-licences.txt", licences.join(`\n${"-".repeat(80)}\n`));

// V8 caches only code that has run, so the common commands are run once. They are given a directory as their settings
// file and socket, so they fail before they start or contact a daemon.
const { main, script } = loadBundle();
Object.assign(console, { log: () => {}, error: () => {} });
for (const command of ["check deploy/riptp.yaml", "run --config dist", "show routes --socket dist"])
  await main(command.split(" "));
writeFileSync(COMPILED, sealed(script.createCachedData()));
