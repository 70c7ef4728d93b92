/** Measures whether the daemon's own work delays its BFD packets enough to endanger a session with BIRD. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { readCapture } from "../dist/capture/capture-file.js";
import { type BfdRecord, Decoder } from "../dist/capture/decoder.js";
import { waitFor } from "../dist/lab/backends/commands.js";
import { sendOrder } from "../dist/lab/play/orders.js";
import { formatAddress } from "../dist/wire/address.js";
import { metricsOf } from "./in-lab.js";
import { type Line, onLine } from "./line.js";
import { reportProgress } from "./progress.js";
import { type Rows, rounded } from "./rows.js";

/**
 * Starts a capture at the BIRD router w. Returns a function that runs a job, and reports the gaps between r's BFD
 * packets during it.
 */
async function startGapMeter({ lab, r }: Line): Promise<(name: string, job: () => Promise<unknown>) => Promise<Rows>> {
  const w = lab.plan.topology.node("w");
  const session = async () => (await lab.show(r, "neighbors")).find(({ bfd }) => bfd)?.bfd;
  if (!(await waitFor(async () => (await session())?.state === "up", 30)))
    throw new Error("the BFD session did not come up within 30 s");
  const file = join(lab.home(w), "bfd.pcap");
  await lab.capture(w, "capture", ["-i", "to-r", "-Q", "in"], file, "udp port 3784");
  return async (name, job) => {
    reportProgress(name);
    const began = Date.now();
    await job();
    await sleep(500);
    const packets: BfdRecord[] = [];
    const decoder = new Decoder([], { packet: () => {}, bfd: (packet) => packets.push(packet) });
    await readCapture(file, (frame) => decoder.take(frame));
    const gaps = packets.slice(1).flatMap(({ time }, index) => {
      const before = packets[index];
      if (before?.malformed !== null || Date.parse(time) < began) return [];
      const gap = Date.parse(time) - Date.parse(before.time);
      return { gap, fractionOfDetectionTime: gap / (before.multiplier * before.desiredMinTx * 1000) };
    });
    const figures = {
      packets: gaps.length,
      "longest gap, ms": Math.max(...gaps.map(({ gap }) => gap)),
      "longest gap / detection time": rounded(
        Math.max(...gaps.map(({ fractionOfDetectionTime }) => fractionOfDetectionTime)),
      ),
      "session failures at riptp": (await session())?.failures ?? Number.NaN,
      "session failures at BIRD": lab.log(w, "bird").match(/from Up to/g)?.length ?? 0,
    };
    return { [name]: figures };
  };
}

/** Measures the gaps under heavy work, with the shortest BFD timers that the settings allow. */
export function bfdLoad(routes = 100_000): Promise<Rows> {
  return onLine({ peers: true, bfd: { interval: 0.05, multiplier: 4 } }, async (line) => {
    const { lab, r, x, feed } = line;
    const measure = await startGapMeter(line);
    const list = Array.from({ length: 10_000 }, (_, n) => `${formatAddress(0x0b000000 + 256 * n)}/24`);
    const largeSettings = { "prefix-lists": { a: list, b: list, c: list, d: list } };
    const reload = (changes: object) => () => lab.reconfigure(r, { ...changes }).then(() => feed("rest"));
    return {
      ...(await measure("load, pass on and refresh", () => feed("load", routes).then(() => feed("refreshes", routes)))),
      ...(await measure("show routes", () => lab.show(r, "routes"))),
      ...(await measure("read the metrics", () => metricsOf(lab, r))),
      ...(await measure("a reload", reload({}))),
      ...(await measure("a reload of 40,000 lines", reload(largeSettings))),
      ...(await measure("a purge", () => sendOrder(lab, "quarantine", x).then(() => feed("rest")))),
    };
  });
}

/** Measures the gaps while routes churn for a long time. */
export function bfdChurn(minutes = 30): Promise<Rows> {
  const options = { timers: { update: 5, timeout: 30, garbage: 20 }, bfd: { interval: 0.1, multiplier: 3 } };
  return onLine(options, async (line) => {
    const measure = await startGapMeter(line);
    return measure(`${minutes} minutes of churn`, () => line.feed("churn", minutes));
  });
}
