import type { Command } from "commander";
import type { Story } from "../sim/promises/story.js";
import type { FamilyName } from "../wire/family.js";
import { example, familyOption, numberBetween, printJson, progressBar } from "./printing.js";

const MAX_LISTED = 20;

interface PromisesOptions {
  family: FamilyName;
  seed: number;
  seeds: number;
  shrink: number;
  json?: boolean;
}

/** Formats a story as JSON, with one router, link, site or event on each line. */
function storyText(story: Story): string {
  const fields = Object.entries(story).map(([key, value]) => {
    const items = Array.isArray(value) && value.map((item) => `\n    ${JSON.stringify(item)}`);
    return `  "${key}": ${items ? `[${items.join(",")}\n  ]` : JSON.stringify(value)}`;
  });
  return `{\n${fields.join(",\n")}\n}`;
}

async function promises({ family, seed, seeds, shrink, json }: PromisesOptions): Promise<void> {
  const { runJobs } = await import("../sim/jobs.js");
  const { buildReport, shrinkBreach } = await import("../sim/promises/experiment.js");
  const jobs = Array.from(
    { length: seeds },
    (_, index) => ({ kind: "promises", options: { seed: seed + index, family } }) as const,
  );
  const progress = progressBar();
  const report = buildReport(seed, await runJobs<"promises">(jobs, (done) => progress(done, seeds)));
  const { networks, breaches, metFirewall, neededTrust } = report;
  const shrunk = breaches.slice(0, shrink).map((breach) => shrinkBreach(breach, family));
  process.exitCode = Number(breaches.length > 0);
  if (json) return printJson({ ...report, shrunk });
  for (const { promise, held, tested } of report.promises)
    console.log(`Promise ${promise} held in ${held} of ${tested}.`);
  console.log(
    `Of ${networks} networks, ${metFirewall} failed over to a firewall, and ${neededTrust} needed \`riptp trust\`.`,
  );
  for (const { seed, promise, text } of breaches.slice(0, MAX_LISTED))
    console.log(`Seed ${seed} breaks promise ${promise}: ${text}.`);
  if (breaches.length > MAX_LISTED) console.log(`--json lists the other ${breaches.length - MAX_LISTED}.`);
  for (const { seed, promise, text, story } of shrunk)
    console.log(`\nReduced to a small network, seed ${seed} breaks promise ${promise}: ${text}.\n${storyText(story)}`);
}

export function addPromises(sim: Command): void {
  sim
    .command("promises")
    .description("test the five promises of validation on random networks; exits with 1 if one is broken")
    .option(
      "--seed <n>",
      "the first seed; each seed generates one network and its events",
      numberBetween(0, 2 ** 30),
      1,
    )
    .option("--seeds <n>", "the number of seeds to run", numberBetween(1, 1_000_000), 100)
    .option(
      "--shrink <n>",
      "reduce this many of the failures to a small network, and print it",
      numberBetween(0, 100),
      1,
    )
    .addOption(familyOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp sim promises --seeds 2000", "riptp sim promises --seed 42 --seeds 1"))
    .action(promises);
}
