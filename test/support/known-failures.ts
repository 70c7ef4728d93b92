/**
 * The seeds on which validation is known to fail. The tests expect exactly these failures, so they report both a new
 * failure and a fix. When you fix one, delete its entry.
 */

/** `BROKEN_PROMISES` is complete from seed 1 up to this seed. */
export const LAST_LISTED_SEED = 600;

/** The promises that each seed breaks. `riptp sim promises --seed N --seeds 1 --family F` shows how. */
export const BROKEN_PROMISES = {
  ipv4: {
    9: [1],
    32: [5],
    102: [3],
    165: [3],
    172: [5],
    198: [5],
    212: [5],
    222: [5],
    230: [5],
    290: [5],
    316: [5],
    378: [5],
    396: [5],
    438: [5],
    472: [1],
    484: [5],
    502: [5],
  },
  ipv6: {
    32: [5],
    99: [1],
    102: [3, 5],
    165: [3],
    172: [5],
    212: [5],
    222: [5],
    290: [5],
    316: [5],
    396: [5],
    438: [5],
    442: [1],
    472: [1],
    484: [5],
    558: [5],
  },
};

/**
 * The seeds on which a black hole keeps its traffic too long after a link fails (see the last test of
 * test/trust/impaired). A lost answer is blamed on the link failure only for a path whose own alternatives have changed.
 */
export const SLOW_FAILOVER_SEEDS = [4, 11, 23, 63];
