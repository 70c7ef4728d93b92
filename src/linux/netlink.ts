/** The framing of rtnetlink (netlink(7)): sockets, messages and attributes. */
import { errorName, lastError, recv, SOCK_RAW, Socket, SystemError, send } from "./libc.js";

const AF_NETLINK = 16;
const SOL_NETLINK = 270;
const NETLINK_GET_STRICT_CHK = 12;

export const NLMSG_NOOP = 1;
export const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
export const NLM_F_REQUEST = 0x1;
export const NLM_F_ACK = 0x4;
const NLM_F_DUMP_INTR = 0x10;
export const NLM_F_REPLACE = 0x100;
export const NLM_F_EXCL = 0x200;
const NLM_F_DUMP = 0x300;
export const NLM_F_CREATE = 0x400;
export const RTM_GETLINK = 18;
export const RTM_NEWADDR = 20;
export const IFF_LOOPBACK = 0x8;
export const MESSAGE_HEADER_SIZE = 16;
/** The kernel fills the datagrams of a dump up to the size that the reader asks for, and to about this at most. */
export const DATAGRAM_SIZE = 32_000;
const DISCARDS_PER_TURN = 2000;

export interface Message {
  readonly type: number;
  readonly flags: number;
  /** The bytes after the header, which are valid until the socket's next read. */
  readonly body: Buffer;
}

const aligned = (size: number): number => (size + 3) & ~3;

/** Returns the offset of the attribute that follows the one at `at`. */
export const nextAttribute = (body: Buffer, at: number): number => at + Math.max(4, aligned(body.readUInt16LE(at)));

/** Returns the value of the first attribute of this type, searching from the offset `start`. */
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

  /** Returns the name of the error if the send fails. */
  write(bytes: Uint8Array, size: number): string | undefined {
    return send(this.fd, bytes, size, 0) < 0 ? lastError() : undefined;
  }

  /** Reads the messages of one datagram. "overrun" means that the buffer was full, and the kernel has dropped some. */
  read(limit = this.buffer.length): Message[] | "empty" | "overrun" {
    const { buffer } = this;
    const size = recv(this.fd, buffer, limit, 0);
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

  /**
   * Discards all queued messages, in slices. After an overrun the kernel queues nothing new until the socket is empty.
   */
  *discard(): Generator<void> {
    for (let count = 1; recv(this.fd, this.buffer, 1, 0) >= 0 || lastError() === "ENOBUFS"; count++)
      if (count % DISCARDS_PER_TURN === 0) yield;
  }
}

export interface DumpRequest {
  readonly type: number;
  readonly family: number;
  /** The size of the structure that follows the message's header. */
  readonly structSize: number;
  readonly datagramSize?: number;
  /** Whether to ask for strict checking, under which the kernel leaves cached exceptions out of a dump of routes. */
  readonly isStrict?: boolean;
}

export function sendRequest(socket: NetlinkSocket, type: number, flags: number, body: Uint8Array): void {
  const request = Buffer.concat([Buffer.alloc(MESSAGE_HEADER_SIZE), body]);
  request.writeUInt32LE(request.length, 0);
  request.writeUInt16LE(type, 4);
  request.writeUInt16LE(NLM_F_REQUEST | flags, 6);
  const error = socket.write(request, request.length);
  if (error) throw new SystemError("netlink", error);
}

/**
 * Returns the error that a message reports. A request that fails immediately is answered by NLMSG_ERROR, and a dump
 * that fails later has its error in NLMSG_DONE.
 */
export function errorOf({ type, body }: Message): string | undefined {
  const errno = (type === NLMSG_ERROR || type === NLMSG_DONE) && body.length >= 4 ? -body.readInt32LE(0) : 0;
  return errno > 0 ? errorName(errno) : undefined;
}

/** Asks for one object. Returns undefined if the kernel does not have it. */
export function lookUp(type: number, body: Uint8Array): Message | undefined {
  const socket = new NetlinkSocket();
  try {
    sendRequest(socket, type, 0, body);
    const messages = socket.read();
    const answer = typeof messages === "string" ? undefined : messages[0];
    const error = answer ? errorOf(answer) : "ENOBUFS";
    if (error && error !== "ENOENT") throw new SystemError("netlink", error);
    return error ? undefined : answer;
  } finally {
    socket.close();
  }
}

/** Visits one datagram of a dump in each step. Returns false if the kernel says that the list may have gaps. */
export function* dumpDatagrams(
  { type, family, structSize, datagramSize, isStrict }: DumpRequest,
  visit: (messages: readonly Message[]) => void,
): Generator<void, boolean> {
  const socket = new NetlinkSocket();
  try {
    if (isStrict) socket.trySet(SOL_NETLINK, NETLINK_GET_STRICT_CHK, 1);
    if (datagramSize) {
      // The kernel learns the size from a read, but builds the dump's first datagram before we can read it. So we read
      // an acknowledgement first.
      sendRequest(socket, NLMSG_NOOP, NLM_F_ACK, new Uint8Array());
      socket.read(datagramSize);
    }
    sendRequest(socket, type, NLM_F_DUMP, new Uint8Array(structSize).fill(family, 0, 1));
    for (let isComplete = true; ; ) {
      // The kernel builds the next datagram during each read, so there is always one waiting.
      const messages = socket.read(datagramSize);
      if (typeof messages === "string") return false;
      const last = messages.at(-1);
      const error = last && errorOf(last);
      if (error) throw new SystemError("netlink dump", error);
      isComplete &&= messages.every((message) => !(message.flags & NLM_F_DUMP_INTR));
      const isDone = last?.type === NLMSG_DONE;
      visit(isDone ? messages.slice(0, -1) : messages);
      if (isDone) return isComplete;
      yield;
    }
  } finally {
    socket.close();
  }
}

/**
 * Visits the kernel's links, addresses, nexthop objects or queues, a datagram's worth in each step.
 * Returns false if they changed meanwhile, so that the list may have gaps. Routes need `readRoutes` instead.
 */
export function dump(
  type: number,
  family: number,
  visit: (message: Message) => void,
  structSize = 16,
): Generator<void, boolean> {
  return dumpDatagrams({ type, family, structSize }, (messages) => {
    for (const message of messages) visit(message);
  });
}
