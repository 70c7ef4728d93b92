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

const SECONDS_PER_DAY = 86_400;

interface CommonOptions {
  topology?: string;
  json?: boolean;
}

const fraction = numberBetween(0, 1, "any");

/** Adds an experiment's command, with the options that all experiments share. */
function experiment(sim: Command, name: string, description: string): Command {
  return sim
    .command(name)
    .description(description)
    .option(
      "--topology <file>",
      "use the network in this file instead of a generated one: GML, GraphML, an edge list, Rocketfuel or REPETITA",
    )
    .option("--seed <n>", "the random seed; the same seed gives the same result", numberBetween(0, 2 ** 31 - 1), 1)
    .option("--json", "print JSON");
}

async function readOptionalGraph(file: string | undefined): Promise<Graph | undefined> {
  return file === undefined ? undefined : (await import("../topology/graph-file.js")).readGraph(file);
}

async function graphOrMesh({ topology, size }: CommonOptions & { size: number }): Promise<Graph> {
  return (await readOptionalGraph(topology)) ?? (await import("../topology/graph.js")).mesh(size);
}

function addDetection(sim: Command): void {
  experiment(
    sim,
    "detection",
    "measure how many false metrics are caught, and how many probes that takes (section IV of the RIP-TP paper)",
  )
    .addOption(
      new Option("--method <method>", "the validation mode, or random for the paper's RIP-RP")
        .choices(["strict", "enforce", "random", "off"])
        .default("enforce"),
    )
    .option(
      "--probes <K>",
      "with --method random: the number of entries to probe in each update",
      numberBetween(1, 25),
      2,
    )
    .option(
      "--min-probes <n>",
      "the paper's Cmin: the least number of probes that each update is allowed (default: 2, as in the paper)",
      numberBetween(1, 5),
    )
    .addOption(
      new Option(
        "--drop-when <reading>",
        "with --method strict: whether an update is dropped when Thresh_Drop is reached or exceeded (default: reached)",
      ).choices(["reached", "exceeded"]),
    )
    .option("--size <N>", "generate an N × N mesh of degree N", numberBetween(3, 12), 4)
    .option("--invalid <I>", "the number of metrics that the central router lowers by one", numberBetween(0, 10_000), 3)
    .option("--fail-rate <P>", "the probability per second that a link fails", fraction, 0.1)
    .option("--seconds <S>", "the simulated time, in seconds", numberBetween(1, 7 * SECONDS_PER_DAY), 6000)
    .option("--deployment <share>", "the fraction of routers that validate", fraction, 1)
    .option("--loss <share>", "the fraction of packets that each link loses", fraction, 0)
    .addOption(familyOption())
    .option("--icmp-limits", "rate-limit the routers' ICMP errors as Linux does", false)
    .option("--traffic", "send traffic between all routers, and report probeRate: the probes per second of one router")
    .addHelpText("after", example("riptp sim detection --method strict --size 4 --invalid 3 --fail-rate 0.1"))
    .action(async (options: CommonOptions & Omit<DetectionOptions, "graph"> & { size: number }) => {
      const graph = await graphOrMesh(options);
      const { runJobs } = await import("../sim/jobs.js");
      const [measures = {}] = await runJobs([{ kind: "detection", options: { ...options, graph } }]);
      printMeasures(measures, options.json);
    });
}

function addAudit(sim: Command): void {
  experiment(
    sim,
    "audit",
    "measure how many injected errors are caught by the audit's weak checks, by Strong Detection and by probes",
  )
    .option("--size <N>", "generate an N × N mesh of degree N", numberBetween(3, 12), 5)
    .option("--change <n>", "the error: the amount that one router adds to one metric", numberBetween(-15, 15), -1)
    .option("--errors <n>", "how many errors to try, one at a time", numberBetween(1, 1_000_000), 1000)
    .addHelpText("after", example("riptp sim audit --change -2"))
    .action(async (options: CommonOptions & { size: number; change: number; errors: number; seed: number }) => {
      const graph = await graphOrMesh(options);
      printMeasures((await import("../sim/injected-errors.js")).injectErrors({ ...options, graph }), options.json);
    });
}

function addRecovery(sim: Command): void {
  experiment(
    sim,
    "recovery",
    "measure the messages and epochs (synchronous rounds) needed to clear false routes (section VI of the recovery paper)",
  )
    .addOption(new Option("--algorithm <name>", "the recovery algorithm").choices(ALGORITHMS).default("purge"))
    .option("--poison-reverse", "use poisoned reverse", false)
    .option("--nodes <n>", "the number of routers in the random network", numberBetween(2, 1000), 100)
    .option("--link-probability <p>", "the probability of a link between any two routers", fraction, 0.05)
    .addOption(
      new Option(
        "--weights <kind>",
        "the link costs: unit makes all 50, and random picks from 1 to the number of routers (default: those in --topology, or unit)",
      ).choices(["unit", "random"]),
    )
    .option("--spread <k>", "the number of epochs for which the lie spreads", numberBetween(0, 1000), 10)
    .option("--compromised <m>", "how many routers lie", numberBetween(1, 1000), 1)
    .option(
      "--late-after <epochs>",
      "compromise one more router this many epochs into the recovery",
      numberBetween(0, 1000),
    )
    .option(
      "--link-changes <n>",
      "the number of link cost changes in each epoch until the liar is found",
      numberBetween(0, 1000),
      0,
    )
    .option(
      "--checkpoint-age <z>",
      "the number of epochs from the last checkpoint to the lie",
      numberBetween(0, 1000),
      0,
    )
    .option("--runs <n>", "the number of runs to average", numberBetween(1, 100_000), 10)
    .addHelpText("after", example("riptp sim recovery --algorithm rollback --weights random --spread 3"))
    .action(async (options: CommonOptions & RecoveryOptions) => {
      const { runRecovery } = await import("../sim/recovery/experiment.js");
      printMeasures(runRecovery({ ...options, graph: await readOptionalGraph(options.topology) }), options.json);
    });
}

function addForwarding(sim: Command): void {
  experiment(
    sim,
    "forwarding",
    "test whether the forwarding watch finds routers that harm traffic, compare it with WATCHERS, and count the path segments to monitor",
  )
    .addOption(
      new Option("--protocol <name>", "ends is the paper's Πk+2, and pairs is its Π2")
        .choices(["ends", "pairs"])
        .default("ends"),
    )
    .option(
      "--k <n>",
      "the largest number of consecutive faulty routers that the protocol allows for",
      numberBetween(1, 7),
      2,
    )
    .option("--size <N>", "generate an N × N mesh of degree N", numberBetween(3, 10), 4)
    .option(
      "--faulty <n>",
      "the number of consecutive faulty routers, of which the first harms the traffic",
      numberBetween(0, 7),
      1,
    )
    .addOption(
      new Option("--attack <kind>", "what the first faulty router does to the traffic")
        .choices(["drop", "alter", "reorder", "divert"])
        .default("drop"),
    )
    .option("--share <share>", "the fraction of the transit traffic that is harmed", fraction, 0.2)
    .addOption(
      new Option("--deceit <kind>", "how the faulty routers lie in their traffic summaries").choices([
        "accuse",
        "two-faced",
        "cover",
      ]),
    )
    .option("--loss <share>", "the fraction of packets that each link loses", fraction, 0)
    .option("--flows <n>", "the number of traffic flows between random routers", numberBetween(1, 1000), 10)
    .option(
      "--rounds <n>",
      "the number of rounds to simulate; with more than 100 routers, the segments are only counted",
      numberBetween(1, 1000),
      8,
    )
    .option("--multipath", "share traffic between equal-cost routes", false)
    .addHelpText("after", example("riptp sim forwarding --faulty 2 --deceit cover"))
    .action(async (options: CommonOptions & Omit<ForwardingOptions, "graph"> & { size: number }) => {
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
    .description("reproduce a paper's figures as SVG and CSV, using all CPU cores")
    .addArgument(
      new Argument("<experiment>", "the experiment whose figures to draw").choices(["detection", "recovery"]),
    )
    .option("--out <folder>", "the folder to write to", "figures")
    .option("--seeds <n>", "the number of runs for each point", numberBetween(2, 1000), 5)
    .option("--seed <n>", "the first seed", numberBetween(0, 2 ** 30), 1)
    .option(
      "--seconds <S>",
      "for detection: the simulated time of each run, in seconds",
      numberBetween(1, SECONDS_PER_DAY),
      6000,
    )
    .option("--topology <files...>", "for recovery: the topology files for the paper's experiment 3")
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
    .description("run experiments on simulated networks; needs no privileges")
    .addHelpText("after", example("riptp sim detection"));
  for (const add of [addDetection, addPromises, addRecovery, addForwarding, addAudit, addFigures]) add(sim);
}
