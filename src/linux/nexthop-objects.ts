/**
 * Implements shared next hops with the kernel's nexthop objects, which Linux has had since 5.3. An object is ours if it
 * has our protocol, and an id in the range that is derived from our family, table and priority. No other object is ever
 * replaced or removed.
 */
import type { HopSharing, NextHop } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, writeAddress } from "../wire/address.js";
import { familyOf, IPV4 } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { addressAt, constantsOf } from "./families.js";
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
import type { Ownership } from "./ownership.js";
import { type KernelSettings, RTNH_F_ONLINK } from "./route-messages.js";
import type { RouteWriter } from "./route-writer.js";

export const RTM_NEWNEXTHOP = 104;
export const RTM_DELNEXTHOP = 105;
const RTM_GETNEXTHOP = 106;
const Nha = { id: 1, interface: 5, gateway: 6 } as const;
/** Our ids begin far above those of FRR and of the kernel, which count up from 1. */
const FIRST_ID = 0x40000000;
const IDS_PER_RANGE = 2 ** 14;
const RANGE_COUNT = 2 ** 16;
const MAX_ID_ATTEMPTS = 8;
const MAX_DUMPS = 3;

const REMOVED_WARNING =
  "another program has removed a nexthop object of ours, and with it routes: both are put back. If that is systemd-networkd, set ManageForeignRoutes=no and ManageForeignNextHops=no in networkd.conf; before its version 256, set kernel.nexthop-objects: false here instead of the latter";

export function firstIdOf({ family, table, priority }: KernelSettings): number {
  return (
    FIRST_ID +
    IDS_PER_RANGE * ((Math.imul(table, 257) + priority + (family === IPV4 ? 0 : RANGE_COUNT / 2)) & (RANGE_COUNT - 1))
  );
}

const idOfObject = (body: Buffer): number => attributeOf(body, 8, Nha.id)?.readUInt32LE(0) ?? 0;

/** Encodes the start of a request, up to the object's id. */
function encodeRequest(type: number, flags: number, id: number, size = 32): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUInt32LE(size, 0);
  bytes.writeUInt16LE(type, 4);
  bytes.writeUInt16LE(NLM_F_REQUEST | flags, 6);
  bytes.writeUInt32LE(8 | (Nha.id << 16), 24);
  bytes.writeUInt32LE(id, 28);
  return bytes;
}

const encodeRemoval = (id: number): Buffer => encodeRequest(RTM_DELNEXTHOP, 0, id);

/** Encodes a request that creates or replaces an object. */
function encodeObject(id: number, flags: number, hop: NextHop, protocol: number): Buffer {
  const bytes = encodeRequest(RTM_NEWNEXTHOP, flags, id, 44 + familyOf(hop.gateway).bits / 8);
  bytes.set([constantsOf(familyOf(hop.gateway)).domain, 0, protocol, 0, hop.onlink ? RTNH_F_ONLINK : 0], 16);
  bytes.writeUInt32LE(8 | (Nha.interface << 16), 32);
  bytes.writeUInt32LE(hop.interfaceIndex, 36);
  bytes.writeUInt32LE((bytes.length - 40) | (Nha.gateway << 16), 40);
  writeAddress(viewOf(bytes), 44, hop.gateway);
  return bytes;
}

export class NexthopObjects implements HopSharing {
  /** While this is false, no object is created, and no route is given one that exists. */
  isEnabled: boolean;
  private readonly firstId: number;
  private count = 0;
  private readonly live = new Map<NextHop, number>();
  /** The ids of the objects that now point to another next hop. New routes do not use them. */
  private readonly redirected = new Map<NextHop, number>();
  /** The gateways of the objects that the previous run left, by id. */
  private leftovers = new Map<number, Address>();
  private isVerificationDue = false;
  private hasWarnedOfRemoval = false;

  constructor(
    private readonly settings: KernelSettings,
    private readonly ownership: Ownership,
    private readonly writer: RouteWriter,
    private readonly log: ThrottledLog,
  ) {
    this.isEnabled = settings["nexthop-objects"];
    this.firstId = firstIdOf(settings);
  }

  /** Whether an object may have been lost, so that `restoreLost` should be called. */
  get needsVerification(): boolean {
    return this.isVerificationDue;
  }

  get hasObjects(): boolean {
    return this.live.size + this.redirected.size + this.leftovers.size > 0;
  }

  get hasLeftovers(): boolean {
    return this.leftovers.size > 0;
  }

  load(): void {
    try {
      this.leftovers = this.read();
    } catch (error) {
      // A kernel before 5.3 has no nexthop objects.
      if (!(error instanceof SystemError)) throw error;
    }
  }

  /** Returns undefined if the next hop has no object, so that a route must name the gateway itself. */
  idOf(hop: NextHop): number | undefined {
    return this.isEnabled ? this.live.get(hop) : undefined;
  }

  leftoverGateway(id: number): Address | undefined {
    return this.leftovers.get(id);
  }

  /** Creates an object. If the kernel refuses, as an old one does, the next hop's routes name their gateway instead. */
  share(hop: NextHop): void {
    if (!this.isEnabled) return;
    for (let attempt = 0; attempt < MAX_ID_ATTEMPTS + this.leftovers.size; attempt++) {
      const id = this.firstId + (this.count++ % IDS_PER_RANGE);
      const error = this.writer.writeNow(encodeObject(id, NLM_F_CREATE | NLM_F_EXCL, hop, this.settings.protocol));
      if (!error) this.live.set(hop, id);
      if (error !== "EEXIST") return;
    }
  }

  redirect(from: NextHop, to: NextHop): void {
    const id = this.live.get(from);
    if (id === undefined) return;
    this.live.delete(from);
    this.redirected.set(from, id);
    this.writer.append(encodeObject(id, NLM_F_REPLACE, to, this.settings.protocol));
  }

  release(hop: NextHop): void {
    const id = this.live.get(hop) ?? this.redirected.get(hop);
    this.live.delete(hop);
    this.redirected.delete(hop);
    if (id !== undefined) this.writer.append(encodeRemoval(id));
  }

  suspectLoss(): void {
    this.isVerificationDue = this.hasObjects;
  }

  /** The kernel silently removes an object and its routes when the object's link loses its carrier. */
  interfaceChanged(index: number): void {
    const isUsed = [...this.live.keys()].some(({ interfaceIndex }) => interfaceIndex === index);
    if (isUsed || this.redirected.size + this.leftovers.size > 0) this.suspectLoss();
  }

  /** Returns whether the event is about an object of the other family's router, which none of our routes can use. */
  isOfOtherFamily({ body }: Message): boolean {
    return (
      body[2] === this.settings.protocol &&
      body[0] !== constantsOf(this.settings.family).domain &&
      !this.isInRange(idOfObject(body))
    );
  }

  /** Handles another program's change to an object, which may be one of ours. */
  objectChanged({ type, body }: Message): void {
    const id = idOfObject(body);
    if (this.isInRange(id)) this.suspectLoss();
    if (this.hasWarnedOfRemoval || type !== RTM_DELNEXTHOP || ![...this.live.values()].includes(id)) return;
    this.hasWarnedOfRemoval = true;
    this.log.warn(REMOVED_WARNING, () => ({ id }));
  }

  /**
   * Recreates the objects that were lost. Returns whether any was on an interface that is up, and so took routes with
   * it.
   */
  restoreLost(isUp: (interfaceIndex: number) => boolean): boolean {
    if (!this.isVerificationDue) return false;
    const present = this.read();
    this.isVerificationDue = false;
    for (const id of this.leftovers.keys()) if (!present.has(id)) this.leftovers.delete(id);
    for (const [hop, id] of this.redirected) if (!present.has(id)) this.redirected.delete(hop);
    const lost = [...this.live].flatMap(([hop, id]) => (present.get(id) === hop.gateway ? [] : hop));
    for (const hop of lost) this.live.delete(hop);
    const needed = lost.filter(({ interfaceIndex }) => isUp(interfaceIndex));
    for (const hop of needed) this.share(hop);
    return needed.length > 0;
  }

  /** Removes the previous run's objects. Call it only when none of that run's routes remains. */
  removeLeftovers(): void {
    for (const id of this.leftovers.keys()) this.writer.append(encodeRemoval(id));
    this.leftovers = new Map();
  }

  removeAll(): void {
    this.suspectLoss();
    this.restoreLost(() => false);
    for (const hop of [...this.live.keys(), ...this.redirected.keys()]) this.release(hop);
    this.removeLeftovers();
  }

  private isInRange(id: number): boolean {
    return id >= this.firstId && id < this.firstId + IDS_PER_RANGE;
  }

  /** Reads our objects from the kernel, and returns their gateways by id. */
  private read(): Map<number, Address> {
    const ours = new Map<number, Address>();
    const { family } = this.settings;
    const visit = ({ body }: Message) => {
      if (!this.ownership.protocols.includes(body.readUInt8(2))) return;
      const id = idOfObject(body);
      const gateway = attributeOf(body, 8, Nha.gateway);
      if (this.isInRange(id)) ours.set(id, gateway ? addressAt(gateway, 0, family) : family.unspecified);
    };
    for (let count = 0; count < MAX_DUMPS; count++) {
      const steps = dump(RTM_GETNEXTHOP, constantsOf(family).domain, visit, 8);
      let step = steps.next();
      while (!step.done) step = steps.next();
      if (step.value) return ours;
    }
    // Every dump was interrupted and may have skipped objects, so each one that seems to be gone is looked up.
    for (const id of [...this.live.values(), ...this.redirected.values(), ...this.leftovers.keys()]) {
      const found = ours.has(id) ? undefined : lookUp(RTM_GETNEXTHOP, encodeRemoval(id).subarray(MESSAGE_HEADER_SIZE));
      if (found) visit(found);
    }
    return ours;
  }
}
