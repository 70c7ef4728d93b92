import { closeSync, fsyncSync, openSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

function withFile(path: string, flags: string, use: (fd: number) => void): void {
  const fd = openSync(path, flags, 0o600);
  try {
    use(fd);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

/** After a crash at any point, the file holds either the old value or the new one. */
export function writeState(path: string, value: { readonly version: number } & Record<string, unknown>): void {
  withFile(`${path}.new`, "w", (fd) => writeFileSync(fd, `${JSON.stringify(value)}\n`));
  renameSync(`${path}.new`, path);
  withFile(dirname(path), "r", () => {});
}
