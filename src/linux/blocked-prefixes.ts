/**
 * The prefixes at which another program's route has our priority, so that a write of ours would replace it. They are
 * learned from the main event socket, which can lag or overflow. A second socket receives only new routes at our
 * priority. While that socket is empty the set is complete, so unrelated events never delay a write.
 */
import type { PrefixKey } from "../wire/address.js";
import { openPrioritySocket } from "./event-socket.js";
import type { NetlinkSocket } from "./netlink.js";
import type { KernelSettings } from "./route-messages.js";

export class BlockedPrefixes {
  readonly keys = new Set<PrefixKey>();
  private readonly socket: NetlinkSocket;
  private isBehind = false;

  constructor(settings: KernelSettings, ownPortId: number) {
    this.socket = openPrioritySocket(settings, ownPortId);
  }

  /**
   * Returns whether `keys` is complete. `readEvents` handles some events, and returns true if none is unread or lost.
   */
  update(readEvents: () => boolean): boolean {
    this.checkPrioritySocket();
    if (readEvents()) this.isBehind = false;
    else this.checkPrioritySocket();
    return !this.isBehind;
  }

  close(): void {
    this.socket.close();
  }

  private checkPrioritySocket(): void {
    if (!this.socket.hasWaiting) return;
    this.isBehind = true;
    // The socket holds only a few messages, so one step empties it.
    this.socket.discard().next();
  }
}
