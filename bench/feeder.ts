// Runs in node x of `line`, and watches the router's processes through /proc: feeder.js TASK COUNT BUFFER PID…
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { encodePacket } from "../dist/wire/rip.js";

const FIRST = 0x64400000;
const [task = "", given, buffer, ...pids] = process.argv.slice(2);
const [pid = ""] = pids;
const count = Number(given);
const proc = (pid: string, file: string) => readFileSync(`/proc/${pid}/${file}`, "utf8");
const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);
const cpu = () =>
  sum(
    pids.flatMap((pid) =>
      readdirSync(`/proc/${pid}/task`).map((id) => parseInt(proc(pid, `task/${id}/schedstat`), 10)),
    ),
  ) / 1e9;
const resident = () => sum(pids.map((pid) => 1024 * Number(/VmRSS:\s+(\d+)/.exec(proc(pid, "status"))?.[1])));
const installed = () => Number(/Prefixes:\s+(\d+)/.exec(proc(pid, "net/fib_triestat"))?.[1]);
const queued = () =>
  sum([...proc(pid, "net/udp").matchAll(/ \w{8}:(\w{8}) /g)].map(([, hex = ""]) => parseInt(hex, 16)));

function packets(size: number, start = 0, metric = 2): Uint8Array[] {
  const entry = (n: number) => ({ family: 2, tag: 0, address: FIRST + 4 * n, mask: 0xfffffffc, nextHop: 0, metric });
  return Array.from({ length: Math.ceil(size / 25) }, (_, packet) => {
    const entries = Array.from({ length: Math.min(25, size - 25 * packet) }, (_, n) => entry(start + 25 * packet + n));
    return encodePacket({ command: "response", version: 2, reserved: 0, entries });
  });
}

const socket = createSocket("udp4").bind(520);
await once(socket, "listening");
const send = (bytes: Uint8Array) => new Promise((sent) => socket.send(bytes, 520, "10.0.1.2", sent));

/** As fast as the router drains its socket, whose buffer is never quite filled. A packet takes up to 2,304 bytes of it. */
async function sendAll(all: readonly Uint8Array[]): Promise<void> {
  const window = Math.floor(Number(buffer) / 3 / 2304);
  for (const [index, bytes] of all.entries()) {
    while (index % window === 0 && queued() > Number(buffer) / 2)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.2);
    await send(bytes);
  }
}

/** Waits out the damping of triggered updates, and then until the router is idle. */
async function settle(first = 6000): Promise<void> {
  await sleep(first);
  for (let before = -1; cpu() - before > 0.015; await sleep(500)) before = cpu();
}

const tasks = {
  async idle() {
    await settle(1000);
    const before = cpu();
    await sleep(count * 1000);
    return { share: (cpu() - before) / count, resident: resident() };
  },
  async load() {
    const all = packets(count);
    await settle(2000);
    const before = { routes: installed(), cpu: cpu(), resident: resident(), time: performance.now() };
    await sendAll(all);
    for (const end = before.time + 60_000; installed() - before.routes < count; await sleep(10)) {
      if (performance.now() > end) throw new Error(`only ${installed() - before.routes} routes were installed`);
    }
    const seconds = (performance.now() - before.time) / 1000;
    await settle();
    const loaded = cpu();
    const refreshes: number[] = [];
    for (let count = 0; count < 4; count++) {
      const start = cpu();
      await sendAll(all);
      await sleep(1000);
      refreshes.push(cpu() - start);
    }
    const bytes = (resident() - before.resident) / count;
    return { seconds, cpu: loaded - before.cpu, refreshes, bytes, resident: resident() };
  },
  /** When each of a few more routes was sent, in microseconds. */
  async singles() {
    const times: number[] = [];
    for (let n = 0; n < 21; n++) {
      const [bytes = new Uint8Array()] = packets(1, count + n);
      await sleep(100);
      times.push((performance.timeOrigin + performance.now()) * 1000);
      await send(bytes);
    }
    return times;
  },
  async burst() {
    const all = packets(count);
    await settle(2000);
    const before = installed();
    for (const bytes of all) socket.send(bytes, 520, "10.0.1.2");
    await settle(1000);
    return (installed() - before) / count;
  },
  async request(): Promise<number> {
    const entries = [{ family: 0, tag: 0, address: 0, mask: 0, nextHop: 0, metric: 16 }];
    await send(encodePacket({ command: "request", version: 2, reserved: 0, entries }));
    return tasks.rest();
  },
  async rest() {
    await settle(1000);
    return installed();
  },
  /** For so many minutes, a window of 20,000 routes moves on by 500 a second. Half are withdrawn, and half time out. */
  async churn() {
    const mebibytes: number[] = [];
    for (let second = 0; second < count * 60; second++) {
      const start = (second * 500) % 900_000;
      const pause = sleep(1000);
      await sendAll([...packets(250, start, 16), ...packets(20_000, start + 500, 2 + (Math.floor(second / 30) % 3))]);
      await pause;
      if (second % 60 === 59) mebibytes.push(Math.round(resident() / 2 ** 20));
    }
    return mebibytes;
  },
};

export type Tasks = typeof tasks;

const run = new Map<string, () => Promise<unknown>>(Object.entries(tasks)).get(task);
console.log(JSON.stringify(await run?.()));
socket.close();
