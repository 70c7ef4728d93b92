/** Fails and restores random links in a 4 × 4 grid of honest routers, of which two are BIRD and two are FRR. */
import { setTimeout as sleep } from "node:timers/promises";
import { setLinkState } from "../dist/lab/play/link-faults.js";
import { play } from "../dist/lab/play/timeline.js";
import type { Finding } from "../dist/runtime/finding.js";
import { seededRandom } from "../dist/runtime/random.js";
import { inLab } from "./in-lab.js";

const SIDE = 4;
const OTHER_IMPLEMENTATIONS: Record<number, string> = { 2: "bird", 9: "bird", 6: "frr", 12: "frr" };
const MAX_LINKS_DOWN = 4;

interface FailureOptions {
  readonly mode: string;
  readonly seed: number;
  readonly rounds?: number;
  readonly seconds?: number;
  /** This is called as each round begins, with its number from 1. */
  readonly onRound?: (round: number) => void;
}

export interface Round {
  readonly restoring: boolean;
  readonly seconds: number;
  /** What was wrong with the routing tables, if they did not converge. */
  readonly detail: string | null;
}

export interface FailureRun {
  readonly coldStart: number;
  readonly rounds: readonly Round[];
  readonly findings: readonly Finding[];
}

/**
 * Runs rounds that each change one to three links within two seconds, and then wait until every routing table is
 * correct.
 */
export function failLinks({
  mode,
  seed,
  rounds: maxRounds = Infinity,
  seconds = Infinity,
  onRound,
}: FailureOptions): Promise<FailureRun> {
  const numbers = Array.from({ length: SIDE * SIDE }, (_, n) => n);
  const links = numbers.flatMap((n) => [
    ...(n % SIDE > 0 ? [[`r${n - 1}`, `r${n}`]] : []),
    ...(n >= SIDE ? [[`r${n - SIDE}`, `r${n}`]] : []),
  ]);
  const labFile = {
    settings: { validation: { mode, "first-use": "trust" } },
    routers: Object.fromEntries(numbers.map((n) => [`r${n}`, OTHER_IMPLEMENTATIONS[n] ?? "riptp"])),
    links,
    expectations: [{ converged: true, within: 150 }],
  };
  const random = seededRandom(seed);
  return inLab(labFile, async (lab) => {
    const { topology, steps } = lab.plan;
    const converge = async () => {
      const [judgement] = await play(lab, steps);
      return { seconds: judgement?.seconds ?? Number.NaN, detail: judgement?.detail ?? null };
    };
    const coldStart = (await converge()).seconds;
    const down = new Set<string[]>();
    const rounds: Round[] = [];
    for (const end = performance.now() + seconds * 1000; rounds.length < maxRounds && performance.now() < end; ) {
      onRound?.(rounds.length + 1);
      const restoring = down.size >= MAX_LINKS_DOWN || (down.size > 0 && random() < 0.5);
      for (
        let changes = 1 + Math.floor(random() * 3);
        changes > 0 && down.size !== (restoring ? 0 : MAX_LINKS_DOWN);
        changes--
      ) {
        await sleep(random() * 1000);
        const candidates = links.filter((candidate) => down.has(candidate) === restoring);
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
