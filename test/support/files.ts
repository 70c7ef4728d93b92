import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { onTestFinished } from "vitest";

export const RIPTP = resolve("dist/cli/main.js");

/** Creates a folder that is removed when the test ends. A concurrent test passes its context. */
export function scratch(context = { onTestFinished }) {
  const folder = mkdtempSync(join(tmpdir(), "riptp-test-"));
  context.onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function fileWith(contents, name = "file.yaml", folder = scratch()) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

/** Runs the built command on this host. Use it only for commands that touch no network. */
export function riptp(...argv) {
  return spawnSync(process.execPath, [RIPTP, ...argv], { encoding: "utf8" });
}
