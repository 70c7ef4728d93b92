/**
 * The paper's traffic validation, which tests whether packets were lost, altered or reordered more than congestion
 * explains.
 */
import { mixHash } from "./fingerprint.js";
import type { SampledPacket } from "./traffic-log.js";

/** This many harmed packets are allowed on top of the tolerance. */
const BASE_ALLOWANCE = 5;

export interface Harm {
  readonly kind: "loss" | "alteration" | "reordering";
  /** The index of the flow that was harmed most, or undefined if the harm shows only in the total of all flows. */
  readonly flow: number | undefined;
  readonly sampled: number;
  readonly harmed: number;
}

export interface Arrival {
  readonly missing: ReadonlySet<number>;
  /** How many arrived that were not sent. */
  readonly extra: number;
  /** Some of the ids, in the order in which they arrived. */
  readonly order: readonly number[];
}

/** Returns by how many packets the harm exceeds the tolerance and its random variation. */
export function harmBeyondTolerance(harmed: number, sampled: number, tolerance: number): number {
  return harmed - (BASE_ALLOWANCE + sampled * tolerance + 2 * Math.sqrt(sampled * tolerance));
}

/** Returns a digest that is equal for two lists in which each flow's packets have the same order. */
export function orderDigest(items: readonly SampledPacket[]): number {
  return items.reduce(
    (sum, { id, flow }, at) =>
      (sum + mixHash(items[at - 1]?.flow === flow ? (items[at - 1]?.id ?? 0) : 0, mixHash(id, 1))) >>> 0,
    0,
  );
}

/** Returns the fewest numbers that must be moved for the rest to be in rising order. */
function countDisplaced(places: readonly number[]): number {
  const tails: number[] = [];
  for (const place of places) {
    let low = 0;
    let high = tails.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((tails[middle] ?? 0) < place) low = middle + 1;
      else high = middle;
    }
    tails[low] = place;
  }
  return places.length - tails.length;
}

/**
 * Returns the harm to the worst flow that is beyond the tolerance, or else to all flows together. `counts` holds each
 * flow's numbers of sampled and harmed packets.
 */
function worstHarm(
  kind: Harm["kind"],
  counts: ReadonlyMap<number, readonly [number, number]>,
  tolerance: number,
): Harm | undefined {
  const flows = [...counts].map(([flow, [sampled, harmed]]): Harm => ({ kind, flow, sampled, harmed }));
  const total = (field: "sampled" | "harmed") => flows.reduce((sum, harm) => sum + harm[field], 0);
  const beyond = ({ harmed, sampled }: Harm) => harmBeyondTolerance(harmed, sampled, tolerance);
  const all: Harm = { kind, flow: undefined, sampled: total("sampled"), harmed: total("harmed") };
  return [...flows.sort((a, b) => beyond(b) - beyond(a)), all].find((harm) => beyond(harm) > 0);
}

export function findHarm(
  sent: readonly SampledPacket[],
  { missing, extra, order }: Arrival,
  tolerance: number,
): Harm | undefined {
  const losses = new Map<number, [number, number]>();
  for (const { id, flow } of sent.filter(({ due }) => due)) {
    const [sampled, lost] = losses.get(flow) ?? [0, 0];
    losses.set(flow, [sampled + 1, lost + Number(missing.has(id))]);
  }
  const loss = worstHarm("loss", losses, tolerance);
  // An altered packet shows as one missing packet and one extra packet.
  if (loss) return extra >= 0.85 * missing.size ? { ...loss, kind: "alteration" } : loss;

  const places = new Map(sent.map(({ id }, place) => [id, place]));
  const arrivals = new Map<number, number[]>();
  for (const place of order.flatMap((id) => places.get(id) ?? [])) {
    const flow = sent[place]?.flow ?? 0;
    if (!arrivals.get(flow)?.push(place)) arrivals.set(flow, [place]);
  }
  return worstHarm(
    "reordering",
    new Map([...arrivals].map(([flow, arrived]) => [flow, [arrived.length, countDisplaced(arrived)]])),
    tolerance,
  );
}
