/**
 * Earlier releases used `/var/lib/riptp` and `/run/riptp/riptp.sock` in every network namespace, and did not record
 * which one. The first daemon of a secondary namespace to find such a state directory unused becomes its heir: it gets
 * a copy of the state, and also answers at the old socket. The original stays, since it may be the host's own daemon's.
 * `namespace.json` in the directory records the outcome, so that there is never a second heir.
 */
import { copyFileSync, existsSync, linkSync, lstatSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { writeState } from "../linux/atomic-files.js";
import { makeFolder } from "../linux/folders.js";
import { DEFAULT_SOCKET, DEFAULT_STATE_DIR } from "../settings/paths.js";
import type { Settings } from "../settings/settings.js";
import { codeOf } from "../settings/user-error.js";
import { isInUse } from "./state-directory.js";
import { readStateFile } from "./state-file.js";
import { isAnotherRoutersState } from "./state-origin.js";

const RECORD_FILE = "namespace.json";
const STATE_FILE = /^(addresses|memory|quarantine|sequence)(-\w+)?\.json$/;
const recordSchema = z.object({ version: z.literal(1), heir: z.string().nullable() });

const stateFilesIn = (folder: string): string[] => readdirSync(folder).filter((name) => STATE_FILE.test(name));

/** Returns null if the record says that there is no heir, and undefined if no record can be read. */
export function heirOf(folder: string): string | null | undefined {
  try {
    return readStateFile(join(folder, RECORD_FILE), recordSchema, "")?.heir;
  } catch {
    return undefined;
  }
}

function wasUsedBefore(folder: string): boolean {
  if (readdirSync(folder).length > 0) return stateFilesIn(folder).length > 0;
  // A daemon with nothing to store left the default directory empty and private. A directory that is newer than this
  // process was made by a daemon that is starting at the same time.
  const { mode, mtimeMs } = statSync(folder);
  return folder === DEFAULT_STATE_DIR && (mode & 0o777) === 0o700 && mtimeMs < performance.timeOrigin;
}

/**
 * Returns whether the directory is an earlier release's, is not in use, and could belong to a daemon with these
 * settings.
 */
export function canInherit(folder: string, settings: Settings): boolean {
  try {
    if (existsSync(join(folder, RECORD_FILE)) || !wasUsedBefore(folder) || isInUse(folder)) return false;
    // A directory that the settings name is this daemon's in any case.
    return settings.givenPaths.stateDir || !isAnotherRoutersState(folder, settings);
  } catch {
    // A directory that is missing, or is another user's, has nothing for this daemon.
    return false;
  }
}

/** Returns false if there is a record already. If several daemons start together, exactly one gets true. */
export function createRecord(folder: string, heir: string | null): boolean {
  const path = join(folder, RECORD_FILE);
  try {
    writeFileSync(path, `${JSON.stringify({ version: 1, heir })}\n`, { flag: "wx", mode: 0o600 });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    // A full disk leaves an empty file.
    rmSync(path, { force: true });
    throw error;
  }
}

/** Records that the directory belongs to the daemon that runs in it, and takes the old socket from any heir. */
export function disinherit(folder: string): void {
  if (heirOf(folder) !== null) writeState(join(folder, RECORD_FILE), { version: 1, heir: null });
}

/**
 * Copies the state of the default directory to `own`, which must not exist yet. Returns false if another daemon has
 * become the heir meanwhile. A failure leaves everything as it was.
 */
export function inheritState(heir: string, own: string): boolean {
  if (!createRecord(DEFAULT_STATE_DIR, heir)) return false;
  try {
    makeFolder(own, 0o700);
    for (const name of stateFilesIn(DEFAULT_STATE_DIR)) copyFileSync(join(DEFAULT_STATE_DIR, name), join(own, name));
    return true;
  } catch (error) {
    rmSync(own, { recursive: true, force: true });
    rmSync(join(DEFAULT_STATE_DIR, RECORD_FILE));
    throw error;
  }
}

/**
 * Hard-links an heir's socket to the default path. Returns a function that removes the link, unless it was replaced.
 */
export function linkDefaultSocket(socket: string): () => void {
  linkSync(socket, DEFAULT_SOCKET);
  const { ino } = lstatSync(socket);
  return () => {
    if (lstatSync(DEFAULT_SOCKET, { throwIfNoEntry: false })?.ino === ino) rmSync(DEFAULT_SOCKET, { force: true });
  };
}

/** Frees the default path if it is only a hard link. The heir goes on listening at its own path. */
export function unlinkDefaultSocket(): void {
  const present = lstatSync(DEFAULT_SOCKET, { throwIfNoEntry: false });
  if (present?.isSocket() && present.nlink > 1) rmSync(DEFAULT_SOCKET, { force: true });
}
