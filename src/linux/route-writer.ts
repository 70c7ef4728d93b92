/** Writes our routes to the kernel in batches. No acknowledgement is asked for: errors are reported all the same. */
import type { NextHop } from "../router/ports.js";
import type { Address } from "../wire/address.js";
import { viewOf } from "../wire/rip.js";
import { AF_INET, errorName } from "./libc.js";
import {
  MESSAGE_HEADER_SIZE,
  NetlinkSocket,
  NLM_F_CREATE,
  NLM_F_REPLACE,
  NLM_F_REQUEST,
  NLMSG_ERROR,
} from "./netlink.js";
import {
  type KernelRoute,
  parseRoute,
  RTM_DELROUTE,
  RTM_NEWROUTE,
  RTN_UNICAST,
  RTPROT_RIP,
  Rta,
} from "./route-messages.js";

const RTN_BLACKHOLE = 6;
const RT_SCOPE_NOWHERE = 255;
const RT_TABLE_MAIN = 254;
/** About 500 routes, or 3 ms in the kernel. */
const BATCH_SIZE = 26_000;
/** Room for one more message, with the most next hops that the settings allow. */
const SLACK = 2048;

export interface KernelSettings {
  readonly table: number;
  readonly priority: number;
}

export interface WriteFailures {
  refused(route: KernelRoute, error: string): void;
  /** So many were refused that the kernel could not tell of them all. */
  overrun(): void;
}

export class RouteWriter {
  private readonly socket = new NetlinkSocket();
  private readonly bytes = Buffer.allocUnsafeSlow(BATCH_SIZE + SLACK);
  private readonly view = viewOf(this.bytes);
  private size = 0;

  constructor(
    private readonly settings: KernelSettings,
    private readonly failures: WriteFailures,
  ) {}

  get portId(): number {
    return this.socket.portId;
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  replace(address: Address, length: number, nextHops: readonly NextHop[]): void {
    const { view } = this;
    const start = this.begin(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, address, length);
    const [first] = nextHops;
    view.setUint8(start + 23, first ? RTN_UNICAST : RTN_BLACKHOLE);
    if (first && nextHops.length === 1) {
      this.attribute(Rta.gateway, first.gateway, false);
      this.attribute(Rta.interface, first.interfaceIndex, true);
    } else if (first) {
      view.setUint32(this.size, (4 + 16 * nextHops.length) | (Rta.multipath << 16), true);
      this.size += 4;
      for (const { gateway, interfaceIndex } of nextHops) {
        view.setUint32(this.size, 16, true);
        view.setInt32(this.size + 4, interfaceIndex, true);
        this.size += 8;
        this.attribute(Rta.gateway, gateway, false);
      }
    }
    this.end(start);
  }

  /** The kernel matches the protocol and the priority too, so only our own route can go. */
  remove(address: Address, length: number): void {
    const start = this.begin(RTM_DELROUTE, 0, address, length);
    this.view.setUint8(start + 22, RT_SCOPE_NOWHERE);
    this.end(start);
  }

  flush(): void {
    if (this.size === 0) return;
    this.socket.write(this.bytes, this.size);
    this.size = 0;
    for (let messages = this.socket.read(); messages !== "empty"; messages = this.socket.read()) {
      if (messages === "overrun") this.failures.overrun();
      else for (const { type, body } of messages) if (type === NLMSG_ERROR) this.refused(body);
    }
  }

  close(): void {
    this.flush();
    this.socket.close();
  }

  private refused(body: Buffer): void {
    // A removal fails when the kernel has dropped the route with its link.
    if (body.readUInt16LE(8) === RTM_DELROUTE) return;
    const route = parseRoute(body.subarray(4 + MESSAGE_HEADER_SIZE));
    if (route) this.failures.refused(route, errorName(-body.readInt32LE(0)));
  }

  private begin(type: number, flags: number, address: Address, length: number): number {
    const { view, size: start } = this;
    const { table, priority } = this.settings;
    view.setUint32(start + 4, type | ((NLM_F_REQUEST | flags) << 16), true);
    view.setUint32(start + 8, 0, true);
    view.setUint32(start + 12, 0, true);
    view.setUint32(start + 16, AF_INET | (length << 8), true);
    view.setUint32(start + 20, RT_TABLE_MAIN | (RTPROT_RIP << 8), true);
    view.setUint32(start + 24, 0, true);
    this.size += 28;
    this.attribute(Rta.destination, address, false);
    this.attribute(Rta.priority, priority, true);
    if (table !== RT_TABLE_MAIN) this.attribute(Rta.table, table, true);
    return start;
  }

  private attribute(type: number, value: number, littleEndian: boolean): void {
    this.view.setUint32(this.size, 8 | (type << 16), true);
    this.view.setUint32(this.size + 4, value, littleEndian);
    this.size += 8;
  }

  private end(start: number): void {
    this.view.setUint32(start, this.size - start, true);
    if (this.size >= BATCH_SIZE) this.flush();
  }
}
