/** Root can read any file, so its `check` would pass settings with which the service cannot start. */
import { spawnSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Settings } from "./settings.js";
import { codeOf, shellQuote } from "./user-error.js";
import { privateFilesOf } from "./warnings.js";

function idsOf(user: string, flag: "-u" | "-G"): number[] {
  const { status, stdout } = spawnSync("id", [flag, "--", user], { encoding: "utf8" });
  return status === 0 ? stdout.trim().split(" ").map(Number) : [];
}

function isDenied(file: string): boolean {
  try {
    closeSync(openSync(file, "r"));
    return false;
  } catch (error) {
    return codeOf(error) === "EACCES";
  }
}

/** It tries them as that user, so that folders and access lists count too. None, where we cannot become that user. */
function deniedTo(user: string, files: readonly string[]): string[] {
  const [[uid], groups] = [idsOf(user, "-u"), idsOf(user, "-G")];
  const [ownGroup, ownGroups] = [process.getegid?.() ?? 0, process.getgroups?.() ?? []];
  if (uid === undefined) return [];
  try {
    process.setgroups?.(groups);
  } catch {
    return [];
  }
  try {
    process.setegid?.(groups[0] ?? uid);
    process.seteuid?.(uid);
    return files.filter(isDenied);
  } finally {
    process.seteuid?.(0);
    process.setegid?.(ownGroup);
    process.setgroups?.(ownGroups);
  }
}

/** For root, on a host that has this user. Settings outside /etc are taken for a draft, which will be copied. */
export function warningsForUser(user: string, file: string, { written, locationOf }: Settings): string[] {
  const named = [...privateFilesOf(written)];
  if (written.peers) named.push({ file: written.peers.keyring, path: ["peers", "keyring"] });
  const places = new Map(named.map((each) => [resolve(dirname(file), each.file), locationOf(each.path)]));
  if (resolve(file).startsWith("/etc/")) places.set(resolve(file), file);
  if (process.geteuid?.() !== 0 || places.size === 0) return [];
  return deniedTo(user, [...places.keys()]).map(
    (path) =>
      `${places.get(path)}: the service runs as ${user}, who cannot read ${path}; run chgrp ${user} ${shellQuote(path)} and chmod g+r on it, and check its folders`,
  );
}
