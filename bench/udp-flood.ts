// Sends small UDP packets at a given rate, 64 per system call. Usage: udp-flood.js SECONDS PACKETS_PER_SECOND
import { AF_INET, pinned, SOCK_DGRAM, Socket, sendmmsg } from "../dist/linux/libc.js";

const PACKETS_PER_CALL = 64;
const [seconds = 0, rate = 0] = process.argv.slice(2).map(Number);
const { fd } = new Socket(AF_INET, SOCK_DGRAM, 0);
// The buffer holds an array of 64-byte `mmsghdr`s, and then a slot for each packet with its iovec, address and payload.
const { bytes, address } = pinned(PACKETS_PER_CALL * 160);
const slotOf = (index: number) => PACKETS_PER_CALL * 64 + index * 96;
for (let index = 0; index < PACKETS_PER_CALL; index++) {
  const header = index * 64;
  const slot = slotOf(index);
  bytes.writeBigUInt64LE(address + BigInt(slot + 16), header);
  bytes.writeUInt32LE(16, header + 8);
  bytes.writeBigUInt64LE(address + BigInt(slot), header + 16);
  bytes.writeUInt32LE(1, header + 24);
  bytes.writeBigUInt64LE(address + BigInt(slot + 32), slot);
  bytes.writeUInt32LE(64, slot + 8);
  // This `sockaddr_in` is 10.255.0.3, port 5009.
  bytes.write("020013910aff0003", slot + 16, "hex");
}

const pause = new Int32Array(new SharedArrayBuffer(4));
const began = performance.now();
for (let sent = 0; performance.now() < began + seconds * 1000; ) {
  if (sent > ((performance.now() - began) * rate) / 1000) Atomics.wait(pause, 0, 0, 1);
  else {
    for (let index = 0; index < PACKETS_PER_CALL; index++) bytes.writeUInt32BE(sent++, slotOf(index) + 32);
    sendmmsg(fd, address, PACKETS_PER_CALL, 0);
  }
}
