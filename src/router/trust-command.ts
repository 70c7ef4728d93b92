/** `riptp trust` and `distrust`: the operator vouches for what one neighbor claims now, or takes that back. */
import { formatPrefix, type Prefix } from "../wire/address.js";
import type { Router } from "./router.js";

export interface TrustResult {
  readonly claims: number;
  /** Those of them that probes refute. */
  readonly refuted: number;
}

/** The neighbor is given by its `name`. */
type Command = [router: Router, name: string, within?: Prefix, isTrusted?: boolean];

/** Pauses after each slice of the table. Returns why it was not done, if so. */
function* slicesOf(...[router, name, within, isTrusted = true]: Command): Generator<void, TrustResult | string> {
  const { validator, speaker } = router;
  const neighbors = speaker.neighbors.all().filter((each) => each.name === name || each.id === name);
  if (neighbors.length === 0) return `${name} is not a neighbor; see \`riptp show neighbors\``;
  const nothing = `${name} claims nothing${within ? ` in ${formatPrefix(within)}` : ""}; see \`riptp show routes --claims\``;
  if (neighbors.every(({ claims }) => claims === 0)) return nothing;
  const orders = validator?.trustCommands;
  if (!validator || !orders) return "only the validation modes enforce and observe remember whom they trust";
  const order = orders.begin(neighbors, within, isTrusted);
  let refuted = 0;
  try {
    while (!order.isDone) {
      const claims = orders.nextSlice(order);
      if (claims.length > 0) validator.setTrust(claims, isTrusted);
      refuted += claims.filter((claim) => validator.record(claim).verdict === "refuted").length;
      if (!order.isDone) yield;
    }
  } finally {
    orders.end(order);
  }
  return order.claims === 0 ? nothing : { claims: order.claims, refuted };
}

/** Lets the router's other work go on between the slices. */
export function trustNeighborInSlices(...command: Command): Promise<TrustResult | string> {
  const [slices, { clock }] = [slicesOf(...command), command[0].ports];
  return new Promise((resolve, reject) => {
    const runSlice = () => {
      try {
        const step = slices.next();
        if (step.done) resolve(step.value);
        else clock.after(0, runSlice);
      } catch (error) {
        reject(error);
      }
    };
    runSlice();
  });
}

/** Does it all in one turn, for the simulator. It cannot wait, so no sliced command may be under way. */
export function trustNeighbor(...command: Command): TrustResult | string {
  const slices = slicesOf(...command);
  for (;;) {
    const step = slices.next();
    if (step.done) return step.value;
  }
}
