/**
 * Checks the settings against this host's users and groups. Root can read any file, so `riptp check` as root would
 * otherwise accept settings with which the service cannot start.
 */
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

/**
 * Opens each file as `user`, so that folder permissions and ACLs count too. Returns no files if this process cannot
 * become that user.
 */
function filesUnreadableBy(user: string, files: readonly string[]): string[] {
  const [uid] = idsOf(user, "-u");
  const groups = idsOf(user, "-G");
  const ownGroup = process.getegid?.() ?? 0;
  const ownGroups = process.getgroups?.() ?? [];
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

/**
 * Returns warnings only when run as root on a host that has this user. The settings file itself is checked only under
 * /etc: elsewhere it is assumed to be a draft that will be copied.
 */
export function warningsForUser(user: string, file: string, { written, locationOf }: Settings): string[] {
  const referenced = [...privateFilesOf(written)];
  if (written.peers) referenced.push({ file: written.peers.keyring, path: ["peers", "keyring"] });
  const locations = new Map(referenced.map((entry) => [resolve(dirname(file), entry.file), locationOf(entry.path)]));
  if (resolve(file).startsWith("/etc/")) locations.set(resolve(file), file);
  if (process.geteuid?.() !== 0 || locations.size === 0) return [];
  return filesUnreadableBy(user, [...locations.keys()]).map(
    (path) =>
      `${locations.get(path)}: the service runs as ${user}, who cannot read ${path}; run chgrp ${user} ${shellQuote(path)} and chmod g+r on it, and check the permissions of the folders above it`,
  );
}

/** Warns if this host lacks the `read-only-group`. A number needs no entry in the host's list of groups. */
export function warningsForGroup({ written, locationOf }: Settings): string[] {
  const GETENT_NOT_FOUND = 2;
  const group = written["read-only-group"];
  if (group === undefined || /^\d+$/.test(group)) return [];
  if (spawnSync("getent", ["group", group]).status !== GETENT_NOT_FOUND) return [];
  return [
    `${locationOf(["read-only-group"])}: this host has no group ${shellQuote(group)}; create it, or correct the name`,
  ];
}
