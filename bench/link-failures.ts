/** A 4 × 4 grid of honest routers, two BIRD and two FRR among them, in which random links fail and return. */
import { setTimeout as sleep } from "node:timers/promises";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { play } from "../dist/lab/play/timeline.js";
import type { Finding } from "../dist/runtime/findings.js";
import { seededRandom } from "../dist/runtime/random.js";
import { inLab } from "./in-lab.js";

const SIDE = 4;
const OTHERS: Record<number, string> = { 2: "bird", 9: "bird", 6: "frr", 12: "frr" };
const MOST_DOWN = 4;

interface FailureOptions {
  readonly mode: string;
  readonly seed: number;
  readonly rounds?: number;
  readonly seconds?: number;
}

export interface Round {
  readonly restoring: boolean;
  readonly seconds: number;
  /** What was wrong, if the tables did not come right. */
  readonly detail: string | null;
}

export interface FailureRun {
  readonly coldStart: number;
  readonly rounds: readonly Round[];
  readonly findings: readonly Finding[];
}

/** Each round changes one to three links within two seconds, and then waits until every table is right. */
export function failLinks({
  mode,
  seed,
  rounds: maxRounds = Infinity,
  seconds = Infinity,
}: FailureOptions): Promise<FailureRun> {
  const numbers = Array.from({ length: SIDE * SIDE }, (_, n) => n);
  const links = numbers.flatMap((n) => [
    ...(n % SIDE > 0 ? [[`r${n - 1}`, `r${n}`]] : []),
    ...(n >= SIDE ? [[`r${n - SIDE}`, `r${n}`]] : []),
  ]);
  const written = {
    settings: { validation: { mode, "first-use": "trust" } },
    routers: Object.fromEntries(numbers.map((n) => [`r${n}`, OTHERS[n] ?? "riptp"])),
    links,
    expectations: [{ converged: true, within: 150 }],
  };
  const random = seededRandom(seed);
  return inLab(written, async (lab) => {
    const { topology, steps } = lab.plan;
    const converge = async () => {
      const [judgement] = await play(lab, steps);
      return { seconds: judgement?.seconds ?? Number.NaN, detail: judgement?.detail ?? null };
    };
    const coldStart = (await converge()).seconds;
    const down = new Set<string[]>();
    const rounds: Round[] = [];
    for (const end = performance.now() + seconds * 1000; rounds.length < maxRounds && performance.now() < end; ) {
      const restoring = down.size >= MOST_DOWN || (down.size > 0 && random() < 0.5);
      for (
        let changes = 1 + Math.floor(random() * 3);
        changes > 0 && down.size !== (restoring ? 0 : MOST_DOWN);
        changes--
      ) {
        await sleep(random() * 1000);
        const candidates = links.filter((each) => down.has(each) === restoring);
        const link = candidates[Math.floor(random() * candidates.length)] ?? [];
        down[restoring ? "delete" : "add"](link);
        await setLinkState(lab, topology.portsBetween(link), restoring);
      }
      rounds.push({ restoring, ...(await converge()) });
    }
    const validators = topology.routers().filter((router) => router.type === "riptp");
    const findings = (await Promise.all(validators.map((router) => lab.show(router, "findings")))).flat();
    return { coldStart, rounds, findings };
  });
}
