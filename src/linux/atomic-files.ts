import { closeSync, fsyncSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";

/** Replaces a file atomically. After a crash at any point, the file holds either the old text or the new one. */
export function replaceFile(path: string, text: string, mode: number): void {
  const fd = openSync(`${path}.new`, "w", mode);
  try {
    writeFileSync(fd, text);
    fsyncSync(fd);
    renameSync(`${path}.new`, path);
  } catch (error) {
    rmSync(`${path}.new`, { force: true });
    throw error;
  } finally {
    closeSync(fd);
  }
  const folder = openSync(dirname(path), "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

/** Replaces a file atomically, as `replaceFile` does, but lets the event loop run between the parts. */
export async function replaceFileInParts(path: string, parts: Iterable<string>): Promise<void> {
  const file = await open(`${path}.new`, "w", 0o600);
  try {
    for (const part of parts) await file.appendFile(part);
    await file.sync();
    await rename(`${path}.new`, path);
  } catch (error) {
    // If the disk is full, the other state files need the space.
    await rm(`${path}.new`, { force: true });
    throw error;
  } finally {
    await file.close();
  }
  const folder = await open(dirname(path), "r");
  await folder.sync().finally(() => folder.close());
}

/** Replaces a file atomically with versioned JSON that only its owner can read. */
export function writeState(path: string, value: { readonly version: number } & Record<string, unknown>): void {
  replaceFile(path, `${JSON.stringify(value)}\n`, 0o600);
}
