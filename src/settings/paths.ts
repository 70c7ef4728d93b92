import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isBoundHere, type NetworkNamespace, secondaryNamespace } from "./network-namespace.js";

/** Of the package, from here and from the command line's bundle. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const RUNTIME_DIR = "/run/riptp";
/** The defaults in the main network namespace, which is the host's or the container's own. */
export const DEFAULT_SOCKET = `${RUNTIME_DIR}/riptp.sock`;
export const DEFAULT_STATE_DIR = "/var/lib/riptp";
/** The size of `sun_path`, less its closing zero. */
export const MAX_SOCKET_PATH = 107;

/** A running daemon keeps its namespace alive, so the number is its own, whatever happens to the namespace's names. */
export const socketOf = ({ inode }: NetworkNamespace): string => `${RUNTIME_DIR}/netns-${inode}.sock`;

let socketHere: string | undefined;

/** The socket at which a client finds the daemon of its own network namespace. */
export function localSocket(): string {
  if (socketHere) return socketHere;
  const namespace = secondaryNamespace();
  // An earlier release listens at the default path in any namespace, and so does a daemon whose settings name that path.
  socketHere = !namespace || isBoundHere(DEFAULT_SOCKET) ? DEFAULT_SOCKET : socketOf(namespace);
  return socketHere;
}

let manifest: { version: string } | undefined;

/** Of the code that runs, so it is read once: an upgrade replaces the file. */
export function version(): string {
  const known: { version: string } = manifest ?? JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  manifest = known;
  return known.version;
}
