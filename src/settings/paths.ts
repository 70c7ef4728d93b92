import { fileURLToPath } from "node:url";

/** Of the package, from here and from the command line's bundle. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const DEFAULT_SOCKET = "/run/riptp/riptp.sock";
export const DEFAULT_STATE_DIR = "/var/lib/riptp";
/** The size of `sun_path`, less its closing zero. */
export const MAX_SOCKET_PATH = 107;
