/**
 * Measures convergence after the same link failures in two labs that run at the same time, with validation on and off.
 */

import { type FailureRun, failLinks, type Round } from "./link-failures.js";
import { reportProgress } from "./progress.js";

export async function convergence(seconds = 600, seed = 1): Promise<object> {
  const runIn = (mode: string) =>
    failLinks({ mode, seed, seconds, onRound: (round) => reportProgress(`validation ${mode}: round ${round}`) });
  const [on, off] = await Promise.all([runIn("enforce"), runIn("off")]);
  const commonRounds = Math.min(on.rounds.length, off.rounds.length);
  const rounded = (value: number) => Number(value.toFixed(2));
  const row = (measure: (run: FailureRun) => number) => ({
    "enforce, s": rounded(measure(on)),
    "off, s": rounded(measure(off)),
    ratio: rounded(measure(on) / measure(off)),
  });
  const meanOf = (includes: (round: Round) => boolean) =>
    row((run) => {
      const rounds = run.rounds.slice(0, commonRounds).filter(includes);
      return rounds.reduce((sum, round) => sum + round.seconds, 0) / rounds.length;
    });

  const wrong = [...on.rounds, ...off.rounds].flatMap((round) => round.detail ?? []);
  const alerts = on.findings.filter(({ severity }) => severity === "alert");
  console.log(`${alerts.length} alerts; ${wrong.length} rounds ended with a wrong table`);
  for (const problem of [...on.findings, ...wrong]) console.log(problem);
  if (alerts.length + wrong.length > 0) process.exitCode = 1;
  return {
    "cold start": row((run) => run.coldStart),
    "after failures": meanOf((round) => !round.restoring),
    "after restorations": meanOf((round) => round.restoring),
    [`all ${commonRounds} rounds`]: meanOf(() => true),
  };
}
