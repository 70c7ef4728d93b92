// Sends small UDP packets at a given rate, 64 per system call. Usage: udp-flood.js SECONDS PACKETS_PER_SECOND
import { AF_INET, SOCK_DGRAM, Socket } from "../dist/linux/libc.js";
import { datagramBatch } from "./datagram-batch.js";

const [seconds = 0, rate = 0] = process.argv.slice(2).map(Number);
const { fd } = new Socket(AF_INET, SOCK_DGRAM, 0);
// This `sockaddr_in` is 10.255.0.3, port 5009.
const batch = datagramBatch("020013910aff0003", 64);

const pause = new Int32Array(new SharedArrayBuffer(4));
const began = performance.now();
for (let sent = 0; performance.now() < began + seconds * 1000; ) {
  if (sent > ((performance.now() - began) * rate) / 1000) Atomics.wait(pause, 0, 0, 1);
  else {
    for (const datagram of batch.datagrams) datagram.writeUInt32BE(sent++);
    batch.send(fd);
  }
}
