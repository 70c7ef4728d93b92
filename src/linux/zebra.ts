/**
 * Finds FRR's zebra in our network namespace. The list of Unix sockets holds only that namespace's, and any user may
 * read it. The list of processes would not do: it spans namespaces, and the systemd unit hides other users' processes.
 */
import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";

const UNIX_SOCKETS = "/proc/self/net/unix";
/** Matches a listening socket of zebra. Options can rename zserv.api, but they can only move zebra.vty. */
const ZEBRA_SOCKET = /^\S+ \S+ \S+ 00010000 .*\/(zebra\.vty|zserv\.api)$/m;
const CHECK_INTERVAL_MS = 3000;

export function isZebraRunning(): boolean {
  try {
    return ZEBRA_SOCKET.test(readFileSync(UNIX_SOCKETS, "latin1"));
  } catch {
    return false;
  }
}

/** Repeats the check on another thread, because a busy server has many sockets. */
export class ZebraWatch {
  /** The result of the last check. */
  isRunning = false;
  private timer: NodeJS.Timeout | undefined;

  /** `onFound` is called after each check that finds zebra. */
  constructor(private readonly onFound: () => void) {}

  /** Makes the first check before it returns. */
  start(): void {
    this.finishCheck(isZebraRunning());
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private finishCheck(isRunning: boolean): void {
    this.isRunning = isRunning;
    this.timer = setTimeout(() => this.check(), CHECK_INTERVAL_MS).unref();
    if (isRunning) this.onFound();
  }

  private async check(): Promise<void> {
    const sockets = await readFile(UNIX_SOCKETS, "latin1").catch(() => "");
    if (this.timer) this.finishCheck(ZEBRA_SOCKET.test(sockets));
  }
}
