/**
 * Shared next hops as the kernel's nexthop objects, which Linux has since 5.3. An object is ours if it has our protocol,
 * and an id in the range that our family, table and priority give. No other is ever replaced or removed.
 */
import type { HopSharing, NextHop } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, writeAddress } from "../wire/address.js";
import { familyOf, IPV4 } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { addressIn, numbersOf } from "./families.js";
import { SystemError } from "./libc.js";
import {
  attributeOf,
  dump,
  lookUp,
  MESSAGE_HEADER_SIZE,
  type Message,
  NLM_F_CREATE,
  NLM_F_EXCL,
  NLM_F_REPLACE,
  NLM_F_REQUEST,
} from "./netlink.js";
import { type KernelSettings, RTNH_F_ONLINK, RTPROT_RIP } from "./route-messages.js";
import type { RouteWriter } from "./route-writer.js";

export const RTM_NEWNEXTHOP = 104;
export const RTM_DELNEXTHOP = 105;
const RTM_GETNEXTHOP = 106;
const Nha = { id: 1, interface: 5, gateway: 6 } as const;
/** Far above the ids of FRR and of the kernel, which count up from 1. */
const FIRST_ID = 0x40000000;
const RANGE = 2 ** 14;
const RANGES = 2 ** 16;
const ATTEMPTS = 8;
const MAX_DUMPS = 3;

const SWEPT =
  "another program has removed a nexthop object of ours, and with it routes: both are put back. If that is systemd-networkd, set ManageForeignRoutes=no and ManageForeignNextHops=no in networkd.conf; before its version 256, set kernel.nexthop-objects: false here instead of the latter";

export function firstIdOf({ family, table, priority }: KernelSettings): number {
  return FIRST_ID + RANGE * ((Math.imul(table, 257) + priority + (family === IPV4 ? 0 : RANGES / 2)) & (RANGES - 1));
}

const idOfObject = (body: Buffer): number => attributeOf(body, 8, Nha.id)?.readUInt32LE(0) ?? 0;

/** Without a next hop, it deletes. */
function messageOf(id: number, flags: number, hop?: NextHop): Buffer {
  const bytes = Buffer.alloc(hop ? 44 + familyOf(hop.gateway).bits / 8 : 32);
  bytes.writeUInt32LE(bytes.length, 0);
  bytes.writeUInt16LE(hop ? RTM_NEWNEXTHOP : RTM_DELNEXTHOP, 4);
  bytes.writeUInt16LE(NLM_F_REQUEST | flags, 6);
  bytes.writeUInt32LE(8 | (Nha.id << 16), 24);
  bytes.writeUInt32LE(id, 28);
  if (!hop) return bytes;
  bytes.set([numbersOf(familyOf(hop.gateway)).domain, 0, RTPROT_RIP, 0, hop.onlink ? RTNH_F_ONLINK : 0], 16);
  bytes.writeUInt32LE(8 | (Nha.interface << 16), 32);
  bytes.writeUInt32LE(hop.interfaceIndex, 36);
  bytes.writeUInt32LE((bytes.length - 40) | (Nha.gateway << 16), 40);
  writeAddress(viewOf(bytes), 44, hop.gateway);
  return bytes;
}

export class NexthopObjects implements HopSharing {
  private readonly firstId: number;
  private count = 0;
  private readonly live = new Map<NextHop, number>();
  /** They lead elsewhere now, and get no new route. */
  private readonly redirected = new Map<NextHop, number>();
  /** The gateways of those that a killed run left, by their ids. */
  private left = new Map<number, Address>();
  private isDoubted = false;
  private wasSwept = false;

  constructor(
    private readonly settings: KernelSettings,
    private readonly writer: RouteWriter,
    private readonly log: ThrottledLog,
  ) {
    this.firstId = firstIdOf(settings);
  }

  /** Whether a `check` is due. */
  get isInDoubt(): boolean {
    return this.isDoubted;
  }

  load(): void {
    try {
      this.left = this.read();
    } catch (error) {
      // An old kernel has none.
      if (!(error instanceof SystemError)) throw error;
    }
  }

  /** Undefined where a route must name the gateway itself. */
  idOf(hop: NextHop): number | undefined {
    return this.live.get(hop);
  }

  leftGateway(id: number): Address | undefined {
    return this.left.get(id);
  }

  /** If the kernel refuses, as an old one does, the hop's routes do without. */
  share(hop: NextHop): void {
    if (!this.settings["nexthop-objects"]) return;
    for (let attempt = 0; attempt < ATTEMPTS + this.left.size; attempt++) {
      const id = this.firstId + (this.count++ % RANGE);
      const error = this.writer.writeNow(messageOf(id, NLM_F_CREATE | NLM_F_EXCL, hop));
      if (!error) this.live.set(hop, id);
      if (error !== "EEXIST") return;
    }
  }

  redirect(from: NextHop, to: NextHop): void {
    const id = this.live.get(from);
    if (id === undefined) return;
    this.live.delete(from);
    this.redirected.set(from, id);
    this.writer.append(messageOf(id, NLM_F_REPLACE, to));
  }

  release(hop: NextHop): void {
    const id = this.live.get(hop) ?? this.redirected.get(hop);
    this.live.delete(hop);
    this.redirected.delete(hop);
    if (id !== undefined) this.writer.append(messageOf(id, 0));
  }

  doubt(): void {
    this.isDoubted = this.live.size + this.redirected.size + this.left.size > 0;
  }

  /** The kernel removes an object and its routes without a word when its link loses the carrier. */
  interfaceChanged(index: number): void {
    const isUsed = [...this.live.keys()].some(({ interfaceIndex }) => interfaceIndex === index);
    if (isUsed || this.redirected.size + this.left.size > 0) this.doubt();
  }

  /** Whether the message is about an object that the other family's router has made. No route here can have that. */
  isOfOtherFamily({ body }: Message): boolean {
    return (
      body[2] === RTPROT_RIP && body[0] !== numbersOf(this.settings.family).domain && !this.isInRange(idOfObject(body))
    );
  }

  /** Anybody can remove or replace one. */
  objectChanged({ type, body }: Message): void {
    const id = idOfObject(body);
    if (this.isInRange(id)) this.doubt();
    if (this.wasSwept || type !== RTM_DELNEXTHOP || ![...this.live.values()].includes(id)) return;
    this.wasSwept = true;
    this.log.warn(SWEPT, () => ({ id }));
  }

  /** Makes anew the objects that are lost. Returns whether that has cost routes on an interface that is up. */
  check(isUp: (interfaceIndex: number) => boolean): boolean {
    if (!this.isDoubted) return false;
    const present = this.read();
    this.isDoubted = false;
    for (const id of this.left.keys()) if (!present.has(id)) this.left.delete(id);
    for (const [hop, id] of this.redirected) if (!present.has(id)) this.redirected.delete(hop);
    const lost = [...this.live].flatMap(([hop, id]) => (present.get(id) === hop.gateway ? [] : hop));
    for (const hop of lost) this.live.delete(hop);
    const needed = lost.filter(({ interfaceIndex }) => isUp(interfaceIndex));
    for (const hop of needed) this.share(hop);
    return needed.length > 0;
  }

  /** For when no route of the last run is left. */
  removeLeft(): void {
    for (const id of this.left.keys()) this.writer.append(messageOf(id, 0));
    this.left = new Map();
  }

  removeAll(): void {
    this.doubt();
    this.check(() => false);
    for (const hop of [...this.live.keys(), ...this.redirected.keys()]) this.release(hop);
    this.removeLeft();
  }

  private isInRange(id: number): boolean {
    return id >= this.firstId && id < this.firstId + RANGE;
  }

  /** The gateways of ours, by their ids. */
  private read(): Map<number, Address> {
    const [ours, { family }] = [new Map<number, Address>(), this.settings];
    const visit = ({ body }: Message) => {
      if (body[2] !== RTPROT_RIP) return;
      const id = idOfObject(body);
      const gateway = attributeOf(body, 8, Nha.gateway);
      if (this.isInRange(id)) ours.set(id, gateway ? addressIn(gateway, 0, family) : family.unspecified);
    };
    for (let count = 0; count < MAX_DUMPS; count++) {
      const steps = dump(RTM_GETNEXTHOP, numbersOf(family).domain, visit, 8);
      let step = steps.next();
      while (!step.done) step = steps.next();
      if (step.value) return ours;
    }
    // Every dump was interrupted and may have skipped objects, so the kernel is asked for each that seems to be gone.
    for (const id of [...this.live.values(), ...this.redirected.values(), ...this.left.keys()]) {
      const found = ours.has(id) ? undefined : lookUp(RTM_GETNEXTHOP, messageOf(id, 0).subarray(MESSAGE_HEADER_SIZE));
      if (found) visit(found);
    }
    return ours;
  }
}
