/**
 * Measures what the sampling of traffic costs r2 on the line r1 – r2 – r3, under a stream of small IPv4 packets.
 * r2 runs both families, so two samplers see the flood. Runs with and without sampling alternate.
 */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Lab } from "../dist/lab/play/lab.js";
import { reloadRouter } from "../dist/lab/play/lifecycle.js";
import { play } from "../dist/lab/play/timeline.js";
import { benchPath, inLab } from "./in-lab.js";
import { reportProgress } from "./progress.js";
import { medians, type Rows } from "./rows.js";
import type { FloodTimes } from "./timed-flood.js";

const SINK = "table ip sink { chain in { type filter hook prerouting priority 0; udp dport 5009 drop; }; }";
const ANNOUNCED = { r1: "100.64.0.0/12", r3: "172.16.0.0/12" };

interface Stream {
  readonly addresses: "fixed" | "forged";
  readonly rate: number;
}

/** The daemon gets the most samples at the lower rates, where the sampler's socket is open for most of the time. */
const STREAMS: Record<string, Stream> = {
  "one flow, maximum rate": { addresses: "fixed", rate: Infinity },
  "forged, maximum rate": { addresses: "forged", rate: Infinity },
  "forged, 3,000 a second": { addresses: "forged", rate: 3000 },
  "forged, 100 a second": { addresses: "forged", rate: 100 },
};

const endRouter = (prefix: string) => ({ settings: { validation: "off", originate: [prefix] } });
const LAB_FILE = {
  families: ["ipv4", "ipv6"],
  topology: { line: 3 },
  settings: { timers: { update: 30, timeout: 180, garbage: 120 } },
  routers: {
    r1: endRouter(ANNOUNCED.r1),
    r2: { settings: { validation: { "learn-addresses": true } } },
    r3: endRouter(ANNOUNCED.r3),
  },
  timeline: [{ expect: { converged: true } }, { wait: 15 }],
};

async function setSampling(lab: Lab, isOn: boolean): Promise<void> {
  const r2 = lab.plan.topology.node("r2");
  const path = join(lab.home(r2), "riptp.yaml");
  writeFileSync(path, readFileSync(path, "utf8").replace(/(learn-addresses"?: ?)\w+/, `$1${isOn}`));
  await reloadRouter(lab, r2);
}

async function flood(lab: Lab, { addresses, rate }: Stream, seconds: number) {
  const r2 = lab.plan.topology.node("r2");
  const pid = await lab.pidOf(r2, "riptp");
  const counters = async () => {
    const text = await lab.exec(r2, ["sh", "-c", `cat /proc/${pid}/task/*/schedstat /proc/net/snmp`]);
    const threads = [...text.matchAll(/^\d+/gm)].map(Number);
    return {
      cpuSeconds: threads.reduce((sum, nanoseconds) => sum + nanoseconds, 0) / 1e9,
      packets: Number(/^Ip: \d.*/m.exec(text)?.[0].split(" ")[6]),
    };
  };
  const before = await counters();
  const argv = [process.execPath, benchPath("timed-flood.js"), String(seconds), String(rate), addresses, pid];
  const times: FloodTimes = JSON.parse(await lab.exec(lab.plan.topology.node("r1"), argv));
  const after = await counters();
  return {
    times,
    rate: (after.packets - before.packets) / seconds,
    cpuPercent: (100 * (after.cpuSeconds - before.cpuSeconds)) / seconds,
  };
}

/** Compares the packets of one run that passed an open socket with those that passed none. */
function derivedCost(times: FloodTimes): Rows[string] {
  const sum = (term: (packets: number, nanoseconds: number, sockets: number) => number) =>
    times.reduce((total, { packets, nanoseconds }, sockets) => total + term(packets, nanoseconds, sockets), 0);
  const plain = times[0]?.nanoseconds ?? Number.NaN;
  const extra = sum((packets, nanoseconds) => packets * (nanoseconds - plain));
  const exposures = sum((packets, _, sockets) => packets * sockets);
  return {
    "ns a packet": plain,
    "more ns for an open socket": extra / exposures,
    "sockets open, mean": exposures / sum((packets) => packets),
    "derived loss, %": (100 * extra) / sum((packets, nanoseconds) => packets * nanoseconds),
  };
}

async function measurePair(lab: Lab, stream: Stream, seconds: number, isOnFirst: boolean): Promise<Rows[string]> {
  const measure = async (isOn: boolean) => {
    await setSampling(lab, isOn);
    // The first seconds would include the work of the reload.
    await flood(lab, stream, 2);
    return flood(lab, stream, seconds);
  };
  const first = await measure(isOnFirst);
  const second = await measure(!isOnFirst);
  const [on, off] = isOnFirst ? [first, second] : [second, first];
  if (off.times.slice(1).some(({ packets }) => packets > 0)) throw new Error("r2 samples although it was told not to");
  return {
    "forwarded a second, off": off.rate,
    ...(stream.rate === Infinity && { "rate, on / off": on.rate / off.rate, ...derivedCost(on.times) }),
    "% of a core, off": off.cpuPercent,
    "% of a core, on": on.cpuPercent,
  };
}

export function sampling(pairs = 5, seconds = 10): Promise<Rows> {
  return inLab(LAB_FILE, async (lab) => {
    const { topology, steps } = lab.plan;
    await play(lab, steps);
    await lab.exec(topology.node("r3"), ["nft", SINK]);
    // Only the fixed flood's two addresses answer probes.
    for (const [name, prefix] of Object.entries(ANNOUNCED)) {
      const script = `ip route add blackhole ${prefix}; ip route add local ${prefix.replace("0/12", "1")} dev lo`;
      await lab.exec(topology.node(name), ["sh", "-ec", script]);
    }
    const rows: Rows = {};
    for (const [name, stream] of Object.entries(STREAMS)) {
      const runs: Rows[string][] = [];
      for (let pair = 0; pair < pairs; pair++) {
        reportProgress(`${name}: pair ${pair + 1} of ${pairs}`);
        runs.push(await measurePair(lab, stream, seconds, pair % 2 === 0));
      }
      rows[name] = medians(runs);
    }
    return rows;
  });
}
