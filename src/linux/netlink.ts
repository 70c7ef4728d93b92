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
const DISCARDS_PER_TURN = 2000;

export interface Message {
  readonly type: number;
  readonly flags: number;
  /** Valid until the next read. */
  readonly body: Buffer;
}

const aligned = (size: number): number => (size + 3) & ~3;

/** Where the attribute after the one at this place begins. */
export const nextAttribute = (body: Buffer, at: number): number => at + Math.max(4, aligned(body.readUInt16LE(at)));

/** The value of the first attribute of this type, among those from `start` on. */
export function attributeOf(body: Buffer, start: number, type: number): Buffer | undefined {
  for (let at = start; at + 4 <= body.length; at = nextAttribute(body, at))
    if ((body.readUInt16LE(at + 2) & 0x3fff) === type) return body.subarray(at + 4, at + body.readUInt16LE(at));
  return undefined;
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

  /** Returns the error, if the kernel takes none of it. */
  write(bytes: Uint8Array, size: number): string | undefined {
    return send(this.fd, bytes, size, 0) < 0 ? lastError() : undefined;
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

  /** Throws away, in slices, all that waits. After an overrun the kernel adds nothing until that is done. */
  *discard(): Generator<void> {
    for (let count = 1; recv(this.fd, this.buffer, 1, 0) >= 0 || lastError() === "ENOBUFS"; count++)
      if (count % DISCARDS_PER_TURN === 0) yield;
  }
}

/**
 * Visits the kernel's links, addresses, routes or queues, a datagram's worth in each step.
 * Returns false if they changed meanwhile, so that the list may have gaps.
 */
export function* dump(
  type: number,
  family: number,
  visit: (message: Message) => void,
  headSize = 16,
): Generator<void, boolean> {
  const socket = new NetlinkSocket();
  try {
    const request = Buffer.alloc(MESSAGE_HEADER_SIZE + headSize);
    request.writeUInt32LE(request.length, 0);
    request.writeUInt16LE(type, 4);
    request.writeUInt16LE(NLM_F_REQUEST | NLM_F_DUMP, 6);
    request.writeUInt8(family, MESSAGE_HEADER_SIZE);
    const error = socket.write(request, request.length);
    if (error) throw new SystemError("netlink", error);
    for (let whole = true; ; ) {
      // The kernel writes the next part during each read, so there is always one waiting.
      const messages = socket.read();
      if (typeof messages === "string") return false;
      const failure = messages.find((message) => message.type === NLMSG_ERROR);
      if (failure) throw new SystemError("netlink dump", errorName(-failure.body.readInt32LE(0)));
      whole &&= messages.every((message) => !(message.flags & NLM_F_DUMP_INTR));
      for (const message of messages) {
        if (message.type === NLMSG_DONE) return whole;
        visit(message);
      }
      yield;
    }
  } finally {
    socket.close();
  }
}
