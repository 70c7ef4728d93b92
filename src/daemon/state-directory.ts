import { closeSync, openSync } from "node:fs";
import { access, constants, statfs } from "node:fs/promises";
import { makeFolder } from "../linux/folders.js";
import { flock, lastError } from "../linux/libc.js";
import type { Log } from "../router/ports.js";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";

/** LOCK_EX and LOCK_NB. */
const EXCLUSIVE_NOW = 2 | 4;
const RETRY = 30_000;
/** `isInUse` in another daemon holds the lock for an instant, so a lock that is taken is tried again after this time. */
const LOCK_RETRY_MS = 100;

/** A fault of the disk, and not of the path that the operator has named. Routing goes on without the disk. */
export function isDiskFault(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT", "EROFS", "EIO"].includes(String(codeOf(error)));
}

/**
 * Returns the descriptor that holds the lock, or the name of the error. The lock is on the folder itself, so it needs no
 * room on the disk, and it ends with the process however that ends.
 */
function lockFolder(path: string): number | string {
  const fd = openSync(path, "r");
  if (flock(fd, EXCLUSIVE_NOW) === 0) return fd;
  const cause = lastError();
  closeSync(fd);
  return cause;
}

/** Whether a daemon has claimed the folder. */
export function isInUse(path: string): boolean {
  const lock = lockFolder(path);
  if (typeof lock === "number") closeSync(lock);
  return lock === "EAGAIN";
}

/** Claims the folder if it exists and no other daemon has it, and returns whether it did. */
export function claimIfFree(path: string): boolean {
  try {
    return lockFolder(path) !== "EAGAIN";
  } catch {
    return false;
  }
}

function createAndLock(path: string, log: Log): void {
  makeFolder(path, 0o700);
  let cause = lockFolder(path);
  if (cause === "EAGAIN") {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOCK_RETRY_MS);
    cause = lockFolder(path);
  }
  if (typeof cause === "number") return;
  if (cause === "EAGAIN")
    throw new UserError(
      `another daemon uses the state directory ${path}. Stop it, or give this one its own with state-dir or --state-dir`,
    );
  log.warn({ folder: path, cause }, "cannot lock the state directory: see that no other daemon uses it");
}

/** Makes the folder this process's alone. */
export function claimStateDirectory(path: string, log: Log): void {
  try {
    createAndLock(path, log);
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (!isDiskFault(error))
      throw new UserError(`cannot create ${path}: ${messageOf(error)}. Name another with state-dir or --state-dir`);
    log.warn(
      { folder: path, cause: messageOf(error) },
      "cannot create the state directory: routing goes on, but nothing is stored",
    );
    const retry = setInterval(() => {
      try {
        createAndLock(path, log);
        clearInterval(retry);
      } catch {
        // The warning above still holds.
      }
    }, RETRY).unref();
  }
}

/** Whether the folder would take a file, known before one is due. It asks on another thread, since a disk may hang. */
export class Room {
  private cause: string | undefined;
  private isAsking = false;

  constructor(private readonly path: string) {}

  /** Why not, as of the call before. */
  fault(): string | undefined {
    if (!this.isAsking) void this.ask();
    return this.cause;
  }

  private async ask(): Promise<void> {
    this.isAsking = true;
    try {
      const { blocks, bavail, bfree, files, ffree } = await statfs(this.path);
      await access(this.path, constants.W_OK);
      const isFull = (blocks > 0 && (process.geteuid?.() === 0 ? bfree : bavail) === 0) || (files > 0 && ffree === 0);
      this.cause = isFull ? "its disk is full" : undefined;
    } catch (error) {
      this.cause = messageOf(error);
    }
    this.isAsking = false;
  }
}
