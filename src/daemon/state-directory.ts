import { closeSync, openSync } from "node:fs";
import { access, constants, statfs } from "node:fs/promises";
import { makeFolder } from "../linux/folders.js";
import { flock, lastError } from "../linux/libc.js";
import type { Log } from "../router/ports.js";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import { pathError } from "./start-failure.js";

const LOCK_EX = 2;
const LOCK_NB = 4;
const CREATE_RETRY_MS = 30_000;
/**
 * `isInUse` in another daemon holds the lock for an instant, so a lock that is taken is tried again after this time.
 */
const LOCK_RETRY_MS = 100;

/** Returns whether the disk is at fault, and not the path that the operator gave. Routing goes on without the disk. */
export function isDiskFault(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT", "EROFS", "EIO"].includes(String(codeOf(error)));
}

/**
 * Returns the descriptor that holds the lock, or the name of the error. The lock is on the directory itself, so it
 * needs no disk space, and the kernel releases it when the process ends.
 */
function lockFolder(path: string): number | string {
  const fd = openSync(path, "r");
  if (flock(fd, LOCK_EX | LOCK_NB) === 0) return fd;
  const cause = lastError();
  closeSync(fd);
  return cause;
}

/** Returns whether a daemon has locked the directory. */
export function isInUse(path: string): boolean {
  const lock = lockFolder(path);
  if (typeof lock === "number") closeSync(lock);
  return lock === "EAGAIN";
}

/** Locks the directory if it exists and no other daemon has it, and returns whether it did. */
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

/**
 * Creates and locks the directory for this process. After a disk fault, it warns and keeps trying in the background.
 */
export function claimStateDirectory(path: string, log: Log): void {
  try {
    createAndLock(path, log);
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (!isDiskFault(error))
      throw pathError(`cannot create ${path}: ${messageOf(error)}. Name another with state-dir or --state-dir`, error);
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
    }, CREATE_RETRY_MS).unref();
  }
}

/**
 * Finds out in advance whether a file could be written to the directory. It checks on another thread, as a disk may
 * hang.
 */
export class DiskCheck {
  private cause: string | undefined;
  private isChecking = false;

  constructor(private readonly path: string) {}

  /** Returns why the last check failed, if it did, and starts another check. */
  fault(): string | undefined {
    if (!this.isChecking) void this.check();
    return this.cause;
  }

  private async check(): Promise<void> {
    this.isChecking = true;
    try {
      const { blocks, bavail, bfree, files, ffree } = await statfs(this.path);
      await access(this.path, constants.W_OK);
      const freeBlocks = process.geteuid?.() === 0 ? bfree : bavail;
      const isOutOfBlocks = blocks > 0 && freeBlocks === 0;
      const isOutOfInodes = files > 0 && ffree === 0;
      const isFull = isOutOfBlocks || isOutOfInodes;
      this.cause = isFull ? "its disk is full" : undefined;
    } catch (error) {
      this.cause = messageOf(error);
    }
    this.isChecking = false;
  }
}
