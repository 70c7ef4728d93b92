/** Where riptp keeps its control socket and state, where it is installed, and which version is running. */
import { accessSync, constants, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isBoundHere, type NetworkNamespace, secondaryNamespace } from "./network-namespace.js";

/** The root of the package. Both this file and the command line's bundle are two folders below it. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const RUNTIME_DIR = "/run/riptp";
/** The defaults in the main network namespace, which is the host's or the container's own. */
export const DEFAULT_SOCKET = `${RUNTIME_DIR}/riptp.sock`;
export const DEFAULT_STATE_DIR = "/var/lib/riptp";
/** The longest path of a Unix socket in bytes: the size of `sun_path` without its terminating zero. */
export const MAX_SOCKET_PATH = 107;

/**
 * Names the control socket after the namespace's inode. A running daemon keeps its namespace alive, so no other
 * namespace gets that number, even if this one is renamed or loses its name.
 */
export const socketOf = ({ inode }: NetworkNamespace): string => `${RUNTIME_DIR}/netns-${inode}.sock`;

/** Returns the path of the socket for the members of `read-only-group`, which is beside the control socket. */
export const readOnlySocketOf = (controlSocket: string): string => `${controlSocket}.ro`;

function mayConnect(socket: string): boolean {
  try {
    accessSync(socket, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Returns the read-only socket if this user may connect only to that, and otherwise the control socket itself. */
export function socketForThisUser(controlSocket: string): string {
  const readOnly = readOnlySocketOf(controlSocket);
  return !mayConnect(controlSocket) && mayConnect(readOnly) ? readOnly : controlSocket;
}

let cachedLocalSocket: string | undefined;

/** Returns the socket at which a client finds the daemon of its own network namespace. */
export function localSocket(): string {
  if (cachedLocalSocket) return cachedLocalSocket;
  const namespace = secondaryNamespace();
  // An earlier release listens at the default path in any namespace, and so does a daemon whose settings name that path.
  cachedLocalSocket = !namespace || isBoundHere(DEFAULT_SOCKET) ? DEFAULT_SOCKET : socketOf(namespace);
  return cachedLocalSocket;
}

let manifest: { version: string } | undefined;

/** Returns the version of the running code. The result is cached, because an upgrade replaces package.json. */
export function version(): string {
  const loaded: { version: string } = manifest ?? JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  manifest = loaded;
  return loaded.version;
}
