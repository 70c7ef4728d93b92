/**
 * Holds probes back until their next hop has answered ARP or Neighbor Discovery. If the kernel held them instead, they
 * would stay charged to the sending socket and block it, and we could not tell which of them had left.
 */
import type { Clock, Departure, Timer } from "../router/ports.js";
import { type Address, formatAddress } from "../wire/address.js";
import type { NeighborTable } from "./neighbor-table.js";

/** The limits on the probes that wait for one next hop, and on the next hops being resolved on one interface. */
const MAX_WAITING_PROBES = 256;
const MAX_RESOLUTIONS = 256;
/** The neighbor table is polled after this long, and then at doubling intervals. */
const FIRST_POLL_MS = 1;
const MAX_POLL_MS = 100;
/** By default the kernel gives up after three seconds. This limit is for a host that is set to try much longer. */
const RESOLUTION_TIMEOUT_MS = 10_000;

const NOT_RESOLVING: Departure = { kind: "failed", cause: "the kernel does not try to resolve the next hop" };

export interface WaitingProbe {
  /** Sends the probe, to this link-layer address if the link has one. */
  send(linkAddress: Buffer | undefined): void;
  /** Hands the probe to the kernel without waiting, which makes the kernel resolve the next hop. */
  sendUnresolved(): void;
  done(departure: Departure): void;
}

/** One round of the kernel's requests for one address. */
interface Resolution {
  readonly gateway: Address;
  readonly startedAt: number;
  /** Whether the round just before this one failed. If so, probes fail immediately instead of waiting. */
  readonly followsFailure: boolean;
  readonly waiting: WaitingProbe[];
  /** Whether any probe has asked for this next hop during the round. */
  isWanted: boolean;
  timer?: Timer;
}

/** Resolves the next hops on one interface. */
export class NextHopResolver {
  private readonly resolutions = new Map<Address, Resolution>();

  constructor(
    private readonly clock: Clock,
    private readonly table: Pick<NeighborTable, "lookUp" | "solicit">,
    private readonly interfaceIndex: number,
  ) {}

  get isIdle(): boolean {
    return this.resolutions.size === 0;
  }

  send(gateway: Address, probe: WaitingProbe): void {
    const entry = this.table.lookUp(gateway, this.interfaceIndex);
    const resolution = this.resolutions.get(gateway);
    if (entry.state === "resolved") probe.send(entry.linkAddress);
    else if (resolution) this.join(resolution, probe);
    else if (this.resolutions.size >= MAX_RESOLUTIONS)
      probe.done({ kind: "failed", cause: `${MAX_RESOLUTIONS} other next hops are being resolved` });
    else if (this.table.solicit(gateway, this.interfaceIndex)) this.join(this.start(gateway, false), probe);
    else this.resolveBySending(gateway, probe);
  }

  close(): void {
    for (const { timer } of this.resolutions.values()) timer?.cancel();
    this.resolutions.clear();
  }

  /**
   * Starts a resolution by sending the probe, for when we lack CAP_NET_ADMIN. That probe's departure cannot be tracked,
   * so it is reported as misrouted, and the caller sends a new one.
   */
  private resolveBySending(gateway: Address, probe: WaitingProbe): void {
    probe.sendUnresolved();
    const isStarted = ["resolving", "resolved"].includes(this.table.lookUp(gateway, this.interfaceIndex).state);
    if (isStarted) this.start(gateway, false);
    probe.done(isStarted ? { kind: "misrouted" } : NOT_RESOLVING);
  }

  private join(resolution: Resolution, probe: WaitingProbe): void {
    resolution.isWanted = true;
    if (resolution.followsFailure) probe.done({ kind: "unresolved" });
    else if (resolution.waiting.length < MAX_WAITING_PROBES) resolution.waiting.push(probe);
    else {
      const cause = `${MAX_WAITING_PROBES} other probes are waiting for ${formatAddress(resolution.gateway)} to resolve`;
      probe.done({ kind: "failed", cause });
    }
  }

  private start(gateway: Address, followsFailure: boolean): Resolution {
    const resolution = { gateway, startedAt: this.clock.now(), followsFailure, waiting: [], isWanted: false };
    this.resolutions.set(gateway, resolution);
    this.pollAfter(resolution, FIRST_POLL_MS);
    return resolution;
  }

  private pollAfter(resolution: Resolution, delay: number): void {
    resolution.timer = this.clock.after(delay, () => {
      const { gateway, startedAt, waiting, isWanted } = resolution;
      const entry = this.table.lookUp(gateway, this.interfaceIndex);
      if (entry.state === "resolving" && this.clock.now() < startedAt + RESOLUTION_TIMEOUT_MS) {
        this.pollAfter(resolution, Math.min(MAX_POLL_MS, 2 * delay));
        return;
      }
      this.resolutions.delete(gateway);
      for (const probe of waiting) {
        if (entry.state === "resolved") probe.send(entry.linkAddress);
        else if (entry.state === "absent") probe.done(NOT_RESOLVING);
        else probe.done({ kind: "unresolved" });
      }
      // While probes keep coming, the kernel keeps asking, so that we notice when the next hop is back.
      if (entry.state === "failed" && isWanted && this.table.solicit(gateway, this.interfaceIndex))
        this.start(gateway, true);
    });
  }
}
