// Part of the build: the bundle that src/cli/bundle.ts loads, its compiled code, and the licences of what it holds.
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
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version}, ${license}\n\n${file ? readFileSync(join(folder, file), "utf8") : ""}`;
});
writeFileSync("dist/cli/bundle-licences.txt", licences.join(`\n${"-".repeat(80)}\n`));

// V8 keeps the code of what has run. A folder is neither settings nor a socket, so no daemon starts and none is asked.
const { main, script } = loadBundle();
Object.assign(console, { log: () => {}, error: () => {} });
for (const command of ["check deploy/riptp.yaml", "run --config dist", "show routes --socket dist"])
  await main(command.split(" "));
writeFileSync(COMPILED, sealed(script.createCachedData()));
