/** The random decisions from which the generators build a story. */
import type { Random } from "../../runtime/random.js";

export class RandomChoices {
  constructor(readonly random: Random) {}

  between(min: number, max: number): number {
    return min + Math.floor(this.random() * (max - min + 1));
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    const item = items[this.between(0, items.length - 1)];
    if (item === undefined) throw new RangeError("there is nothing to pick from");
    return item;
  }

  /** Returns the fields with the given probability, and otherwise undefined. */
  maybe<Fields>(probability: number, fields: Fields): Fields | undefined {
    return this.chance(probability) ? fields : undefined;
  }
}
