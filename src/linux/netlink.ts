/** The framing of rtnetlink (netlink(7)): sockets, messages and attributes. */
import { errorName, lastError, recv, SOCK_RAW, Socket, SystemError, send } from "./libc.js";

const AF_NETLINK = 16;

export const NLMSG_NOOP = 1;
export const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
export const NLM_F_REQUEST = 0x1;
const NLM_F_DUMP_INTR = 0x10;
export const NLM_F_REPLACE = 0x100;
export const NLM_F_EXCL = 0x200;
const NLM_F_DUMP = 0x300;
export const NLM_F_CREATE = 0x400;
export const MESSAGE_HEADER_SIZE = 16;

export interface Message {
  readonly type: number;
  readonly flags: number;
  /** Valid until the next read. */
  readonly body: Buffer;
}

const aligned = (size: number): number => (size + 3) & ~3;

export function attributesOf(body: Buffer, start: number): Map<number, Buffer> {
  const attributes = new Map<number, Buffer>();
  for (let at = start; at + 4 <= body.length; ) {
    const size = body.readUInt16LE(at);
    if (size < 4) break;
    attributes.set(body.readUInt16LE(at + 2) & 0x3fff, body.subarray(at + 4, at + size));
    at += aligned(size);
  }
  return attributes;
}

export class NetlinkSocket extends Socket {
  readonly portId: number;
  private readonly buffer = Buffer.allocUnsafeSlow(32 * 1024);

  constructor(groups = 0) {
    super(AF_NETLINK, SOCK_RAW, 0);
    this.setBuffers(4 << 20, 1 << 20);
    const address = Buffer.alloc(12);
    address.writeUInt16LE(AF_NETLINK, 0);
    address.writeUInt32LE(groups, 8);
    this.bind(address);
    this.portId = this.localAddress().readUInt32LE(4);
  }

  write(bytes: Uint8Array, size: number): void {
    if (send(this.fd, bytes, size, 0) < 0) throw new SystemError("netlink");
  }

  /** The messages of one datagram. "overrun" means that the kernel has dropped some for want of room. */
  read(): Message[] | "empty" | "overrun" {
    const { buffer } = this;
    const size = recv(this.fd, buffer, buffer.length, 0);
    if (size < 0) return lastError() === "ENOBUFS" ? "overrun" : "empty";
    const messages: Message[] = [];
    for (let at = 0; at + MESSAGE_HEADER_SIZE <= size; ) {
      const length = buffer.readUInt32LE(at);
      if (length < MESSAGE_HEADER_SIZE || at + length > size) break;
      const body = buffer.subarray(at + MESSAGE_HEADER_SIZE, at + length);
      messages.push({ type: buffer.readUInt16LE(at + 4), flags: buffer.readUInt16LE(at + 6), body });
      at += aligned(length);
    }
    return messages;
  }
}

/**
 * Lists the kernel's links, addresses, routes or queues, a datagram's worth at a time.
 * Returns false if they changed meanwhile, so that the list may have gaps.
 */
export function* dump(type: number, family: number, headSize = 16): Generator<Message[], boolean> {
  const socket = new NetlinkSocket();
  try {
    const request = Buffer.alloc(MESSAGE_HEADER_SIZE + headSize);
    request.writeUInt32LE(request.length, 0);
    request.writeUInt16LE(type, 4);
    request.writeUInt16LE(NLM_F_REQUEST | NLM_F_DUMP, 6);
    request.writeUInt8(family, MESSAGE_HEADER_SIZE);
    socket.write(request, request.length);
    for (let whole = true; ; ) {
      // The kernel writes the next part during each read, so there is always one waiting.
      const messages = socket.read();
      if (typeof messages === "string") return false;
      const failure = messages.find((message) => message.type === NLMSG_ERROR);
      if (failure) throw new SystemError("netlink dump", errorName(-failure.body.readInt32LE(0)));
      whole &&= messages.every((message) => !(message.flags & NLM_F_DUMP_INTR));
      const isLast = messages.at(-1)?.type === NLMSG_DONE;
      yield isLast ? messages.slice(0, -1) : messages;
      if (isLast) return whole;
    }
  } finally {
    socket.close();
  }
}
