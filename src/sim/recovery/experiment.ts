/** Section VI of the recovery paper: a lie spreads for some epochs, its source is found, and the network recovers. */
import type { Algorithm } from "../../recovery/recovery.js";
import type { Random } from "../../router/ports.js";
import { seededRandom, shuffled } from "../../runtime/random.js";
import { type Graph, randomGraph } from "../../topology/graph.js";
import { EpochNetwork } from "./epoch-network.js";

/** The paper's "unit" weight, beside which the liar's cost of 1 is next to nothing. */
const UNIT = 50;
const MAX_EPOCHS = 100_000;

export interface RecoveryOptions {
  readonly algorithm: Algorithm;
  readonly poisonReverse: boolean;
  /** Without it, each run has an Erdős–Rényi graph of its own. */
  readonly graph?: Graph | undefined;
  readonly nodes: number;
  readonly linkProbability: number;
  /** Undefined keeps a given graph's own. */
  readonly weights: "unit" | "random" | undefined;
  /** The paper's k, m, λ and z. */
  readonly spread: number;
  readonly compromised: number;
  readonly linkChanges: number;
  readonly checkpointAge: number;
  /** One more router is compromised so many epochs into the recovery. */
  readonly lateAfter?: number | undefined;
  readonly runs: number;
  readonly seed: number;
}

function runOnce(options: RecoveryOptions, random: Random) {
  const { spread, checkpointAge, lateAfter } = options;
  const { names, edges } = options.graph ?? randomGraph(options.nodes, options.linkProbability, random);
  const draw = (count: number) => Math.floor(random() * count);
  const weights = options.weights ?? (options.graph ? undefined : "unit");
  const weighted = edges.map((edge) =>
    weights ? { ...edge, weight: weights === "unit" ? UNIT : 1 + draw(names.length) } : edge,
  );
  const network = new EpochNetwork({ names, edges: weighted }, { ...options, checkpointInterval: checkpointAge + 1 });
  const [late = 0, ...liars] = shuffled([...names.keys()], random).slice(0, options.compromised + 1);
  const live = (epochs: number) => {
    for (let epoch = 0; epoch < epochs; epoch++) {
      for (let change = 0; change < options.linkChanges && edges.length > 0; change++)
        network.setWeight(draw(edges.length), 1 + draw(names.length));
      network.step();
    }
  };

  live(checkpointAge);
  const since = network.epoch + 1;
  for (const liar of liars) network.compromise(liar);
  live(spread);
  network.detect(since);
  const counts = { messages: 0, epochs: 0, loops: 0, epochsWithLoops: 0 };
  const foundLateAt = lateAfter === undefined ? -1 : lateAfter + spread;
  for (let epoch = 0; epoch < MAX_EPOCHS && (epoch <= foundLateAt || !network.isQuiet); epoch++) {
    if (epoch === lateAfter) network.compromise(late);
    if (epoch === foundLateAt) network.detect(since);
    const { pairwise, any } = network.loops();
    const messages = network.step();
    counts.loops += pairwise;
    counts.epochsWithLoops += Number(any);
    counts.messages += messages;
    if (messages > 0) counts.epochs = epoch + 1;
  }
  const truth = network.truth();
  const isRight = (found: number, right = Number.NaN) => found === right || Math.abs(found - right) < 1e-6;
  const correct = network
    .honest()
    .every(({ index, distances }) => distances.every((distance, to) => isRight(distance, truth[index]?.[to])));
  return { ...counts, correct };
}

/** Means over the runs. The same seed gives every algorithm the same networks and liars. */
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
