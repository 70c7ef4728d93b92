// A 4 × 4 grid of honest routers, two BIRD and two FRR among them, in which random links fail and return.
import { setTimeout as sleep } from "node:timers/promises";
import { interpretLab } from "../dist/lab/file/plan.js";
import { Lab } from "../dist/lab/play/lab.js";
import { play } from "../dist/lab/play/timeline.js";
import { seededRandom } from "../dist/runtime/random.js";

const SIDE = 4;
const OTHERS = { 2: "bird", 9: "bird", 6: "frr", 12: "frr" };
const MOST_DOWN = 4;

/** Each round changes one to three links within two seconds, and then waits until every table is right. */
export async function churn({ mode, seed, rounds: maxRounds = Infinity, seconds = Infinity }) {
  const numbers = Array.from({ length: SIDE * SIDE }, (_, n) => n);
  const links = numbers.flatMap((n) => [
    ...(n % SIDE > 0 ? [[`r${n - 1}`, `r${n}`]] : []),
    ...(n >= SIDE ? [[`r${n - SIDE}`, `r${n}`]] : []),
  ]);
  const plan = interpretLab({
    settings: { validation: { mode, "first-use": "trust" } },
    routers: Object.fromEntries(numbers.map((n) => [`r${n}`, OTHERS[n] ?? "riptp"])),
    links,
    expectations: [{ converged: true, within: 150 }],
  });
  const lab = await Lab.open(plan);
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  try {
    await lab.build();
    const [coldStart] = await play(lab, plan.steps);
    const down = new Set();
    const rounds = [];
    for (const end = performance.now() + seconds * 1000; rounds.length < maxRounds && performance.now() < end; ) {
      const restoring = down.size >= MOST_DOWN || (down.size > 0 && random() < 0.5);
      for (let changes = pick([1, 2, 3]); changes > 0 && down.size !== (restoring ? 0 : MOST_DOWN); changes--) {
        await sleep(random() * 1000);
        const link = pick(links.filter((each) => down.has(each) === restoring));
        down[restoring ? "delete" : "add"](link);
        await lab.setUp(plan.topology.portsBetween(link), restoring);
      }
      const [{ seconds, detail }] = await play(lab, plan.steps);
      rounds.push({ restoring, seconds, detail });
    }
    const validators = plan.topology.routers().filter((router) => router.type === "riptp");
    const findings = (await Promise.all(validators.map((router) => lab.show(router, "findings")))).flat();
    return { coldStart: coldStart.seconds, rounds, findings };
  } finally {
    await lab.destroy();
  }
}
