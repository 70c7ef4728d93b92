/** Reads the kernel's ARP and Neighbor Discovery cache, and asks the kernel to resolve addresses (rtnetlink(7)). */
import { type Address, bitsOf, writeAddress } from "../wire/address.js";
import { familyOf } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { constantsOf } from "./families.js";
import {
  attributeOf,
  dump,
  errorOf,
  IFF_LOOPBACK,
  type Message,
  NetlinkSocket,
  NLM_F_ACK,
  NLM_F_CREATE,
  RTM_GETLINK,
  sendRequest,
} from "./netlink.js";

const RTM_NEWNEIGH = 28;
const RTM_GETNEIGH = 30;
const NDA_DST = 1;
const NDA_LLADDR = 2;
const NTF_USE = 1;
const NUD_INCOMPLETE = 0x01;
const NUD_FAILED = 0x20;
const IFF_POINTOPOINT = 0x10;
const IFF_NOARP = 0x80;
const NDMSG_SIZE = 12;
const IFINFOMSG_SIZE = 16;

export type NeighborEntry =
  /** `linkAddress` is missing on a link that has no link-layer addresses, such as a tunnel. */
  | { readonly state: "resolved"; readonly linkAddress?: Buffer | undefined }
  | { readonly state: "resolving" | "failed" | "absent" };

export class NeighborTable {
  private socket: NetlinkSocket | undefined;

  lookUp(gateway: Address, interfaceIndex: number): NeighborEntry {
    const request = neighborMessage(gateway, interfaceIndex, 0);
    const single = this.query(RTM_GETNEIGH, 0, request);
    const reply = single === "ENOTSUP" ? searchDump(request) : single;
    const state = typeof reply === "string" ? 0 : reply.readUInt16LE(8);
    if (typeof reply === "string" || state === 0)
      return { state: this.needsResolution(interfaceIndex) ? "absent" : "resolved" };
    if (state & NUD_INCOMPLETE) return { state: "resolving" };
    if (state & NUD_FAILED) return { state: "failed" };
    const linkAddress = attributeOf(reply, NDMSG_SIZE, NDA_LLADDR);
    return { state: "resolved", linkAddress: linkAddress && Buffer.from(linkAddress) };
  }

  /** Makes the kernel resolve the address, as a packet to it would. Returns false if we lack CAP_NET_ADMIN. */
  solicit(gateway: Address, interfaceIndex: number): boolean {
    const flags = NLM_F_CREATE | NLM_F_ACK;
    return typeof this.query(RTM_NEWNEIGH, flags, neighborMessage(gateway, interfaceIndex, NTF_USE)) !== "string";
  }

  close(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  /** Returns false for a link without link-layer addresses, and for a deleted interface, on which sending will fail. */
  private needsResolution(interfaceIndex: number): boolean {
    const request = Buffer.alloc(IFINFOMSG_SIZE);
    request.writeInt32LE(interfaceIndex, 4);
    const reply = this.query(RTM_GETLINK, 0, request);
    return typeof reply !== "string" && (reply.readUInt32LE(8) & (IFF_LOOPBACK | IFF_POINTOPOINT | IFF_NOARP)) === 0;
  }

  /**
   * Sends a request, which the kernel answers during the call. Returns the name of an error, or the reply's body, which
   * is valid until the next call.
   */
  private query(type: number, flags: number, body: Buffer): Buffer | string {
    this.socket ??= new NetlinkSocket();
    sendRequest(this.socket, type, flags, body);
    const messages = this.socket.read();
    const reply = typeof messages === "string" ? undefined : messages[0];
    return reply ? (errorOf(reply) ?? reply.body) : "ENOBUFS";
  }
}

/** Finds an entry in a dump of the whole cache, because Linux before 5.0 cannot be asked for a single entry. */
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
  message.writeUInt8(constantsOf(familyOf(gateway)).domain, 0);
  message.writeInt32LE(interfaceIndex, 4);
  message.writeUInt8(flags, 10);
  message.writeUInt16LE(attributeSize, NDMSG_SIZE);
  message.writeUInt16LE(NDA_DST, NDMSG_SIZE + 2);
  writeAddress(viewOf(message), NDMSG_SIZE + 4, gateway);
  return message;
}
