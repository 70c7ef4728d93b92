import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** Of the package, from here and from the command line's bundle. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const DEFAULT_SOCKET = "/run/riptp/riptp.sock";
export const DEFAULT_STATE_DIR = "/var/lib/riptp";
/** The size of `sun_path`, less its closing zero. */
export const MAX_SOCKET_PATH = 107;

let manifest: { version: string } | undefined;

/** Of the code that runs, so it is read once: an upgrade replaces the file. */
export function version(): string {
  const known: { version: string } = manifest ?? JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  manifest = known;
  return known.version;
}
