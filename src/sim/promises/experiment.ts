/** Many stories, on all cores: how many keep each promise, and the first that do not, shrunk. */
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
  /** By promise. Only the networks with a faulty router put the fifth to the test. */
  readonly promises: readonly { readonly promise: number; readonly tested: number; readonly held: number }[];
  readonly metFirewall: number;
  readonly neededTrust: number;
  readonly breaches: readonly Breach[];
}

export const judgeSeed = ({ seed, family }: { seed: number; family?: FamilyName }): Judgement =>
  judge(drawStory(seed, family));

/** The smallest story from this seed that still breaks the promise, and how it does. */
export function shrinkBreach({ seed, promise }: Breach, family?: FamilyName): Breach & { readonly story: Story } {
  const story = shrink(drawStory(seed, family), (each) => promise in judge(each).breaches);
  return { seed, promise, text: judge(story).breaches[promise] ?? "", story };
}

/** The judgements are those of the seeds from `first` on. */
export function buildReport(first: number, judgements: readonly Judgement[]): PromiseReport {
  const breaches = judgements.flatMap((each, index) =>
    Object.entries(each.breaches).map(([promise, text]) => ({ seed: first + index, promise: Number(promise), text })),
  );
  const faulty = judgements.filter((_, index) => drawStory(first + index).events.at(-1)?.kind === "fault");
  const promises = PROMISES.map((promise) => {
    const tested = (promise === 5 ? faulty : judgements).length;
    return { promise, tested, held: tested - breaches.filter((each) => each.promise === promise).length };
  });
  return {
    networks: judgements.length,
    promises,
    metFirewall: judgements.filter((each) => each.metFirewall).length,
    neededTrust: judgements.filter((each) => each.neededTrust).length,
    breaches,
  };
}
