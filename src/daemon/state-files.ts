import { closeSync, fsyncSync, openSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

function withFile(path: string, flags: string, use: (fd: number) => void, mode?: number): void {
  const fd = openSync(path, flags, mode);
  try {
    use(fd);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

/** After a crash at any point, the file holds either the old value or the new one. */
export function replaceFile(path: string, text: string, mode: number): void {
  withFile(`${path}.new`, "w", (fd) => writeFileSync(fd, text), mode);
  renameSync(`${path}.new`, path);
  withFile(dirname(path), "r", () => {});
}

export function writeState(path: string, value: { readonly version: number } & Record<string, unknown>): void {
  replaceFile(path, `${JSON.stringify(value)}\n`, 0o600);
}
