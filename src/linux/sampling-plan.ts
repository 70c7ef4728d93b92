/**
 * Decides how much of the traffic the sampler looks at in its next round, from what it saw in the last one. Two costs
 * are bounded separately:
 *
 * - The daemon pays for each sample. When a round has too many, the next one takes only a random slice of the address
 *   space. A large flow fills only the rounds whose slice it is in, and leaves the others to the small flows.
 * - The kernel pays for every packet while the socket is open, even for one that the filter drops. When the host is
 *   busy, the socket is therefore open only for a short window of each round, and the rest is a pause.
 */

export const MAX_WINDOW_MS = 250;
const MIN_WINDOW_MS = 40;
/** A new socket costs about a millisecond of CPU time, so even the longest windows have this mean pause between them. */
const BASE_PAUSE_MS = 250;
/** The mean pause grows by this many times what the window falls short of the longest one. */
const PAUSE_FACTOR = 3;
export const MAX_SAMPLES_PER_ROUND = 64;
/** The filter reports one in this many of the packets that it drops, so that their number can be estimated. */
export const PACKETS_PER_TICK = 1024;
/** The window shrinks until about this many packets pass the host while it is open. */
const PACKETS_PER_WINDOW = 4096;
const MAX_SLICE_BITS = 16;

export interface SamplingPlan {
  /** The time for which the socket is open in each round. */
  readonly windowMs: number;
  /** The slice holds one in 2 ** sliceBits addresses. */
  readonly sliceBits: number;
}

/** What the socket received in one window. */
export interface WindowCounts {
  /** The headers that were read. */
  readonly samples: number;
  /** The ticks that were read. Each stands for `PACKETS_PER_TICK` packets that the filter dropped. */
  readonly ticks: number;
  /** The headers and ticks that were not read, because the round or the socket's buffer was full. */
  readonly missed: number;
}

export const SAMPLE_EVERYTHING: SamplingPlan = { windowMs: MAX_WINDOW_MS, sliceBits: 0 };

export const samplesEverything = ({ windowMs, sliceBits }: SamplingPlan): boolean =>
  windowMs === MAX_WINDOW_MS && sliceBits === 0;

/** The pause is random, so that the windows cannot keep missing a periodic flow. `random` is from 0 up to 1. */
export function pauseBefore(plan: SamplingPlan, random: number): number {
  if (samplesEverything(plan)) return 0;
  return (BASE_PAUSE_MS + PAUSE_FACTOR * (MAX_WINDOW_MS - plan.windowMs)) * (0.5 + random);
}

export function nextPlan(plan: SamplingPlan, counts: WindowCounts): SamplingPlan {
  return { windowMs: nextWindowMs(plan.windowMs, counts), sliceBits: nextSliceBits(plan.sliceBits, counts) };
}

function nextWindowMs(windowMs: number, { samples, ticks, missed }: WindowCounts): number {
  // What was missed is taken to have the same share of ticks as what was read.
  const packets = (samples + ticks * PACKETS_PER_TICK) * (1 + missed / Math.max(1, samples + ticks));
  const fitting = Math.round((windowMs * PACKETS_PER_WINDOW) / Math.max(1, packets));
  // A full round often has no room for any tick, and then underestimates the packets.
  const longest = missed > 0 ? windowMs : MAX_WINDOW_MS;
  return Math.min(longest, Math.max(MIN_WINDOW_MS, fitting));
}

function nextSliceBits(sliceBits: number, { samples, ticks, missed }: WindowCounts): number {
  // A smaller slice would not make the ticks fewer.
  const isCrowdedBySamples = missed > 0 && samples >= ticks;
  if (isCrowdedBySamples) return Math.min(MAX_SLICE_BITS, sliceBits + 1);
  if (samples >= MAX_SAMPLES_PER_ROUND / 2) return sliceBits;
  // Without a tick there is little traffic outside the slice either, so the flood is over.
  return ticks === 0 ? 0 : sliceBits >> 1;
}
