/** Whether the daemon's own work starves a BFD session with BIRD. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { readCapture } from "../dist/capture/capture-file.js";
import { type BfdRecord, Decoder } from "../dist/capture/decoder.js";
import { waitFor } from "../dist/lab/backends/commands.js";
import { sendOrder } from "../dist/lab/play/orders.js";
import { formatAddress } from "../dist/wire/address.js";
import { metricsOf } from "./in-lab.js";
import { type Line, onLine } from "./line.js";
import { type Rows, rounded } from "./rows.js";

/** Gives a function that runs a job, and tells how r's packets arrived at w meanwhile. */
async function observe({ lab, r }: Line): Promise<(job: () => Promise<unknown>) => Promise<Rows[string]>> {
  const w = lab.plan.topology.node("w");
  const session = async () => (await lab.show(r, "neighbors")).find(({ bfd }) => bfd)?.bfd;
  if (!(await waitFor(async () => (await session())?.state === "up", 30))) throw new Error("no session has come up");
  const file = join(lab.home(w), "bfd.pcap");
  await lab.capture(w, "capture", ["-i", "to-r", "-Q", "in"], file, "udp port 3784");
  return async (job) => {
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
      return { gap, share: gap / (before.multiplier * before.desiredMinTx * 1000) };
    });
    return {
      packets: gaps.length,
      "longest gap, ms": Math.max(...gaps.map(({ gap }) => gap)),
      "most of the detection time": rounded(Math.max(...gaps.map(({ share }) => share))),
      "failures so far": (await session())?.failures ?? Number.NaN,
      "at BIRD": lab.log(w, "bird").match(/from Up to/g)?.length ?? 0,
    };
  };
}

/** At the least timers that the settings allow. */
export function bfdLoad(routes = 100_000): Promise<Rows> {
  return onLine({ peers: true, bfd: { interval: 0.05, multiplier: 4 } }, async (line) => {
    const { lab, r, x, feed } = line;
    const during = await observe(line);
    const list = Array.from({ length: 10_000 }, (_, n) => `${formatAddress(0x0b000000 + 256 * n)}/24`);
    const large = { "prefix-lists": { a: list, b: list, c: list, d: list } };
    const reload = (changes: object) => () => lab.reconfigure(r, { ...changes }).then(() => feed("rest"));
    return {
      "load, pass on and refresh": await during(() => feed("load", routes).then(() => feed("refreshes", routes))),
      "show routes": await during(() => lab.show(r, "routes")),
      "the metrics": await during(() => metricsOf(lab, r)),
      "a reload": await during(reload({})),
      "a reload of 40,000 lines": await during(reload(large)),
      "a purge": await during(() => sendOrder(lab, "quarantine", x).then(() => feed("rest"))),
    };
  });
}

export function bfdChurn(minutes = 30): Promise<Rows> {
  const options = { timers: { update: 5, timeout: 30, garbage: 20 }, bfd: { interval: 0.1, multiplier: 3 } };
  return onLine(options, async (line) => {
    const during = await observe(line);
    return { [`${minutes} minutes`]: await during(() => line.feed("churn", minutes)) };
  });
}
