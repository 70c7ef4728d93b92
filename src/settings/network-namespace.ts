/**
 * Which network namespace this process is in. Namespaces share one file system, so each needs a control socket and a
 * state directory of its own. Everything here is read without privileges, because clients need it too.
 */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

/** Where `ip netns` mounts each namespace under its name. */
const NAMES_FOLDER = "/run/netns";
/** The kernel has this setting only in its initial network namespace. */
const INITIAL_ONLY_SYSCTL = "/proc/sys/net/core/netdev_max_backlog";

export interface NetworkNamespace {
  /** The number that `lsns` shows. The kernel reuses it once the namespace is gone. */
  readonly inode: number;
  /** The namespace's names in `ip netns`, sorted. A namespace from `unshare` has none. */
  readonly names: readonly string[];
}

/** Returns undefined for a file that is missing or hidden from this user. */
function ifReadable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/**
 * Identifies the network namespace of a process. Only root may read `/proc/1/ns/net`, but the files in `/proc/1/net`
 * also have different inodes in each namespace.
 */
const networkIdOf = (pid: string) => ifReadable(() => statSync(`/proc/${pid}/net/unix`).ino);

/** Returns the device and the directory that the process has mounted as its root. */
const rootMountOf = (pid: string) =>
  ifReadable(() => /^\d+ \d+ (\S+ \S+) \/ /m.exec(readFileSync(`/proc/${pid}/mountinfo`, "utf8"))?.[1]);

function isMainNamespace({ names }: NetworkNamespace): boolean {
  const networkOfInit = networkIdOf("1");
  // The systemd unit hides other users' processes, process 1 among them.
  if (networkOfInit === undefined) return names.length === 0 || existsSync(INITIAL_ONLY_SYSCTL);
  if (networkOfInit === networkIdOf("self")) return true;
  // A container that shares the host's processes sees the host's process 1, but has a file system of its own.
  return names.length === 0 && rootMountOf("1") !== rootMountOf("self");
}

/** Returns undefined in the main namespace, which is the host's or the container's own, and on other systems than Linux. */
export function secondaryNamespace(): NetworkNamespace | undefined {
  const own = ifReadable(() => statSync("/proc/self/ns/net"));
  if (!own) return undefined;
  const names = (ifReadable(() => readdirSync(NAMES_FOLDER)) ?? []).filter((name) => {
    const named = ifReadable(() => statSync(join(NAMES_FOLDER, name)));
    return named?.dev === own.dev && named.ino === own.ino;
  });
  const namespace = { inode: own.ino, names: names.sort() };
  return isMainNamespace(namespace) ? undefined : namespace;
}

/** Returns whether a process in this network namespace has bound a Unix socket to the path. */
export function isBoundHere(path: string): boolean {
  return ifReadable(() => readFileSync("/proc/self/net/unix", "utf8").includes(` ${path}\n`)) ?? false;
}
