import { pinned, sendmmsg } from "../dist/linux/libc.js";

const PACKETS_PER_CALL = 64;

export interface DatagramBatch {
  /** The datagrams' bytes, which may be changed between two sends. */
  readonly datagrams: readonly Buffer[];
  /** Sends the first `count` datagrams, or all of them. */
  send(fd: number, count?: number): void;
}

/** Prepares 64 datagrams for one system call. `to` is the start of a `sockaddr_in`, in hexadecimal. */
export function datagramBatch(to: string, size: number): DatagramBatch {
  // The buffer holds an array of 64-byte `mmsghdr`s, and then a slot for each packet with its iovec, address and payload.
  const slotSize = 32 + size;
  const { bytes, address } = pinned(PACKETS_PER_CALL * (64 + slotSize));
  const datagrams = Array.from({ length: PACKETS_PER_CALL }, (_, index) => {
    const header = index * 64;
    const slot = PACKETS_PER_CALL * 64 + index * slotSize;
    bytes.writeBigUInt64LE(address + BigInt(slot + 16), header);
    bytes.writeUInt32LE(16, header + 8);
    bytes.writeBigUInt64LE(address + BigInt(slot), header + 16);
    bytes.writeUInt32LE(1, header + 24);
    bytes.writeBigUInt64LE(address + BigInt(slot + 32), slot);
    bytes.writeUInt32LE(size, slot + 8);
    bytes.write(to, slot + 16, "hex");
    return bytes.subarray(slot + 32, slot + slotSize);
  });
  return { datagrams, send: (fd, count = PACKETS_PER_CALL) => sendmmsg(fd, address, count, 0) };
}
