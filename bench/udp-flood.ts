// Sends small UDP packets, 64 to a system call: udp-flood.js SECONDS PACKETS-A-SECOND
import { AF_INET, pinned, SOCK_DGRAM, Socket, sendmmsg } from "../dist/linux/libc.js";

const BATCH = 64;
const [seconds = 0, rate = 0] = process.argv.slice(2).map(Number);
const { fd } = new Socket(AF_INET, SOCK_DGRAM, 0);
const { bytes, address } = pinned(BATCH * 160);
const slotOf = (index: number) => BATCH * 64 + index * 96;
for (let index = 0; index < BATCH; index++) {
  const [header, slot] = [index * 64, slotOf(index)];
  bytes.writeBigUInt64LE(address + BigInt(slot + 16), header);
  bytes.writeUInt32LE(16, header + 8);
  bytes.writeBigUInt64LE(address + BigInt(slot), header + 16);
  bytes.writeUInt32LE(1, header + 24);
  bytes.writeBigUInt64LE(address + BigInt(slot + 32), slot);
  bytes.writeUInt32LE(64, slot + 8);
  // To 10.255.0.3, port 5009.
  bytes.write("020013910aff0003", slot + 16, "hex");
}

const pause = new Int32Array(new SharedArrayBuffer(4));
const began = performance.now();
for (let sent = 0; performance.now() < began + seconds * 1000; ) {
  if (sent > ((performance.now() - began) * rate) / 1000) Atomics.wait(pause, 0, 0, 1);
  else {
    for (let index = 0; index < BATCH; index++) bytes.writeUInt32BE(sent++, slotOf(index) + 32);
    sendmmsg(fd, address, BATCH, 0);
  }
}
