// This program runs in a neighbor of the router that line.ts builds. It performs one task, observes the router's
// processes through /proc, and prints the result as JSON. Usage: feeder.js TASK COUNT SETUP
import { execFileSync } from "node:child_process";
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Key } from "../dist/wire/auth.js";
import { IPV4, IPV6 } from "../dist/wire/family.js";
import { encodePacket } from "../dist/wire/rip.js";
import { updates } from "./updates.js";

export interface Setup {
  /** The router's address on our link. An IPv6 address includes its zone, here and in `sources`. */
  readonly router: string;
  /** The addresses to send from. Each one acts as a separate neighbor that announces the same table. */
  readonly sources: readonly string[];
  /** The size of the router's receive buffer, in bytes. */
  readonly buffer: number;
  readonly pids: readonly string[];
  /** The HMAC-SHA-256 key, if packets are to be authenticated. */
  readonly secret?: string | undefined;
}

/** The kernel loses two prefixes when a link goes down: the link's network and its broadcast address. */
const LINK_PREFIXES = 2;
const [task = "", countArgument, setup = ""] = process.argv.slice(2);
const { router, sources, buffer, pids, secret }: Setup = JSON.parse(setup);
const [pid = ""] = pids;
const isRipng = router.includes(":");
const family = isRipng ? IPV6 : IPV4;
const count = Number(countArgument);
const keys: Key[] = secret ? [{ id: 1, type: "hmac-sha256", secret: Buffer.from(secret) }] : [];
const proc = (pid: string, file: string) => readFileSync(`/proc/${pid}/${file}`, "utf8");
const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);
const cpu = () =>
  sum(
    pids.flatMap((pid) =>
      readdirSync(`/proc/${pid}/task`).map((id) => parseInt(proc(pid, `task/${id}/schedstat`), 10)),
    ),
  ) / 1e9;
const resident = () => sum(pids.map((pid) => 1024 * Number(/VmRSS:\s+(\d+)/.exec(proc(pid, "status"))?.[1])));
const installed = () =>
  isRipng
    ? parseInt(proc(pid, "net/rt6_stats").split(" ")[3] ?? "", 16)
    : Number(/Prefixes:\s+(\d+)/.exec(proc(pid, "net/fib_triestat"))?.[1]);
const queued = () =>
  sum(
    [...proc(pid, isRipng ? "net/udp6" : "net/udp").matchAll(/ \w{8}:(\w{8}) /g)].map(([, hex = ""]) =>
      parseInt(hex, 16),
    ),
  );

const runAtRouter = (...argv: string[]) => execFileSync("nsenter", ["-t", pid, "-n", ...argv], { encoding: "utf8" });

const packets = (size: number, start = 0, metric = 2) => updates(family, size, start, metric, keys);

const sockets = sources.map((source) => createSocket(isRipng ? "udp6" : "udp4").bind(family.port, source));
await Promise.all(sockets.map((socket) => once(socket, "listening")));
if (isRipng) for (const socket of sockets) socket.setTTL(255);
const send = (bytes: Uint8Array, socket: Socket | undefined = sockets[0]) =>
  new Promise((sent) => socket?.send(bytes, family.port, router, sent));

/**
 * Sends packets as fast as the router reads them, without overflowing its socket buffer. For safety, each packet is
 * counted at twice the space that it takes there.
 */
async function sendAll(all: readonly Uint8Array[]): Promise<void> {
  const window = Math.max(1, Math.floor(buffer / 3 / (isRipng ? 4608 : 2304)));
  let sent = 0;
  for (const socket of sockets) {
    for (const bytes of all) {
      while (sent % window === 0 && queued() > buffer / 2)
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.2);
      await send(bytes, socket);
      sent++;
    }
  }
}

/** Returns the seconds from the start of the action until `routes` reports that the kernel has all routes. */
async function timed(action: () => Promise<void>, routes: () => number): Promise<number> {
  const began = performance.now();
  await action();
  for (; routes() < count; await sleep(10)) {
    if (performance.now() > began + 60_000) throw new Error(`only ${routes()} routes were installed`);
  }
  return (performance.now() - began) / 1000;
}

/** Waits until the delay of triggered updates has passed, and then until the router is idle. */
async function waitUntilIdle(initialDelayMs = 6000, deadline = Infinity): Promise<void> {
  await sleep(initialDelayMs);
  for (let before = -1; cpu() - before > 0.015 && performance.now() < deadline; await sleep(500)) before = cpu();
}

const tasks = {
  async idle() {
    await waitUntilIdle(1000);
    const before = cpu();
    await sleep(count * 1000);
    return { share: (cpu() - before) / count, resident: resident() };
  },
  /** Waits until the router is idle, and returns its total CPU time and its resident memory. */
  async spent() {
    await waitUntilIdle(1000, performance.now() + 20_000);
    return { cpu: cpu(), resident: resident() };
  },
  /** Returns the router's total CPU time so far. */
  async cpu() {
    return cpu();
  },
  announce() {
    return sendAll(packets(count)).then(() => count);
  },
  /** Announces the table from the first neighbor only. */
  async announceAlone() {
    for (const bytes of packets(count)) await send(bytes);
    return count;
  },
  async load() {
    const all = packets(count);
    await waitUntilIdle(2000);
    const before = { routes: installed(), cpu: cpu() };
    const began = performance.now();
    const seconds = await timed(
      () => sendAll(all),
      () => installed() - before.routes,
    );
    // With many neighbors, the router keeps probing their paths and is never idle, so the wait is limited.
    await waitUntilIdle(6000, sources.length > 1 ? began + 20_000 : Infinity);
    return { seconds, cpu: cpu() - before.cpu };
  },
  /** Sends the table four more times, and returns the router's CPU time for each. */
  async refreshes() {
    const all = packets(count);
    const times: number[] = [];
    while (times.length < 4) {
      const start = cpu();
      await sendAll(all);
      await sleep(1000);
      times.push(cpu() - start);
    }
    return times;
  },
  /** Waits `count` seconds, and returns the router's resident memory. */
  async memory() {
    await sleep(count * 1000);
    return resident();
  },
  /**
   * Runs in y0. It announces the table at a higher metric, takes the link to x down, and repeats the table until the
   * router has installed it.
   */
  async inherit() {
    const all = packets(count, 0, 4);
    await sendAll(all);
    await waitUntilIdle(1000);
    const others = installed() - count - LINK_PREFIXES;
    const failOver = async () => {
      runAtRouter("ip", "link", "set", "to-x", "down");
      for (let before = installed(), offers = 0; before - others < count && offers < 10; offers++) {
        await sendAll(all);
        for (let unchangedPolls = 0; before - others < count && unchangedPolls < 20; await sleep(10)) {
          const now = installed();
          unchangedPolls = now === before ? unchangedPolls + 1 : 0;
          before = now;
        }
      }
    };
    return timed(failOver, () => installed() - others);
  },
  /**
   * Runs in y0. It announces the table at a lower metric, and returns the seconds until the router has installed it.
   */
  outbid() {
    const all = packets(count, 0, 1);
    return timed(
      () => sendAll(all),
      () => runAtRouter("ip", "route", "show", "dev", "to-y0").match(/^100\./gm)?.length ?? 0,
    );
  },
  /** Sends a few more routes one at a time, and returns when each was sent, in microseconds. */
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
    await waitUntilIdle(2000);
    const before = installed();
    for (const bytes of all) void send(bytes);
    await waitUntilIdle(1000);
    return (installed() - before) / count;
  },
  async request(): Promise<number> {
    const entries = [{ family: 0, tag: 0, address: 0, mask: 0, nextHop: 0, metric: 16 }];
    await send(encodePacket({ command: "request", version: 2, reserved: 0, entries }));
    return tasks.rest();
  },
  /** Waits until the router is idle, and returns the number of routes in its kernel. */
  async rest() {
    await waitUntilIdle(1000);
    return installed();
  },
  /**
   * For `count` minutes, moves a window of 20,000 routes forward by 500 a second. Half of the routes that leave it are
   * withdrawn, and half time out.
   */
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
for (const socket of sockets) socket.close();
