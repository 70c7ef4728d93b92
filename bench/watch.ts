/**
 * Measures the cost of the forwarding watch on the line r1 – r2 – r3, under a stream of small packets. Either all three
 * routers watch, or none does.
 */
import { play } from "../dist/lab/play/timeline.js";
import { benchPath, checksAt, inLab } from "./in-lab.js";
import { reportProgress } from "./progress.js";

const SINK = "table ip sink { chain in { type filter hook input priority 0; udp dport 5009 drop; }; }";

function measure(watching: boolean, rate: number, seconds: number): Promise<object> {
  reportProgress(
    `watch ${watching ? "on" : "off"}, ${rate === Infinity ? "maximum rate" : `${rate} packets a second`}`,
  );
  const labFile = {
    topology: { line: 3 },
    settings: { metrics: {}, ...(watching && { watch: { round: 4 } }) },
    timeline: [{ expect: { converged: true } }, { wait: 6 }],
  };
  return inLab(labFile, async (lab) => {
    const { topology, steps } = lab.plan;
    const r1 = topology.node("r1");
    const r2 = topology.node("r2");
    const r3 = topology.node("r3");
    await play(lab, steps);
    await lab.exec(r3, ["nft", SINK]);
    const counters = async () => {
      const text = await lab.exec(r2, ["cat", `/proc/${await lab.pidOf(r2, "riptp")}/schedstat`, "/proc/net/snmp"]);
      return { cpu: parseInt(text, 10) / 1e9, packets: Number(/^Ip: \d.*/m.exec(text)?.[0].split(" ")[6]) };
    };
    const before = await counters();
    await lab.exec(r1, [process.execPath, benchPath("udp-flood.js"), String(seconds), String(rate)]);
    const after = await counters();
    return {
      "forwarded a second": Math.round((after.packets - before.packets) / seconds),
      "r2's daemon, % of a core": Math.round((100 * (after.cpu - before.cpu)) / seconds),
      checks: await checksAt(lab, r1),
      findings: (await lab.show(r1, "findings")).length,
    };
  });
}

export async function watch(seconds = 20): Promise<object> {
  return {
    "off, maximum rate": await measure(false, Infinity, seconds),
    "on, maximum rate": await measure(true, Infinity, seconds),
    "on, 100,000 a second": await measure(true, 100_000, seconds),
  };
}
