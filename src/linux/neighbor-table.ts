/** The kernel's ARP and Neighbor Discovery cache, and what it needs to know of an interface (rtnetlink(7)). */
import { type Address, bitsOf, writeAddress } from "../wire/address.js";
import { familyOf } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { numbersOf } from "./families.js";
import {
  attributeOf,
  dump,
  errorIn,
  type Message,
  NetlinkSocket,
  NLM_F_ACK,
  NLM_F_CREATE,
  sendRequest,
} from "./netlink.js";

const RTM_GETLINK = 18;
const RTM_NEWNEIGH = 28;
const RTM_GETNEIGH = 30;
const NDA_DST = 1;
const NDA_LLADDR = 2;
const NTF_USE = 1;
const NUD_INCOMPLETE = 0x01;
const NUD_FAILED = 0x20;
const IFF_LOOPBACK = 0x8;
const IFF_POINTOPOINT = 0x10;
const IFF_NOARP = 0x80;
const NDMSG_SIZE = 12;
const IFINFOMSG_SIZE = 16;

export type NeighborEntry =
  /** The address is missing on a link that has none, such as a tunnel. */
  | { readonly state: "resolved"; readonly linkAddress?: Buffer | undefined }
  | { readonly state: "resolving" | "failed" | "absent" };

export class NeighborTable {
  private socket: NetlinkSocket | undefined;

  lookUp(gateway: Address, interfaceIndex: number): NeighborEntry {
    const request = neighborMessage(gateway, interfaceIndex, 0);
    const single = this.ask(RTM_GETNEIGH, 0, request);
    const reply = single === "EOPNOTSUPP" ? searchDump(request) : single;
    const state = typeof reply === "string" ? 0 : reply.readUInt16LE(8);
    if (typeof reply === "string" || state === 0)
      return { state: this.needsResolution(interfaceIndex) ? "absent" : "resolved" };
    if (state & NUD_INCOMPLETE) return { state: "resolving" };
    if (state & NUD_FAILED) return { state: "failed" };
    const linkAddress = attributeOf(reply, NDMSG_SIZE, NDA_LLADDR);
    return { state: "resolved", linkAddress: linkAddress && Buffer.from(linkAddress) };
  }

  /** Has the kernel resolve the address, as a packet for it would. Returns false if we lack CAP_NET_ADMIN. */
  solicit(gateway: Address, interfaceIndex: number): boolean {
    const flags = NLM_F_CREATE | NLM_F_ACK;
    return typeof this.ask(RTM_NEWNEIGH, flags, neighborMessage(gateway, interfaceIndex, NTF_USE)) !== "string";
  }

  close(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  /** A tunnel has no link-layer addresses to resolve. Neither has an interface that is gone: sending there fails. */
  private needsResolution(interfaceIndex: number): boolean {
    const request = Buffer.alloc(IFINFOMSG_SIZE);
    request.writeInt32LE(interfaceIndex, 4);
    const reply = this.ask(RTM_GETLINK, 0, request);
    return typeof reply !== "string" && (reply.readUInt32LE(8) & (IFF_LOOPBACK | IFF_POINTOPOINT | IFF_NOARP)) === 0;
  }

  /** The kernel answers during the call. Returns the answer's body, which is valid until the next call, or an error. */
  private ask(type: number, flags: number, body: Buffer): Buffer | string {
    this.socket ??= new NetlinkSocket();
    sendRequest(this.socket, type, flags, body);
    const messages = this.socket.read();
    const reply = typeof messages === "string" ? undefined : messages[0];
    return reply ? (errorIn(reply) ?? reply.body) : "ENOBUFS";
  }
}

/** Linux before 5.0 cannot be asked for a single entry. */
function searchDump(request: Buffer): Buffer | "ENOENT" {
  const wanted = request.subarray(NDMSG_SIZE + 4);
  let found: Buffer | undefined;
  const visit = ({ body }: Message) => {
    if (body.readInt32LE(4) === request.readInt32LE(4) && attributeOf(body, NDMSG_SIZE, NDA_DST)?.equals(wanted))
      found = Buffer.from(body);
  };
  for (const _ of dump(RTM_GETNEIGH, request.readUInt8(0), visit, NDMSG_SIZE));
  return found ?? "ENOENT";
}

function neighborMessage(gateway: Address, interfaceIndex: number, flags: number): Buffer {
  const attributeSize = 4 + bitsOf(gateway) / 8;
  const message = Buffer.alloc(NDMSG_SIZE + attributeSize);
  message.writeUInt8(numbersOf(familyOf(gateway)).domain, 0);
  message.writeInt32LE(interfaceIndex, 4);
  message.writeUInt8(flags, 10);
  message.writeUInt16LE(attributeSize, NDMSG_SIZE);
  message.writeUInt16LE(NDA_DST, NDMSG_SIZE + 2);
  writeAddress(viewOf(message), NDMSG_SIZE + 4, gateway);
  return message;
}
