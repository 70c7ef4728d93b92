/**
 * Finding, linking and compiling modules would be most of a start. So the build joins `program` and all that it needs
 * into one script, and stores V8's code for it. Where that is another Node's or damaged, the script is compiled.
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

/** V8 checks neither its stored code nor that it is this script's, and ends the process where it is damaged. */
const digestOf = (source: Buffer, code: Buffer): Buffer => createHash("sha1").update(source).update(code).digest();

/** What the build stores. */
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
  // The signals that are caught already must be the ones that the daemon hears of.
  script.runInThisContext()(
    module,
    (name: string) => (name.endsWith("/signals.js") ? signals : require(name)),
    import.meta.url,
  );
  if (!module.exports) throw new Error(`${BUNDLE} is damaged`);
  return { main: module.exports.main, script };
}
