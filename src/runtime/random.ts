/** Returns a number that is uniform in [0, 1), with at least 32 random bits. */
export type Random = () => number;

export function shuffled<Item>(items: readonly Item[], random: Random): Item[] {
  const drawn = items.map((item) => ({ item, sortKey: random() }));
  return drawn.sort((a, b) => a.sortKey - b.sortKey).map(({ item }) => item);
}

/** MurmurHash3's 32-bit finalizer. */
function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/**
 * Returns a repeatable generator, which hashes a counter with a key. The streams of one seed are independent, so that
 * one part of a simulation can draw more numbers without changing what the other parts draw.
 */
export function seededRandom(seed: number, stream = 0): Random {
  const key = mix(mix(seed + 1) + Math.imul(stream, 0x9e3779b9));
  let counter = mix(key ^ 0x5bd1e995);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    return (mix(mix(counter) ^ key) >>> 0) / 2 ** 32;
  };
}
