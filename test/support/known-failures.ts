/**
 * The seeds on which validation is known to fail. The tests expect exactly these failures, so they report both a new
 * failure and a fix. When you fix one, delete its entry.
 */

/** `BROKEN_PROMISES` is complete from seed 1 up to this seed. */
export const LAST_LISTED_SEED = 1000;

/** The promises that each seed breaks. `riptp sim promises --seed N --seeds 1 --family F` shows how. */
export const BROKEN_PROMISES = {
  ipv4: {
    9: [1],
    118: [5],
    142: [3],
    146: [5],
    152: [5],
    158: [5],
    165: [3],
    172: [5],
    198: [5],
    402: [5],
    484: [5],
    558: [5],
    647: [1],
    746: [5],
    768: [5],
    801: [1],
    886: [1],
    918: [5],
    922: [5],
    966: [5],
    990: [5],
  },
  ipv6: {
    9: [1],
    114: [5],
    118: [5],
    402: [5],
    484: [5],
    647: [1],
    656: [5],
    738: [5],
    801: [1],
    842: [5],
    886: [1],
    888: [5],
    922: [5],
    966: [5],
  },
};

/**
 * The seeds on which a black hole keeps its traffic too long after a link fails (see the last test of
 * test/trust/impaired). A lost answer is blamed on the link failure only for a path whose own alternatives have changed.
 */
export const SLOW_FAILOVER_SEEDS = [4, 11, 23, 63];
