// The same link failures with validation on and off, at the same time: node bench/convergence.js [SECONDS] [SEED]
import { churn } from "./churn.js";

const [seconds = 600, seed = 1] = process.argv.slice(2).map(Number);
const [on, off] = await Promise.all(["enforce", "off"].map((mode) => churn({ mode, seed, seconds })));
const shared = Math.min(on.rounds.length, off.rounds.length);

function row(mean) {
  const [enforce, plain] = [on, off].map(mean).map((value) => Number(value.toFixed(2)));
  return { "enforce, s": enforce, "off, s": plain, ratio: Number((enforce / plain).toFixed(2)) };
}

function meanOf(counts) {
  return (run) => {
    const rounds = run.rounds.slice(0, shared).filter(counts);
    return rounds.reduce((sum, round) => sum + round.seconds, 0) / rounds.length;
  };
}

console.table({
  "cold start": row((run) => run.coldStart),
  "after failures": row(meanOf((round) => !round.restoring)),
  "after restorations": row(meanOf((round) => round.restoring)),
  [`all ${shared} rounds`]: row(meanOf(() => true)),
});
const wrong = [...on.rounds, ...off.rounds].flatMap((round) => round.detail ?? []);
console.log(`${on.findings.length} findings; ${wrong.length} rounds ended with a wrong table`);
for (const each of [...on.findings, ...wrong]) console.log(each);
process.exitCode = on.findings.length + wrong.length > 0 ? 1 : 0;
