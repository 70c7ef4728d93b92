/** The same link failures with validation on and off, at the same time. */
import { type FailureRun, failLinks, type Round } from "./link-failures.js";

export async function convergence(seconds = 600, seed = 1): Promise<object> {
  const runIn = (mode: string) => failLinks({ mode, seed, seconds });
  const [on, off] = await Promise.all([runIn("enforce"), runIn("off")]);
  const shared = Math.min(on.rounds.length, off.rounds.length);
  const rounded = (value: number) => Number(value.toFixed(2));
  const row = (measure: (run: FailureRun) => number) => ({
    "enforce, s": rounded(measure(on)),
    "off, s": rounded(measure(off)),
    ratio: rounded(measure(on) / measure(off)),
  });
  const meanOf = (counts: (round: Round) => boolean) =>
    row((run) => {
      const rounds = run.rounds.slice(0, shared).filter(counts);
      return rounds.reduce((sum, round) => sum + round.seconds, 0) / rounds.length;
    });

  const wrong = [...on.rounds, ...off.rounds].flatMap((round) => round.detail ?? []);
  const alerts = on.findings.filter(({ severity }) => severity === "alert");
  console.log(`${alerts.length} alerts; ${wrong.length} rounds ended with a wrong table`);
  for (const each of [...on.findings, ...wrong]) console.log(each);
  if (alerts.length + wrong.length > 0) process.exitCode = 1;
  return {
    "cold start": row((run) => run.coldStart),
    "after failures": meanOf((round) => !round.restoring),
    "after restorations": meanOf((round) => round.restoring),
    [`all ${shared} rounds`]: meanOf(() => true),
  };
}
