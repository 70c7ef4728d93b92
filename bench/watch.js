// r1 – r2 – r3, all three watching or none, under a stream of small packets: node bench/watch.js [SECONDS]
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { interpretLab } from "../dist/lab/file/plan.js";
import { Lab } from "../dist/lab/play/lab.js";
import { play } from "../dist/lab/play/timeline.js";

const seconds = Number(process.argv[2] ?? 20);
const BLASTER = fileURLToPath(new URL("blaster.js", import.meta.url));
const METRICS = 'fetch("http://127.0.0.1:9520/metrics").then((answer) => answer.text()).then(console.log)';

async function measure(watching, rate) {
  const plan = interpretLab({
    topology: { line: 3 },
    settings: { metrics: {}, ...(watching && { watch: { round: 4 } }) },
    timeline: [{ expect: { converged: true } }, { wait: 6 }],
  });
  const [r1, r2, r3] = plan.topology.routers();
  const lab = await Lab.open(plan);
  try {
    await lab.build();
    await play(lab, plan.steps);
    await lab.exec(r3, [
      "nft",
      "table ip sink { chain in { type filter hook input priority 0; udp dport 5009 drop; }; }",
    ]);
    const pid = readFileSync(join(lab.home(r2), "riptp.pid"), "utf8").trim();
    const counters = async () => {
      const text = await lab.exec(r2, ["cat", `/proc/${pid}/schedstat`, "/proc/net/snmp"]);
      return { cpu: parseInt(text, 10) / 1e9, packets: Number(/^Ip: \d.*/m.exec(text)[0].split(" ")[6]) };
    };
    const before = await counters();
    await lab.exec(r1, [process.execPath, BLASTER, String(seconds), String(rate)]);
    const after = await counters();
    const metrics = await lab.exec(r1, [process.execPath, "-e", METRICS]);
    return {
      "forwarded a second": Math.round((after.packets - before.packets) / seconds),
      "r2's daemon, % of a core": Math.round((100 * (after.cpu - before.cpu)) / seconds),
      checks: [...metrics.matchAll(/checks_total{outcome="(\w+)"} (\d+)/g)]
        .map(([, outcome, count]) => `${count} ${outcome}`)
        .join(", "),
      findings: (await lab.show(r1, "findings")).length,
    };
  } finally {
    await lab.destroy();
  }
}

console.table({
  "off, flat out": await measure(false, Infinity),
  "on, flat out": await measure(true, Infinity),
  "on, 100,000 a second": await measure(true, 100_000),
});
