/** Judges the stories of many seeds, counts how many keep each promise, and shrinks those that do not. */
import type { FamilyName } from "../../wire/family.js";
import { drawStory } from "./generator.js";
import { type Judgement, judge } from "./oracle.js";
import { shrink } from "./shrink.js";
import type { Story } from "./story.js";

export const PROMISES = [1, 2, 3, 4, 5] as const;

export interface Breach {
  readonly seed: number;
  readonly promise: number;
  readonly text: string;
}

export interface PromiseReport {
  readonly networks: number;
  /** The counts for each promise. Only networks with a faulty router test promise 5. */
  readonly promises: readonly { readonly promise: number; readonly tested: number; readonly held: number }[];
  readonly metFirewall: number;
  readonly neededTrust: number;
  readonly breaches: readonly Breach[];
}

export const judgeSeed = ({ seed, family }: { seed: number; family?: FamilyName }): Judgement =>
  judge(drawStory(seed, family));

/** Returns the smallest version of the seed's story that still breaks the promise, with a description of the breach. */
export function shrinkBreach({ seed, promise }: Breach, family?: FamilyName): Breach & { readonly story: Story } {
  const story = shrink(drawStory(seed, family), (candidate) => promise in judge(candidate).breaches);
  return { seed, promise, text: judge(story).breaches[promise] ?? "", story };
}

/** Summarizes the judgements of consecutive seeds, beginning with `firstSeed`. */
export function buildReport(firstSeed: number, judgements: readonly Judgement[]): PromiseReport {
  const breaches = judgements.flatMap((judgement, index) =>
    Object.entries(judgement.breaches).map(([promise, text]) => ({
      seed: firstSeed + index,
      promise: Number(promise),
      text,
    })),
  );
  const faulty = judgements.filter((_, index) => drawStory(firstSeed + index).events.at(-1)?.kind === "fault");
  const promises = PROMISES.map((promise) => {
    const tested = (promise === 5 ? faulty : judgements).length;
    return { promise, tested, held: tested - breaches.filter((breach) => breach.promise === promise).length };
  });
  return {
    networks: judgements.length,
    promises,
    metFirewall: judgements.filter((judgement) => judgement.metFirewall).length,
    neededTrust: judgements.filter((judgement) => judgement.neededTrust).length,
    breaches,
  };
}
