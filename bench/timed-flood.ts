// Sends small UDP packets to r3 at a given rate, and times each batch. On virtual links the sender's system call also
// does the forwarding, so a batch takes longer while a sampler's socket is open in the router. It prints a `FloodTimes`.
// Usage: timed-flood.js SECONDS PACKETS_PER_SECOND fixed|forged ROUTER_PID
import { openSync, readSync } from "node:fs";
import { AF_INET, SOCK_RAW, Socket } from "../dist/linux/libc.js";
import { IPPROTO_RAW } from "../dist/linux/probe-sender.js";
import { encodeTransport } from "../dist/wire/ip.js";
import { datagramBatch } from "./datagram-batch.js";
import { median } from "./rows.js";

/** The packets that were sent, and the mean time of one, by the number of sampler sockets that were open. */
export type FloodTimes = { readonly packets: number; readonly nanoseconds: number }[];

/** These are the first addresses of 100.64.0.0/12, which r1 announces, and of 172.16.0.0/12, which r3 announces. */
const SOURCES = 0x64400000;
const DESTINATIONS = 0xac100000;
/** A batch that takes this many times the median was interrupted by another process, and is not timed. */
const OUTLIER_FACTOR = 2;

const [seconds, rate, kind, routerPid] = process.argv.slice(2);
const { fd } = new Socket(AF_INET, SOCK_RAW, IPPROTO_RAW);
const header = { source: SOURCES + 1, destination: DESTINATIONS + 1, ttl: 64, id: 1 };
const template = encodeTransport(header, undefined, (5009 << 16) | 5009, new Uint8Array(36));
const batch = datagramBatch("02000000ac100001", template.length);
for (const datagram of batch.datagrams) datagram.set(template);

const socketList = openSync(`/proc/${routerPid}/net/packet`, "r");
const text = Buffer.alloc(4096);
/** Counts the packet sockets of type SOCK_DGRAM that are bound to ETH_P_ALL. */
const openSamplers = () =>
  text.toString("latin1", 0, readSync(socketList, text, 0, text.length, 0)).match(/ 2 +0003 /g)?.length ?? 0;
const randomHost = () => Math.floor(Math.random() * 2 ** 20);

/** A limited rate is sent evenly, in about a hundred batches a second. */
const batchSize = Math.min(batch.datagrams.length, Math.ceil(Number(rate) / 100));
const pauseMs = (1000 * batchSize) / Number(rate);
const pause = new Int32Array(new SharedArrayBuffer(4));

const durations: number[][] = [[], [], []];
for (const end = performance.now() + Number(seconds) * 1000; performance.now() < end; ) {
  for (const datagram of kind === "forged" ? batch.datagrams : []) {
    datagram.writeUInt32BE(SOURCES + randomHost(), 12);
    datagram.writeUInt32BE(DESTINATIONS + randomHost(), 16);
  }
  const samplers = openSamplers();
  const began = performance.now();
  batch.send(fd, batchSize);
  durations[samplers]?.push(performance.now() - began);
  if (pauseMs > 0) Atomics.wait(pause, 0, 0, pauseMs);
}

const times: FloodTimes = durations.map((all) => {
  const limit = OUTLIER_FACTOR * median(all);
  const timed = all.filter((duration) => duration <= limit);
  const meanMs = timed.reduce((sum, duration) => sum + duration, 0) / Math.max(1, timed.length);
  return { packets: all.length * batchSize, nanoseconds: (1e6 * meanMs) / batchSize };
});
console.log(JSON.stringify(times));
