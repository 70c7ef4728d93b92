import { closeSync, openSync, readSync } from "node:fs";
import { codeOf, messageOf, UserError } from "./user-error.js";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "permission denied",
  EISDIR: "it is a folder",
  Z_DATA_ERROR: "its gzip compression is damaged",
};

export const causeOf = (error: unknown): string => CAUSES[String(codeOf(error))] ?? messageOf(error);

/** Stops one byte past the limit, so that a device or a huge file is refused at once. */
export function readBytes(path: string, limit: number): Buffer {
  const bytes = Buffer.allocUnsafe(limit + 1);
  let size = 0;
  try {
    const fd = openSync(path, "r");
    try {
      for (let got = 1; got > 0 && size <= limit; size += got) got = readSync(fd, bytes, size, limit + 1 - size, null);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${causeOf(error)}`);
  }

  return bytes.subarray(0, size);
}

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

/** UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends. Other bytes become U+FFFD. */
export function readText(path: string, limit: number, bytes: Uint8Array = readBytes(path, limit)): string {
  if (bytes.length > limit) throw new UserError(`cannot read ${path}: it is larger than ${limit} bytes`);
  return new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/\r+\n?/g, (end) => (end.endsWith("\n") ? "\n" : "\n".repeat(end.length)));
}
