/**
 * Finding, linking and compiling modules would be most of a start. So the build joins `program` and all that it needs
 * into one script, and stores V8's code for it. Another version of Node compiles the script itself.
 */
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import * as signals from "../daemon/signals.js";
import type * as Program from "./program.js";

export const BUNDLE = fileURLToPath(new URL("bundled.cjs", import.meta.url));
export const COMPILED = `${BUNDLE}.${process.version}-${process.arch}`;

export function loadBundle(): typeof Program & { readonly script: Script } {
  const cachedData = existsSync(COMPILED) ? readFileSync(COMPILED) : undefined;
  const script = new Script(readFileSync(BUNDLE, "utf8"), { filename: BUNDLE, cachedData });
  const require = createRequire(import.meta.url);
  const module: { exports?: typeof Program } = {};
  // The signals that are caught already must be the ones that the daemon hears of.
  script.runInThisContext()(
    module,
    (name: string) => (name.endsWith("/signals.js") ? signals : require(name)),
    import.meta.url,
  );
  if (!module.exports) throw new Error(`${BUNDLE} is damaged`);
  return { main: module.exports.main, script };
}
