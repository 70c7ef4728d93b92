/** Measures the time and memory that `riptp audit` and `riptp decode` need for large files, from start to exit. */
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CLI_PATH } from "../dist/lab/backends/installation.js";
import { seededRandom } from "../dist/runtime/random.js";
import { arcsOf, distancesFrom, randomGraph } from "../dist/topology/graph.js";
import { encodeTransport } from "../dist/wire/ip.js";
import { encodePacket, FAMILY_IP, MAX_ENTRIES, RIP_GROUP, RIP_PORT } from "../dist/wire/rip.js";
import { reportProgress } from "./progress.js";
import { medians, type Rows } from "./rows.js";

const RUNS = 5;
const LINKTYPE_RAW = 101;
/** A module that reports the process's own peak memory at exit. `maxRSS` would include the memory of its parent. */
const REPORT_PEAK_MEMORY = `data:text/javascript,import { readFileSync, writeSync } from "node:fs";
  process.on("exit", () => writeSync(3, readFileSync("/proc/self/status")));`;

/**
 * Returns an audit state file with the vectors that one router of an honest random network receives from about 50
 * neighbors.
 */
function stateOf(routers: number): string {
  const arcs = arcsOf(randomGraph(routers, 50 / routers, seededRandom(1)));
  const vectorOf = (from: number) => Object.fromEntries(distancesFrom(arcs, from).map((cost, to) => [`r${to}`, cost]));
  const vectors = Object.fromEntries((arcs[0] ?? []).map(({ to }) => [`r${to}`, vectorOf(to)]));
  return JSON.stringify({ monitor: "r0", weights: "unit", vectors });
}

/** Returns a pcap file of full RIP packets. */
function captureOf(packets: number): Buffer {
  const entries = Array.from({ length: MAX_ENTRIES }, (_, n) => ({
    family: FAMILY_IP,
    address: 0xac140000 + 256 * n,
    mask: 0xffffff00,
    tag: 0,
    nextHop: 0,
    metric: 1,
  }));
  const rip = encodePacket({ command: "response", version: 2, reserved: 0, entries });
  const header = { source: 0x0a000001, destination: RIP_GROUP, ttl: 1, id: 0 };
  const datagram = encodeTransport(header, undefined, (RIP_PORT << 16) | RIP_PORT, rip);
  const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
  const frame = Buffer.concat([words(0, 0, datagram.length, datagram.length), datagram]);
  return Buffer.concat([
    words(0xa1b2c3d4, 0x40002, 0, 0, 65535, LINKTYPE_RAW),
    Buffer.alloc(packets * frame.length, frame),
  ]);
}

function measure(command: string, contents: string | Buffer): Rows[string] {
  const folder = mkdtempSync(join(tmpdir(), "riptp-bench-"));
  const file = join(folder, "input");
  const run = (index: number) => {
    reportProgress(`${command}: run ${index + 1} of ${RUNS}`);
    const began = performance.now();
    const { status, output } = spawnSync(process.execPath, ["--import", REPORT_PEAK_MEMORY, CLI_PATH, command, file], {
      env: {},
      stdio: ["ignore", "ignore", "inherit", "pipe"],
    });
    if (status !== 0) throw new Error(`riptp ${command} has exited with ${status}`);
    return { s: (performance.now() - began) / 1000, MiB: Number(/VmHWM:\s*(\d+)/.exec(`${output[3]}`)?.[1]) / 1024 };
  };
  try {
    writeFileSync(file, contents);
    return medians(Array.from({ length: RUNS }, (_, index) => run(index)));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function files(routers = 1000, packets = 1_000_000): Promise<Rows> {
  return {
    [`audit of ${routers} routers`]: measure("audit", stateOf(routers)),
    [`decode of ${packets} packets`]: measure("decode", captureOf(packets)),
  };
}
