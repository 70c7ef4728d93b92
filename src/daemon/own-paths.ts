/**
 * The state directory and the control socket of this daemon. A path that the settings give is used as it is. The others
 * depend on the network namespace, so that any number of daemons can share one file system.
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
import type { Subject } from "./control/protocol.js";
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

/** Returns the name of the namespace's directory in the default one. Of several names, one that has state is preferred. */
function folderNameOf({ names }: NetworkNamespace): string {
  const folders = names.map((name) => `netns-${name}`);
  return folders.find((name) => existsSync(join(DEFAULT_STATE_DIR, name))) ?? folders[0] ?? UNNAMED;
}

/** For steps that the daemon can do without. A fault of the directory itself is reported when that is claimed or written. */
function ifPossible(step: () => void): void {
  try {
    step();
  } catch {}
}

/** Claims the default state directory of a secondary namespace, and returns its path. */
function claimForNamespace(namespace: NetworkNamespace, settings: Settings, log: Log): string {
  const name = folderNameOf(namespace);
  const lasting = join(DEFAULT_STATE_DIR, name);
  // An unnamed namespace cannot outlive a reboot, and so its state need not.
  const own = name === UNNAMED ? join(RUNTIME_DIR, `state-${namespaceCookie() ?? namespace.inode}`) : lasting;
  if (!existsSync(own)) {
    if (!existsSync(lasting) && canInherit(DEFAULT_STATE_DIR, settings)) {
      try {
        if (inheritState(name, lasting)) log.info({ folder: lasting }, "copied the state of an earlier release");
      } catch (error) {
        log.warn({ folder: lasting, cause: messageOf(error) }, "cannot copy the state of an earlier release");
        if (claimIfFree(DEFAULT_STATE_DIR)) return DEFAULT_STATE_DIR;
      }
    }
    if (name === UNNAMED && claimIfFree(lasting)) return lasting;
  }
  // Other users must be able to look for sockets there, so it must not be created as a private directory's parent.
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
  async openSocket(subject: Subject, log: Log): Promise<() => void> {
    if (this.socket === DEFAULT_SOCKET) ifPossible(unlinkDefaultSocket);
    if (!this.keepsDefaultSocket) return openControlSocket(this.socket, subject);
    // If another daemon listens there, the path stays and the link below fails.
    await clearPath(DEFAULT_SOCKET).catch(() => {});
    const close = await openControlSocket(this.socket, subject);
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
