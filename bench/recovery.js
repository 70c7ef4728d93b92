// Recovery on real daemons, beside BIRD routers that lose the liar's links: node bench/recovery.js [RUNS]
import { isInstalled } from "../dist/lab/backends/commands.js";
import { interpretLab } from "../dist/lab/file/plan.js";
import { Lab } from "../dist/lab/play/lab.js";
import { loopsSince } from "../dist/lab/play/loops.js";
import { play } from "../dist/lab/play/timeline.js";

const LIAR = "r6";

async function measure(method) {
  const others = Array.from({ length: 12 }, (_, n) => [`r${n + 1}`, "bird"]).filter(([name]) => name !== LIAR);
  const plan = interpretLab({
    topology: { grid: "3x4" },
    peers: true,
    routers: method === "bird" ? Object.fromEntries(others) : {},
    settings: { validation: "off", timers: { update: 30, timeout: 180, garbage: 120 } },
    timeline: [
      { expect: { converged: true, within: 90 } },
      { wait: 3 },
      { misbehave: { router: LIAR, "attract-all": true } },
      { wait: 15 },
    ],
    expectations: [{ converged: true, within: 400, for: 6 }],
  });
  const liar = plan.topology.node(LIAR);
  const lab = await Lab.open(plan);
  try {
    await lab.build();
    await play(lab, plan.steps.slice(0, -1));
    const began = Date.now();
    if (method === "bird") await Promise.all(liar.ports.map(({ segment }) => lab.setUp(segment.ports, false)));
    else await lab.order("quarantine", liar, method);
    lab.quarantined.add(liar);
    for (let tries = 0; !(await play(lab, plan.steps.slice(-1)))[0].passed; tries++)
      if (tries > 3) throw new Error(`${method} did not recover`);
    return loopsSince(lab, began);
  } finally {
    await lab.destroy();
  }
}

const runs = Number(process.argv[2] ?? 3);
const methods = ["second-best", "purge", "rollback", ...(isInstalled("bird") ? ["bird"] : [])];
const rows = {};
for (const method of methods) {
  const all = await Promise.all(Array.from({ length: runs }, () => measure(method)));
  const seconds = (field) => all.map((run) => (run[field] / 1000).toFixed(2)).join(" ");
  rows[method] = { "to the last change, s": seconds("changing"), "with a loop, s": seconds("looping") };
}
console.table(rows);
