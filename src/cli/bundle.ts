/**
 * Loads the bundled program. Resolving and compiling modules would take most of the startup time, so the build joins
 * program.ts and its imports into one script, and stores V8's code cache for it. If that cache is damaged or was made
 * by another version of Node, the script is compiled as usual.
 */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import * as signals from "../daemon/signals.js";
import type * as Program from "./program.js";

export const BUNDLE = fileURLToPath(new URL("bundled.cjs", import.meta.url));
export const COMPILED = `${BUNDLE}.${process.version}-${process.arch}`;

const DIGEST_SIZE = 20;

/** V8 does not check that a code cache is intact or belongs to the script, and crashes on a damaged one. This digest does. */
const digestOf = (source: Buffer, code: Buffer): Buffer => createHash("sha1").update(source).update(code).digest();

/** Returns the code cache with its digest in front, which is the form in which the build stores it. */
export function sealed(code: Buffer): Buffer {
  return Buffer.concat([digestOf(readFileSync(BUNDLE), code), code]);
}

function storedCodeOf(source: Buffer): Buffer | undefined {
  try {
    const stored = readFileSync(COMPILED);
    const code = stored.subarray(DIGEST_SIZE);
    return digestOf(source, code).equals(stored.subarray(0, DIGEST_SIZE)) ? code : undefined;
  } catch {
    return undefined;
  }
}

export function loadBundle(): Pick<typeof Program, "main"> & { readonly script: Script } {
  const source = readFileSync(BUNDLE);
  const script = new Script(source.toString(), { filename: BUNDLE, cachedData: storedCodeOf(source) });
  const require = createRequire(import.meta.url);
  const module: { exports?: typeof Program } = {};
  // The bundle must share this copy of signals.js, which has been catching signals since the process started.
  script.runInThisContext()(
    module,
    (name: string) => (name.endsWith("/signals.js") ? signals : require(name)),
    import.meta.url,
  );
  if (!module.exports) throw new Error(`${BUNDLE} is damaged`);
  return { main: module.exports.main, script };
}
