/** `riptp trust` and `distrust`: the operator vouches for what one neighbor claims now, or takes that back. */
import { formatPrefix, type Prefix } from "../wire/address.js";
import type { Router } from "./router.js";

export interface TrustResult {
  /** How many claims the command applied to. */
  readonly claims: number;
  /** How many of those claims have the verdict "refuted". */
  readonly refuted: number;
}

/** `name` is the neighbor's name or id, `within` limits the command to a prefix, and `isTrusted` is false for `distrust`. */
type Command = [router: Router, name: string, within?: Prefix, isTrusted?: boolean];

/** Runs the command, and yields after each slice of the table. A returned string says why the command could not be run. */
function* runInSlices(...[router, name, within, isTrusted = true]: Command): Generator<void, TrustResult | string> {
  const { validator, speaker } = router;
  const neighbors = speaker.neighbors.named(name);
  if (neighbors.length === 0) return `${name} is not a neighbor; see \`riptp show neighbors\``;
  const noClaims = `${name} claims nothing${within ? ` in ${formatPrefix(within)}` : ""}; see \`riptp show routes --claims\``;
  if (neighbors.every(({ claims }) => claims === 0)) return noClaims;
  const commands = validator?.trustCommands;
  if (!validator || !commands) return "trust and distrust work only in the validation modes enforce and observe";
  const command = commands.begin(neighbors, within, isTrusted);
  let refuted = 0;
  try {
    while (!command.isDone) {
      const claims = commands.nextSlice(command);
      if (claims.length > 0) validator.setTrust(claims, isTrusted);
      refuted += claims.filter((claim) => validator.record(claim).verdict === "refuted").length;
      if (!command.isDone) yield;
    }
  } finally {
    commands.end(command);
  }
  return command.claims === 0 ? noClaims : { claims: command.claims, refuted };
}

/** Runs the command over several turns of the event loop, so that the router keeps working on a large table. */
export function trustNeighborInSlices(...command: Command): Promise<TrustResult | string> {
  const slices = runInSlices(...command);
  const { clock } = command[0].ports;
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

/** Runs the whole command at once, for the simulator. This function cannot wait, so no sliced command may be under way. */
export function trustNeighbor(...command: Command): TrustResult | string {
  const slices = runInSlices(...command);
  for (;;) {
    const step = slices.next();
    if (step.done) return step.value;
  }
}
