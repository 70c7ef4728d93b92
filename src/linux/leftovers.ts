import { PrefixBytes } from "../rip/prefix-bytes.js";
import type { Address, PrefixKey } from "../wire/address.js";
import { secureRandom } from "./clock.js";

/** The list number of a route whose gateways are stored in `unnumbered`, because all other numbers are taken. */
const UNNUMBERED = 255;

/**
 * The gateways of the routes that the previous run left in the kernel, by prefix. A large table has few distinct lists
 * of gateways, so a route stores only the number of its list, outside the heap.
 */
export class Leftovers {
  private readonly numbers = new PrefixBytes(secureRandom);
  private readonly lists: (readonly Address[])[] = [];
  private readonly numbersByText = new Map<string, number>();
  private readonly unnumbered = new Map<PrefixKey, readonly Address[]>();

  get size(): number {
    return this.numbers.size;
  }

  get(key: PrefixKey): readonly Address[] | undefined {
    const number = this.numbers.get(key);
    if (number === 0) return undefined;
    return number === UNNUMBERED ? this.unnumbered.get(key) : this.lists[number - 1];
  }

  set(key: PrefixKey, gateways: readonly Address[]): void {
    const text = gateways.join();
    if (!this.numbersByText.has(text) && this.lists.length < UNNUMBERED - 1)
      this.numbersByText.set(text, this.lists.push(gateways));
    const number = this.numbersByText.get(text) ?? UNNUMBERED;
    this.numbers.set(key, number);
    if (number === UNNUMBERED) this.unnumbered.set(key, gateways);
  }

  delete(key: PrefixKey): void {
    this.numbers.delete(key);
    this.unnumbered.delete(key);
  }

  *keys(): Generator<PrefixKey> {
    for (const [key] of this.numbers) yield key;
  }
}
