/** The system calls that Node lacks. Structures are laid out by hand, for 64-bit little-endian Linux. */
import { close as closeOnAnotherThread } from "node:fs";
import { endianness } from "node:os";
import { getSystemErrorName } from "node:util";
import koffi from "koffi";

if (process.platform !== "linux" || endianness() !== "LE" || koffi.sizeof("void *") !== 8) {
  throw new Error("this command needs 64-bit little-endian Linux");
}

export const AF_UNIX = 1;
export const AF_INET = 2;
export const AF_INET6 = 10;
export const AF_PACKET = 17;
export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
export const SOCK_RAW = 3;
export const SOL_SOCKET = 1;
export const SOL_PACKET = 263;
export const PACKET_STATISTICS = 6;
/** The protocol, in network byte order, with which a packet socket sees all frames, including outgoing ones. */
export const ETH_P_ALL = 0x0300;
const SOCK_NONBLOCK = 0x800;
const SOCK_CLOEXEC = 0x80000;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const SO_SNDBUF = 7;
export const SO_RCVBUF = 8;
const SO_ATTACH_FILTER = 26;
const SO_SNDBUFFORCE = 32;
const SO_RCVBUFFORCE = 33;
const POLLIN = 1;
const BACKLOG = 16;
/** A wake-up costs more than a datagram. After this many in quick succession, `watchStream` pauses between reads. */
const STREAM_WAKE_UPS = 8;
const STREAM_PAUSE_MS = 4;

const libc = koffi.load(null);
type Call<Arguments extends unknown[]> = (...parameters: Arguments) => number;
const socket: Call<[number, number, number]> = libc.func("int socket(int, int, int)");
const close: Call<[number]> = libc.func("int close(int)");
const bind: Call<[number, Uint8Array, number]> = libc.func("int bind(int, const void *, uint32_t)");
const connect: Call<[number, Uint8Array, number]> = libc.func("int connect(int, const void *, uint32_t)");
const listen: Call<[number, number]> = libc.func("int listen(int, int)");
const accept: Call<[number, null, null]> = libc.func("int accept(int, void *, void *)");
const getsockname: Call<[number, Uint8Array, Uint32Array]> = libc.func("int getsockname(int, void *, void *)");
const setsockopt: Call<[number, number, number, Uint8Array, number]> = libc.func(
  "int setsockopt(int, int, int, const void *, uint32_t)",
);
const getsockopt: Call<[number, number, number, Uint8Array, Uint32Array]> = libc.func(
  "int getsockopt(int, int, int, void *, void *)",
);
const mmap: (...parameters: [null, number, number, number, number, number]) => bigint = libc.func(
  "void *mmap(void *, size_t, int, int, int, long)",
);
const munmap: Call<[bigint, number]> = libc.func("int munmap(void *, size_t)");
const poll: Call<[Int32Array, number, number]> = libc.func("int poll(void *, unsigned long, int)");
const sendCall = libc.func("int send(int, const void *, size_t, int)");
export const send: Call<[number, Uint8Array, number, number]> = sendCall;
/** Sends on another thread. The bytes must not change until `done` is called. */
export function sendAsync(fd: number, bytes: Uint8Array, size: number, done: (isSent: boolean) => void): void {
  sendCall.async(fd, bytes, size, 0, (error: unknown, result: number) => done(!error && result >= 0));
}
export const flock: Call<[number, number]> = libc.func("int flock(int, int)");
export const lsetxattr: Call<[string, string, Uint8Array, number, number]> = libc.func(
  "int lsetxattr(const char *, const char *, const void *, size_t, int)",
);
export const prctl: Call<[number, number, Uint8Array | null, number, number]> = libc.func(
  "int prctl(int, unsigned long, const void *, unsigned long, unsigned long)",
);
/** Ends the process without waiting for its other threads. */
export const exitImmediately: Call<[number]> = libc.func("int _exit(int)");
export const recv: Call<[number, Uint8Array, number, number]> = libc.func("int recv(int, void *, size_t, int)");
const recvfrom: Call<[number, Uint8Array, number, number, Uint8Array, Uint32Array]> = libc.func(
  "int recvfrom(int, void *, size_t, int, void *, void *)",
);
export const sendto: Call<[number, Uint8Array, number, number, Uint8Array, number]> = libc.func(
  "int sendto(int, const void *, size_t, int, const void *, uint32_t)",
);
export const sendmmsg: Call<[number, bigint, number, number]> = libc.func("int sendmmsg(int, void *, uint32_t, int)");
export const recvmmsg: Call<[number, bigint, number, number, null]> = libc.func(
  "int recvmmsg(int, void *, uint32_t, int, void *)",
);

/** Makes glibc return large blocks to the system when they are freed, and keep one heap for all threads. */
export function tuneAllocator(): void {
  const M_MMAP_THRESHOLD = -3;
  const M_ARENA_MAX = -8;
  try {
    const mallopt: Call<[number, number]> = libc.func("int mallopt(int, int)");
    mallopt(M_MMAP_THRESHOLD, 1 << 16);
    mallopt(M_ARENA_MAX, 1);
  } catch {
    // Other C libraries lack `mallopt`.
  }
}

/** Looks a group up by its name, in /etc/group or wherever nsswitch.conf points. */
export function groupIdOf(name: string): number | undefined {
  const GR_GID_OFFSET = 16;
  const getgrnam: (name: string) => bigint | null = libc.func("void *getgrnam(const char *)");
  const entry = getgrnam(name);
  return entry ? koffi.decode(entry, GR_GID_OFFSET, "uint32_t") : undefined;
}

export const errorName = (errno: number): string => getSystemErrorName(-errno);
/** Returns the error name of the call that has just failed, such as "EAGAIN". */
export const lastError = (): string => errorName(koffi.errno());

export class SystemError extends Error {
  constructor(
    call: string,
    readonly code: string = lastError(),
  ) {
    super(`${call}: ${code}`);
  }
}

/** Allocates memory that never moves, so that C structures can point into it. */
export function pinned(size: number): { bytes: Buffer; address: bigint } {
  const bytes = Buffer.allocUnsafeSlow(size).fill(0);
  return { bytes, address: koffi.address(bytes) };
}

/** One instruction of classic BPF: code, jump if true, jump if false, operand. */
export type BpfInstruction = readonly [number, number, number, number];
/**
 * The opcodes of classic BPF. The "base" is the index register X, and the payload loads are relative to it. A jump
 * counts the instructions that it skips. `return` accepts as many bytes as its operand says, so 0 drops the packet.
 */
export const BPF = {
  loadWord: 0x20,
  loadByte: 0x30,
  loadHalf: 0x28,
  headerSize: 0xb1,
  setBase: 0x01,
  loadPayloadByte: 0x50,
  loadPayloadHalf: 0x48,
  loadPayloadWord: 0x40,
  copyToBase: 0x07,
  addBase: 0x0c,
  multiply: 0x24,
  and: 0x54,
  ifEqual: 0x15,
  ifAnyBit: 0x45,
  ifAtLeast: 0x35,
  return: 0x06,
};
/**
 * The offsets at which a filter loads a packet's metadata: SKF_AD_PROTOCOL, SKF_AD_PKTTYPE, SKF_AD_IFINDEX,
 * SKF_AD_HATYPE and SKF_AD_RANDOM.
 */
export const Ancillary = {
  protocol: 0xfffff000,
  type: 0xfffff004,
  interface: 0xfffff008,
  linkType: 0xfffff01c,
  random: 0xfffff038,
} as const;
/** ARPHRD_ETHER and ARPHRD_LOOPBACK. */
export const LinkType = { ethernet: 1, loopback: 772 } as const;
export const PacketType = { host: 0, outgoing: 4 } as const;

/** Encodes a filter as a `struct sock_fprog` that is followed by its instructions. */
export function encodeFilter(steps: readonly BpfInstruction[]): Buffer {
  const { bytes, address } = pinned(16 + steps.length * 8);
  bytes.writeUInt16LE(steps.length, 0);
  bytes.writeBigUInt64LE(address + 16n, 8);
  for (const [index, [code, ifTrue, ifFalse, operand]] of steps.entries()) {
    bytes.set([code, 0, ifTrue, ifFalse], 16 + index * 8);
    bytes.writeUInt32LE(operand, 20 + index * 8);
  }
  return bytes;
}

export class Socket {
  readonly fd: number;
  /** A `struct pollfd`. */
  private readonly pollRequest: Int32Array;
  private poll: { stop(): void; close(): void } | undefined;
  private mapping: [address: bigint, size: number] | undefined;
  private onReadable: (() => void) | undefined;

  constructor(family: number, type: number, protocol: number) {
    this.fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
    if (this.fd < 0) throw new SystemError("socket");
    this.pollRequest = Int32Array.of(this.fd, POLLIN);
  }

  set(level: number, option: number, value: number | Uint8Array): void {
    if (!this.trySet(level, option, value)) throw new SystemError(`socket option ${level}/${option}`);
  }

  trySet(level: number, option: number, value: number | Uint8Array): boolean {
    const bytes = typeof value === "number" ? new Uint8Array(Int32Array.of(value).buffer) : value;
    return setsockopt(this.fd, level, option, bytes, bytes.length) === 0;
  }

  get(level: number, option: number, size: number): Buffer {
    const value = Buffer.alloc(size);
    if (getsockopt(this.fd, level, option, value, Uint32Array.of(size)) < 0)
      throw new SystemError(`socket option ${level}/${option}`);
    return value;
  }

  /** Maps the socket's ring buffer into memory. The mapping is valid until the socket is closed. */
  map(size: number): ArrayBuffer {
    const address = mmap(null, size, PROT_READ_WRITE, MAP_SHARED, this.fd, 0);
    if (BigInt.asIntN(64, address) === -1n) throw new SystemError("mmap");
    this.mapping = [address, size];
    return koffi.view(address, size);
  }

  /** Sets the buffer sizes, beyond the system's limit if we have the privilege. Unused space costs no memory. */
  setBuffers(receive: number, send: number): void {
    if (!this.trySet(SOL_SOCKET, SO_RCVBUFFORCE, receive)) this.set(SOL_SOCKET, SO_RCVBUF, receive);
    if (!this.trySet(SOL_SOCKET, SO_SNDBUFFORCE, send)) this.set(SOL_SOCKET, SO_SNDBUF, send);
  }

  get receiveBuffer(): number {
    return this.get(SOL_SOCKET, SO_RCVBUF, 4).readInt32LE(0);
  }

  filter(steps: readonly BpfInstruction[]): void {
    this.set(SOL_SOCKET, SO_ATTACH_FILTER, encodeFilter(steps).subarray(0, 16));
  }

  bind(address: Uint8Array): void {
    if (bind(this.fd, address, address.length) < 0) throw new SystemError("bind");
  }

  connect(address: Uint8Array): void {
    if (connect(this.fd, address, address.length) < 0) throw new SystemError("connect");
  }

  /** Listens, and closes each connection as soon as it is accepted. */
  rejectConnections(): void {
    if (listen(this.fd, BACKLOG) < 0) throw new SystemError("listen");
    this.watch(() => {
      const fd = accept(this.fd, null, null);
      if (fd >= 0) close(fd);
      else this.pause(1000);
    });
  }

  /** Whether a datagram or an error is waiting. Asking consumes neither. */
  get hasWaiting(): boolean {
    return poll(this.pollRequest, 1, 0) !== 0;
  }

  localAddress(): Buffer {
    const address = Buffer.alloc(32);
    if (getsockname(this.fd, address, Uint32Array.of(address.length)) < 0) throw new SystemError("getsockname");
    return address;
  }

  /** Calls back for as long as there is something to read, or an error to fetch by reading. */
  watch(onReadable: () => void): void {
    this.onReadable = onReadable;
    this.poll?.close();
    this.poll = koffi.node.poll(this.fd, { readable: true }, (status: unknown) => {
      try {
        onReadable();
      } catch (error) {
        // koffi would swallow it, and the router would go on in an unknown state.
        setImmediate(() => {
          throw error;
        });
      }
      // libuv stops polling a descriptor that has reported an error.
      if (typeof status === "number" && status < 0 && this.onReadable) this.watch(this.onReadable);
    });
  }

  unwatch(): void {
    this.poll?.close();
    this.poll = this.onReadable = undefined;
  }

  /**
   * Works like `watch`, but pauses briefly during a steady stream, so that datagrams are read in batches. `read`
   * returns whether it has emptied the socket.
   */
  watchStream(read: () => boolean): void {
    let wokenAt = 0;
    let wakeUps = 0;
    this.watch(() => {
      if (!read()) return;
      const now = performance.now();
      wakeUps = now < wokenAt + 2 * STREAM_PAUSE_MS ? wakeUps + 1 : 0;
      wokenAt = now;
      if (wakeUps >= STREAM_WAKE_UPS) this.pause(STREAM_PAUSE_MS);
    });
  }

  /** Suspends the callback for this many milliseconds. */
  private pause(time: number): void {
    if (this.onReadable) this.poll?.stop();
    setTimeout(() => this.onReadable && this.watch(this.onReadable), time);
  }

  /**
   * Calls `receiver` with each datagram and its source's socket address, up to `limit` times in one turn of the event
   * loop. Both buffers are reused. Returns a function that reads a batch immediately, and returns whether it was full.
   */
  receiveEach(limit: number, receiver: (datagram: Buffer, from: Buffer) => void): () => boolean {
    const buffer = Buffer.allocUnsafeSlow(2048);
    const from = Buffer.allocUnsafeSlow(32);
    const fromSize = new Uint32Array(1);
    const readBatch = () => {
      for (let count = 0; count < limit; count++) {
        fromSize[0] = from.length;
        const size = this.onReadable ? recvfrom(this.fd, buffer, buffer.length, 0, from, fromSize) : -1;
        if (size < 0) return false;
        receiver(buffer.subarray(0, size), from);
      }
      return true;
    };
    this.watch(readBatch);
    return readBatch;
  }

  close(): void {
    this.unwatch();
    if (this.mapping) munmap(...this.mapping);
    close(this.fd);
  }

  /**
   * Closes a socket that has no ring buffer. Closing a packet socket waits for an RCU grace period, which would block
   * the event loop for many milliseconds.
   */
  closeAsync(done: () => void): void {
    this.unwatch();
    closeOnAnotherThread(this.fd, done);
  }
}
