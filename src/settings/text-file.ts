/** Reads files that users provide, up to a size limit and in any common encoding. */
import { closeSync, openSync, readSync } from "node:fs";
import { codeOf, messageOf, UserError } from "./user-error.js";

const FILE_ERROR_MESSAGES: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "permission denied",
  EISDIR: "it is a folder, not a file",
  Z_DATA_ERROR: "its gzip compression is damaged",
};

/** Explains in plain words why a file could not be read. */
export const causeOf = (error: unknown): string => FILE_ERROR_MESSAGES[String(codeOf(error))] ?? messageOf(error);

/** Reads at most `limit` + 1 bytes, so that the caller can reject a device or a huge file without reading all of it. */
export function readBytes(path: string, limit: number): Buffer {
  const bytes = Buffer.allocUnsafe(limit + 1);
  let size = 0;
  try {
    const fd = openSync(path, "r");
    try {
      for (let bytesRead = 1; bytesRead > 0 && size <= limit; size += bytesRead)
        bytesRead = readSync(fd, bytes, size, limit + 1 - size, null);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${causeOf(error)}`);
  }

  return bytes.subarray(0, size);
}

/** Detects UTF-16 by its byte-order mark, or else by the zero byte of an initial ASCII character. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

/**
 * Reads UTF-8 or UTF-16, with or without a byte-order mark. Every line ending becomes "\n", and invalid bytes become
 * U+FFFD.
 */
export function readText(path: string, limit: number, bytes: Uint8Array = readBytes(path, limit)): string {
  if (bytes.length > limit) throw new UserError(`cannot read ${path}: it is larger than ${limit} bytes`);
  return new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/\r+\n?/g, (end) => (end.endsWith("\n") ? "\n" : "\n".repeat(end.length)));
}
