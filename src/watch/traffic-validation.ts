/** The paper's traffic validation: whether flow, content and order were conserved, short of what congestion explains. */
import { mixHash } from "./fingerprint.js";
import type { Item } from "./traffic-log.js";

const LEAST_HARM = 5;

export interface Harm {
  readonly kind: "loss" | "alteration" | "reordering";
  /** The flow that was harmed most; undefined if only all together show it. */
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

/** By how much the harm is beyond the tolerance and its chance variation. */
export function harmBeyondTolerance(harmed: number, sampled: number, tolerance: number): number {
  return harmed - (LEAST_HARM + sampled * tolerance + 2 * Math.sqrt(sampled * tolerance));
}

/** The same for two lists with each flow in the same order. */
export function orderDigest(items: readonly Item[]): number {
  return items.reduce(
    (sum, { id, flow }, at) =>
      (sum + mixHash(items[at - 1]?.flow === flow ? (items[at - 1]?.id ?? 0) : 0, mixHash(id, 1))) >>> 0,
    0,
  );
}

/** The fewest that must be moved for the rest to be in rising order. */
function displaced(places: readonly number[]): number {
  const tails: number[] = [];
  for (const place of places) {
    let [low, high] = [0, tails.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((tails[middle] ?? 0) < place) low = middle + 1;
      else high = middle;
    }
    tails[low] = place;
  }
  return places.length - tails.length;
}

function worst(
  kind: Harm["kind"],
  counts: ReadonlyMap<number, readonly [number, number]>,
  tolerance: number,
): Harm | undefined {
  const flows = [...counts].map(([flow, [sampled, harmed]]): Harm => ({ kind, flow, sampled, harmed }));
  const total = (field: "sampled" | "harmed") => flows.reduce((sum, each) => sum + each[field], 0);
  const beyond = ({ harmed, sampled }: Harm) => harmBeyondTolerance(harmed, sampled, tolerance);
  const all: Harm = { kind, flow: undefined, sampled: total("sampled"), harmed: total("harmed") };
  return [...flows.sort((a, b) => beyond(b) - beyond(a)), all].find((each) => beyond(each) > 0);
}

export function validate(
  sent: readonly Item[],
  { missing, extra, order }: Arrival,
  tolerance: number,
): Harm | undefined {
  const losses = new Map<number, [number, number]>();
  for (const { id, flow } of sent.filter(({ due }) => due)) {
    const [sampled, lost] = losses.get(flow) ?? [0, 0];
    losses.set(flow, [sampled + 1, lost + Number(missing.has(id))]);
  }
  const loss = worst("loss", losses, tolerance);
  // An altered packet is missing, and another has come in its place.
  if (loss) return extra >= 0.85 * missing.size ? { ...loss, kind: "alteration" } : loss;

  const places = new Map(sent.map(({ id }, place) => [id, place]));
  const arrivals = new Map<number, number[]>();
  for (const place of order.flatMap((id) => places.get(id) ?? [])) {
    const flow = sent[place]?.flow ?? 0;
    if (!arrivals.get(flow)?.push(place)) arrivals.set(flow, [place]);
  }
  return worst(
    "reordering",
    new Map([...arrivals].map(([flow, each]) => [flow, [each.length, displaced(each)]])),
    tolerance,
  );
}
