import { writeFileSync } from "node:fs";
import { join, parse } from "node:path";
import { Argument, type Command, Option } from "commander";
import { ALGORITHMS } from "../recovery/recovery.js";
import { makeOutputFolder } from "../settings/output-folder.js";
import type { DetectionOptions } from "../sim/detection/experiment.js";
import type { ForwardingOptions } from "../sim/forwarding/experiment.js";
import type { RecoveryOptions } from "../sim/recovery/experiment.js";
import type { Graph } from "../topology/graph.js";
import { example, familyOption, numberBetween, printMeasures, progressBar } from "./printing.js";
import { addPromises } from "./sim-promises.js";

const DAY = 86_400;

interface Common {
  topology?: string;
  json?: boolean;
}

const share = numberBetween(0, 1, "any");

/** Adds what every experiment takes. */
function experiment(sim: Command, name: string, description: string): Command {
  return sim
    .command(name)
    .description(description)
    .option(
      "--topology <file>",
      "GML, GraphML, an edge list, or a file of Rocketfuel or REPETITA, in place of the generated network",
    )
    .option("--seed <n>", "the same seed gives the same result", numberBetween(0, 2 ** 31 - 1), 1)
    .option("--json", "print JSON");
}

async function graphIn(file: string | undefined): Promise<Graph | undefined> {
  return file === undefined ? undefined : (await import("../topology/graph-file.js")).readGraph(file);
}

async function graphOrMesh({ topology, size }: Common & { size: number }): Promise<Graph> {
  return (await graphIn(topology)) ?? (await import("../topology/graph.js")).mesh(size);
}

function addDetection(sim: Command): void {
  experiment(sim, "detection", "how many false distances are caught, and at what cost (the RIP-TP paper's section IV)")
    .addOption(new Option("--method <method>").choices(["strict", "enforce", "random", "off"]).default("enforce"))
    .option("--probes <K>", "for random: the entries probed in each update", numberBetween(1, 25), 2)
    .option(
      "--min-probes <n>",
      "Cmin, the probes that any update pays for (default: 2, as in the paper)",
      numberBetween(1, 5),
    )
    .addOption(
      new Option("--drop-when <reading>", "for strict: drop an update when Thresh_Drop is (default: reached)").choices([
        "reached",
        "exceeded",
      ]),
    )
    .option("--size <N>", "an N × N mesh of degree N", numberBetween(3, 12), 4)
    .option("--invalid <I>", "the distances that the central router lowers by one", numberBetween(0, 10_000), 3)
    .option("--fail-rate <P>", "the chance that a link fails, each second", share, 0.1)
    .option("--seconds <S>", "simulated time", numberBetween(1, 7 * DAY), 6000)
    .option("--deployment <share>", "the share of routers that validate", share, 1)
    .option("--loss <share>", "the share of packets that each link loses", share, 0)
    .addOption(familyOption())
    .option("--icmp-limits", "routers limit their ICMP errors as Linux does", false)
    .addHelpText("after", example("riptp sim detection --method strict --size 4 --invalid 3 --fail-rate 0.1"))
    .action(async (options: Common & Omit<DetectionOptions, "graph"> & { size: number }) => {
      const graph = await graphOrMesh(options);
      const { runJobs } = await import("../sim/jobs.js");
      const [measures = {}] = await runJobs([{ kind: "detection", options: { ...options, graph } }]);
      printMeasures(measures, options.json);
    });
}

function addAudit(sim: Command): void {
  experiment(sim, "audit", "the share of injected errors that the weak checks, Strong Detection and probes catch")
    .option("--size <N>", "an N × N mesh of degree N", numberBetween(3, 12), 5)
    .option("--change <n>", "what one router adds to one distance", numberBetween(-15, 15), -1)
    .option("--errors <n>", "how many errors to try, one at a time", numberBetween(1, 1_000_000), 1000)
    .addHelpText("after", example("riptp sim audit --change -2"))
    .action(async (options: Common & { size: number; change: number; errors: number; seed: number }) => {
      const graph = await graphOrMesh(options);
      printMeasures((await import("../sim/injected-errors.js")).injectErrors({ ...options, graph }), options.json);
    });
}

function addRecovery(sim: Command): void {
  experiment(
    sim,
    "recovery",
    "what it takes to clear false state, in synchronous epochs (the recovery paper's section VI)",
  )
    .addOption(new Option("--algorithm <name>").choices(ALGORITHMS).default("purge"))
    .option("--poison-reverse", "with poisoned reverse", false)
    .option("--nodes <n>", "the routers of a random graph", numberBetween(2, 1000), 100)
    .option("--link-probability <p>", "the chance of a link between any two", share, 0.05)
    .addOption(
      new Option("--weights <kind>", "all 50, or from 1 to n (default: a topology's own, or unit)").choices([
        "unit",
        "random",
      ]),
    )
    .option("--spread <k>", "the epochs for which the lie spreads", numberBetween(0, 1000), 10)
    .option("--compromised <m>", "how many routers lie", numberBetween(1, 1000), 1)
    .option("--late-after <epochs>", "one more is compromised so far into the recovery", numberBetween(0, 1000))
    .option("--link-changes <n>", "changes of cost in each epoch until the liar is found", numberBetween(0, 1000), 0)
    .option("--checkpoint-age <z>", "the epochs from the last checkpoint to the lie", numberBetween(0, 1000), 0)
    .option("--runs <n>", "the result is their mean", numberBetween(1, 100_000), 10)
    .addHelpText("after", example("riptp sim recovery --algorithm rollback --weights random --spread 3"))
    .action(async (options: Common & RecoveryOptions) => {
      const { runRecovery } = await import("../sim/recovery/experiment.js");
      printMeasures(runRecovery({ ...options, graph: await graphIn(options.topology) }), options.json);
    });
}

function addForwarding(sim: Command): void {
  experiment(
    sim,
    "forwarding",
    "whether routers that harm traffic are found, beside WATCHERS; and the segments to monitor",
  )
    .addOption(new Option("--protocol <name>", "Πk+2 or Π2").choices(["ends", "pairs"]).default("ends"))
    .option("--k <n>", "the most faulty routers in a row that it allows for", numberBetween(1, 7), 2)
    .option("--size <N>", "an N × N mesh of degree N", numberBetween(3, 10), 4)
    .option("--faulty <n>", "the faulty routers in a row; the first attacks", numberBetween(0, 7), 1)
    .addOption(new Option("--attack <kind>").choices(["drop", "alter", "reorder", "divert"]).default("drop"))
    .option("--share <share>", "of the transit traffic that is harmed", share, 0.2)
    .addOption(
      new Option("--deceit <kind>", "how they lie in their summaries").choices(["accuse", "two-faced", "cover"]),
    )
    .option("--loss <share>", "of the packets that each link loses", share, 0)
    .option("--flows <n>", "between random routers", numberBetween(1, 1000), 10)
    .option(
      "--rounds <n>",
      "to simulate, on up to 100 routers; a larger network is only counted",
      numberBetween(1, 1000),
      8,
    )
    .option("--multipath", "equal routes share traffic", false)
    .addHelpText("after", example("riptp sim forwarding --faulty 2 --deceit cover"))
    .action(async (options: Common & Omit<ForwardingOptions, "graph"> & { size: number }) => {
      const graph = await graphOrMesh(options);
      const { runForwarding } = await import("../sim/forwarding/experiment.js");
      printMeasures(runForwarding({ ...options, graph }), options.json);
    });
}

interface FigureOptions {
  topology?: string[];
  out: string;
  seeds: number;
  seed: number;
  seconds: number;
}

function addFigures(sim: Command): void {
  sim
    .command("figures")
    .description("draw a paper's figures anew as SVG and CSV, on all cores")
    .addArgument(new Argument("<experiment>").choices(["detection", "recovery"]))
    .option("--out <folder>", "where to write", "figures")
    .option("--seeds <n>", "the runs for each point", numberBetween(2, 1000), 5)
    .option("--seed <n>", "the first seed", numberBetween(0, 2 ** 30), 1)
    .option("--seconds <S>", "for detection: the simulated time of each run", numberBetween(1, DAY), 6000)
    .option("--topology <files...>", "for recovery: the networks of experiment 3")
    .addHelpText("after", example("riptp sim figures detection --out figures"))
    .action(async (name: string, { out, seeds, seed, seconds, topology = [] }: FigureOptions) => {
      const { measureFigures } = await import("../sim/figures.js");
      const { readGraph } = await import("../topology/graph-file.js");
      const graphs = new Map(topology.map((file) => [parse(file).name, readGraph(file)]));
      const figures =
        name === "detection"
          ? (await import("../sim/detection/figures.js")).detectionFigures(seconds)
          : (await import("../sim/recovery/figures.js")).recoveryFigures(graphs);
      const all = Array.from({ length: seeds }, (_, index) => seed + index);
      makeOutputFolder(out);
      const { figureCsv, figureSvg } = await import("../report/figure.js");
      for (const figure of await measureFigures(figures, all, progressBar())) {
        const path = join(out, figure.name);
        writeFileSync(`${path}.svg`, figureSvg(figure));
        writeFileSync(`${path}.csv`, figureCsv(figure));
        console.log(`${path}.svg\n${path}.csv`);
      }
    });
}

export function addSim(program: Command): void {
  const sim = program
    .command("sim")
    .description("the daemon's own code on a virtual network; needs no privileges")
    .addHelpText("after", example("riptp sim detection"));
  for (const add of [addDetection, addPromises, addRecovery, addForwarding, addAudit, addFigures]) add(sim);
}
