/**
 * Chooses this daemon's state directory and control socket. A path that the settings give is used unchanged. The
 * default paths depend on the network namespace, so that any number of daemons can share one file system. An "heir" is
 * a daemon that has taken over an earlier release's state; see `inheritance.ts`.
 */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { makeFolder } from "../linux/folders.js";
import { namespaceCookie } from "../linux/namespace-cookie.js";
import type { Log } from "../router/ports.js";
import { type NetworkNamespace, secondaryNamespace } from "../settings/network-namespace.js";
import { DEFAULT_SOCKET, DEFAULT_STATE_DIR, RUNTIME_DIR, socketOf } from "../settings/paths.js";
import type { Settings } from "../settings/settings.js";
import { messageOf } from "../settings/user-error.js";
import type { DaemonAccess } from "./control/protocol.js";
import { clearPath, openControlSocket } from "./control/server.js";
import {
  canInherit,
  createRecord,
  disinherit,
  heirOf,
  inheritState,
  linkDefaultSocket,
  unlinkDefaultSocket,
} from "./inheritance.js";
import { claimIfFree, claimStateDirectory } from "./state-directory.js";

/** The directory of an heir whose namespace has no name, and so cannot be recognized after a restart. */
const UNNAMED = "unnamed-netns";

/**
 * Returns the name of the namespace's subdirectory. If the namespace has several names, one that has state is
 * preferred.
 */
function folderNameOf({ names }: NetworkNamespace): string {
  const folders = names.map((name) => `netns-${name}`);
  return folders.find((name) => existsSync(join(DEFAULT_STATE_DIR, name))) ?? folders[0] ?? UNNAMED;
}

/**
 * Runs an optional step, and ignores its errors. A fault of the directory is reported when that is claimed or written.
 */
function ifPossible(step: () => void): void {
  try {
    step();
  } catch {}
}

/** Claims the default state directory of a secondary namespace, and returns its path. */
function claimForNamespace(namespace: NetworkNamespace, settings: Settings, log: Log): string {
  const name = folderNameOf(namespace);
  const persistent = join(DEFAULT_STATE_DIR, name);
  // An unnamed namespace cannot outlive a reboot, so its state goes under /run.
  const own = name === UNNAMED ? join(RUNTIME_DIR, `state-${namespaceCookie() ?? namespace.inode}`) : persistent;
  if (!existsSync(own)) {
    if (!existsSync(persistent) && canInherit(DEFAULT_STATE_DIR, settings)) {
      try {
        if (inheritState(name, persistent)) log.info({ folder: persistent }, "copied the state of an earlier release");
      } catch (error) {
        log.warn({ folder: persistent, cause: messageOf(error) }, "cannot copy the state of an earlier release");
        if (claimIfFree(DEFAULT_STATE_DIR)) return DEFAULT_STATE_DIR;
      }
    }
    if (name === UNNAMED && claimIfFree(persistent)) return persistent;
  }
  // Other users look for sockets there, so it must not get the private mode that a state directory's parents get.
  if (name === UNNAMED) ifPossible(() => makeFolder(RUNTIME_DIR));
  claimStateDirectory(own, log);
  return own;
}

export class OwnPaths {
  private constructor(
    private readonly stateDir: string,
    private readonly socket: string,
    /** Whether an earlier release ran this daemon with the default socket, at which it therefore still answers. */
    private readonly keepsDefaultSocket: boolean,
    private readonly given: Settings["givenPaths"],
  ) {}

  /** Chooses the paths, and locks the state directory. */
  static claim(settings: Settings, log: Log): OwnPaths {
    const { written, givenPaths } = settings;
    const namespace = secondaryNamespace();
    const { "state-dir": folder, "control-socket": writtenSocket } = written;
    if (!namespace || (givenPaths.stateDir && givenPaths.socket)) {
      claimStateDirectory(folder, log);
      if (folder === DEFAULT_STATE_DIR) ifPossible(() => disinherit(folder));
      return new OwnPaths(folder, writtenSocket, false, givenPaths);
    }
    const socket = givenPaths.socket ? writtenSocket : socketOf(namespace);
    const name = folderNameOf(namespace);
    if (givenPaths.stateDir) {
      const isInheriting = canInherit(folder, settings);
      claimStateDirectory(folder, log);
      ifPossible(() => createRecord(folder, isInheriting ? name : null));
      return new OwnPaths(folder, socket, isInheriting || heirOf(folder) === name, givenPaths);
    }
    const stateDir = claimForNamespace(namespace, settings, log);
    const isHeir = stateDir === folder || (stateDir === join(folder, name) && heirOf(folder) === name);
    return new OwnPaths(stateDir, socket, isHeir && !givenPaths.socket, givenPaths);
  }

  /** Puts the chosen paths in place of the defaults, so that `show settings` has them and a reload sees no change. */
  applyTo(settings: Settings): Settings {
    const { written, givenPaths } = settings;
    if (!givenPaths.stateDir && !this.given.stateDir) written["state-dir"] = this.stateDir;
    if (!givenPaths.socket && !this.given.socket) written["control-socket"] = this.socket;
    return settings;
  }

  /** Returns a function that closes the socket. */
  async openSocket(daemon: DaemonAccess, log: Log): Promise<() => void> {
    if (this.socket === DEFAULT_SOCKET) ifPossible(unlinkDefaultSocket);
    if (!this.keepsDefaultSocket) return openControlSocket(this.socket, daemon);
    // If another daemon listens there, the path stays and the link below fails.
    await clearPath(DEFAULT_SOCKET).catch(() => {});
    const close = await openControlSocket(this.socket, daemon);
    try {
      const unlink = linkDefaultSocket(this.socket);
      return () => {
        ifPossible(unlink);
        close();
      };
    } catch (error) {
      log.warn(
        { socket: DEFAULT_SOCKET, cause: messageOf(error) },
        "cannot answer at the socket of an earlier release",
      );
      return close;
    }
  }
}
