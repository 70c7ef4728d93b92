import { type Command, Option } from "commander";
import type { Breach, PromiseReport, SeedOptions, SeedResult, TrafficReport } from "../sim/promises/experiment.js";
import type { Story } from "../sim/promises/story.js";
import type { Deployment } from "../sim/promises/traffic-saved.js";
import { example, familyOption, numberBetween, printJson, progressBar } from "./printing.js";

const MAX_LISTED = 20;

const WHO_VALIDATES: readonly (readonly [Deployment, string])[] = [
  ["all", "All other routers validate, and no firewall blocks probes"],
  ["allWithFirewalls", "All other routers validate"],
  ["half", "Every second router validates"],
  ["one", "One router validates"],
];

interface PromisesOptions extends SeedOptions {
  seeds: number;
  shrink: number;
  listCut?: boolean;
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

function printPromises(report: PromiseReport, shrunk: readonly (Breach & { story: Story })[]): void {
  const { networks, breaches, metFirewall, neededTrust, unreportedOutages } = report;
  for (const { promise, held, tested } of report.promises)
    console.log(`Promise ${promise} held in ${held} of ${tested}.`);
  console.log(
    `Of ${networks} networks, ${metFirewall} failed over to a firewall, and ${neededTrust} needed \`riptp trust\`.`,
  );
  console.log(`In ${unreportedOutages}, a router did not report a route that a fault had broken.`);
  for (const { seed, promise, text } of breaches.slice(0, MAX_LISTED))
    console.log(`Seed ${seed} breaks promise ${promise}: ${text}.`);
  if (breaches.length > MAX_LISTED) console.log(`--json lists the other ${breaches.length - MAX_LISTED}.`);
  for (const { seed, promise, text, story } of shrunk)
    console.log(`\nReduced to a small network, seed ${seed} breaks promise ${promise}: ${text}.\n${storyText(story)}`);
}

function printTraffic({ trafficSaved, pairs }: TrafficReport): void {
  console.log(
    `Under plain RIP, the faults cut off ${pairs.cut} pairs of LANs that had a path around, in ${pairs.networks} networks.`,
  );
  for (const [deployment, who] of WHO_VALIDATES) {
    const share = trafficSaved[deployment];
    if (share === null) continue;
    const counts = `${pairs.stillCut[deployment]} still cut off, ${pairs.newlyCut[deployment]} newly cut off`;
    console.log(`${who}: ${(100 * share).toFixed(1)} % saved (${counts}).`);
  }
}

/** Lists the pairs that are cut off with validation, for each seed and deployment that has any. */
const cutPairsOf = (results: readonly SeedResult[]) =>
  results.flatMap(({ seed, traffic }) =>
    Object.entries(traffic?.deployments ?? {}).flatMap(([deployment, outcome]) =>
      outcome.stillCut.length + outcome.newlyCut.length > 0 ? { seed, deployment, ...outcome } : [],
    ),
  );

async function promises({ seeds, shrink, listCut, json, ...first }: PromisesOptions): Promise<void> {
  const { runJobs } = await import("../sim/jobs.js");
  const { promiseReportOf, shrinkBreach, trafficReportOf } = await import("../sim/promises/experiment.js");
  const jobs = Array.from(
    { length: seeds },
    (_, index) => ({ kind: "promises", options: { ...first, seed: first.seed + index } }) as const,
  );
  const progress = progressBar();
  const results = await runJobs<"promises">(jobs, (done) => progress(done, seeds));
  const report = first.only === "traffic" ? undefined : promiseReportOf(results);
  const traffic = first.only === "promises" ? undefined : trafficReportOf(results);
  const shrunk = report?.breaches.slice(0, shrink).map((breach) => shrinkBreach(breach, first.family, first.generator));
  const cutPairs = listCut ? cutPairsOf(results) : undefined;
  process.exitCode = report?.breaches.length ? 1 : 0;
  if (json) return printJson({ ...report, ...traffic, cutPairs, shrunk });
  if (traffic) printTraffic(traffic);
  for (const { seed, deployment, stillCut, newlyCut } of cutPairs ?? []) {
    for (const pair of stillCut) console.log(`Seed ${seed}, ${deployment}: ${pair} are still cut off.`);
    for (const pair of newlyCut) console.log(`Seed ${seed}, ${deployment}: ${pair} are newly cut off.`);
  }
  if (report) printPromises(report, shrunk ?? []);
}

export function addPromises(sim: Command): void {
  sim
    .command("promises")
    .description(
      "test the five promises of validation on random networks, and measure the traffic that it saves; exits with 1 if a promise is broken",
    )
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
    .addOption(
      new Option("--generator <name>", "extended adds more kinds of links, routes and faults, and up to 30 routers")
        .choices(["basic", "extended"])
        .default("basic"),
    )
    .addOption(
      new Option("--only <measure>", "only judge the promises, or only measure the saved traffic").choices([
        "promises",
        "traffic",
      ]),
    )
    .option("--list-cut", "list the pairs of LANs that are cut off with validation")
    .addOption(familyOption())
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      example(
        "riptp sim promises --seeds 2000",
        "riptp sim promises --seed 42 --seeds 1",
        "riptp sim promises --generator extended --only traffic --list-cut",
      ),
    )
    .action(promises);
}
