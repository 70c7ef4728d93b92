/** Measures recovery from a liar on real daemons, and compares it with BIRD routers whose links to the liar go down. */
import { isInstalled } from "../dist/lab/backends/commands.js";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { loopsSince } from "../dist/lab/play/loops.js";
import { sendOrder } from "../dist/lab/play/orders.js";
import { play } from "../dist/lab/play/timeline.js";
import { ALGORITHMS, type Algorithm } from "../dist/recovery/recovery.js";
import { inLab } from "./in-lab.js";
import { reportProgress } from "./progress.js";

const LIAR = "r6";

function measure(method: Algorithm | "bird"): Promise<ReturnType<typeof loopsSince>> {
  const others = Array.from({ length: 12 }, (_, n) => [`r${n + 1}`, "bird"]).filter(([name]) => name !== LIAR);
  const labFile = {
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
  };
  return inLab(labFile, async (lab) => {
    const { topology, steps } = lab.plan;
    const liar = topology.node(LIAR);
    await play(lab, steps.slice(0, -1));
    const began = Date.now();
    if (method === "bird") await Promise.all(liar.ports.map(({ subnet }) => setLinkState(lab, subnet.ports, false)));
    else await sendOrder(lab, "quarantine", liar, method);
    lab.quarantined.add(liar);
    for (let tries = 0; !(await play(lab, steps.slice(-1)))[0]?.passed; tries++)
      if (tries > 3) throw new Error(`${method} did not recover`);
    return loopsSince(lab, began);
  });
}

export async function recovery(runs = 3): Promise<object> {
  const rows: Record<string, object> = {};
  for (const method of [...ALGORITHMS, ...(isInstalled("bird") ? (["bird"] as const) : [])]) {
    reportProgress(`${method}: ${runs} runs in parallel`);
    const all = await Promise.all(Array.from({ length: runs }, () => measure(method)));
    const seconds = (field: "changing" | "looping") => all.map((run) => (run[field] / 1000).toFixed(2)).join(" ");
    rows[method] = { "to the last change, s": seconds("changing"), "with a loop, s": seconds("looping") };
  }
  return rows;
}
