/**
 * Repeats section VI of the recovery paper: a lie spreads for some epochs, its source is detected, and the network
 * recovers.
 */
import type { Algorithm } from "../../recovery/recovery.js";
import type { Random } from "../../router/ports.js";
import { seededRandom, shuffled } from "../../runtime/random.js";
import { type Graph, randomGraph } from "../../topology/graph.js";
import { EpochNetwork } from "./epoch-network.js";

/** The link weight that the paper calls "unit". The liar's cost of 1 is negligible in comparison. */
const UNIT_WEIGHT = 50;
const MAX_EPOCHS = 100_000;

export interface RecoveryOptions {
  readonly algorithm: Algorithm;
  readonly poisonReverse: boolean;
  /** The topology. If it is omitted, each run generates its own Erdős–Rényi graph. */
  readonly graph?: Graph | undefined;
  readonly nodes: number;
  readonly linkProbability: number;
  /** How links are weighted. If this is undefined, a given graph keeps its own weights. */
  readonly weights: "unit" | "random" | undefined;
  /** The paper's k: the number of epochs for which the lie spreads. */
  readonly spread: number;
  /** The paper's m: the number of compromised routers. */
  readonly compromised: number;
  /** The paper's λ: the number of link weights that change in each epoch. */
  readonly linkChanges: number;
  /** The paper's z: the number of epochs between the last checkpoint and the compromise. */
  readonly checkpointAge: number;
  /** If this is set, one more router is compromised this many epochs after recovery begins. */
  readonly lateAfter?: number | undefined;
  readonly runs: number;
  readonly seed: number;
}

function runOnce(options: RecoveryOptions, random: Random) {
  const { spread, checkpointAge, lateAfter } = options;
  const { names, edges } = options.graph ?? randomGraph(options.nodes, options.linkProbability, random);
  const randomBelow = (count: number) => Math.floor(random() * count);
  const weights = options.weights ?? (options.graph ? undefined : "unit");
  const weighted = edges.map((edge) =>
    weights ? { ...edge, weight: weights === "unit" ? UNIT_WEIGHT : 1 + randomBelow(names.length) } : edge,
  );
  const network = new EpochNetwork({ names, edges: weighted }, { ...options, checkpointInterval: checkpointAge + 1 });
  const [lateLiar = 0, ...liars] = shuffled([...names.keys()], random).slice(0, options.compromised + 1);
  const runEpochs = (epochs: number) => {
    for (let epoch = 0; epoch < epochs; epoch++) {
      for (let change = 0; change < options.linkChanges && edges.length > 0; change++)
        network.setWeight(randomBelow(edges.length), 1 + randomBelow(names.length));
      network.step();
    }
  };

  runEpochs(checkpointAge);
  const since = network.epoch + 1;
  for (const liar of liars) network.compromise(liar);
  runEpochs(spread);
  network.detect(since);
  const counts = { messages: 0, epochs: 0, loops: 0, epochsWithLoops: 0 };
  const foundLateAt = lateAfter === undefined ? -1 : lateAfter + spread;
  for (let epoch = 0; epoch < MAX_EPOCHS && (epoch <= foundLateAt || !network.isQuiet); epoch++) {
    if (epoch === lateAfter) network.compromise(lateLiar);
    if (epoch === foundLateAt) network.detect(since);
    const messages = network.step();
    const { pairwise, any } = network.loops();
    counts.loops += pairwise;
    counts.epochsWithLoops += Number(any);
    counts.messages += messages;
    if (messages > 0) counts.epochs = epoch + 1;
  }
  const trueDistances = network.trueDistances();
  const isCorrect = (found: number, expected = Number.NaN) => found === expected || Math.abs(found - expected) < 1e-6;
  const correct = network
    .honestRouters()
    .every(({ index, distances }) =>
      distances.every((distance, to) => isCorrect(distance, trueDistances[index]?.[to])),
    );
  return { ...counts, correct };
}

/** Returns the means over all runs. The same seed gives every algorithm the same networks and liars. */
export function runRecovery(options: RecoveryOptions) {
  const runs = Array.from({ length: options.runs }, (_, run) => runOnce(options, seededRandom(options.seed, run)));
  const mean = (field: "messages" | "epochs" | "loops" | "epochsWithLoops") =>
    Number((runs.reduce((sum, run) => sum + run[field], 0) / runs.length).toFixed(3));
  return {
    messages: mean("messages"),
    epochs: mean("epochs"),
    loops: mean("loops"),
    epochsWithLoops: mean("epochsWithLoops"),
    correct: runs.every(({ correct }) => correct),
  };
}
