/**
 * What `enforce` does with a sample of the users' traffic. Both addresses of a packet are handled alike:
 *
 * - An address that is not known to answer is a candidate, and `learner.ts` probes it. If it answers, it joins the
 *   baseline of its prefix (`baseline/learned-addresses.ts`), and paths are compared there (`paths/addresses-in-use.ts`).
 * - The route that carries the address is in use, and `spot-checks.ts` sees that it still delivers.
 *
 * Nothing here runs on a timer. Without traffic there are no samples, and so no probes beyond the paper's.
 */
import { NONE } from "../../rip/columns.js";
import { type Address, bitsOf, isRoutable, isUsableIn, type Prefix } from "../../wire/address.js";
import { mayLearn } from "../baseline/learned-addresses.js";
import type { EnforceContext } from "../paths/context.js";
import { isAnycast } from "../probe/addresses.js";
import type { Scheduler } from "../probe/scheduler.js";
import { Learner } from "./learner.js";
import { SpotChecks } from "./spot-checks.js";

const isHostAddress = (prefix: Prefix, address: Address): boolean =>
  isRoutable(address, bitsOf(address)) && isUsableIn(prefix, address) && !isAnycast(address, prefix);

export class Samples {
  readonly learner: Learner;
  readonly spotChecks: SpotChecks;

  constructor(
    private readonly context: EnforceContext,
    scheduler: Scheduler,
  ) {
    this.learner = new Learner(context, scheduler);
    this.spotChecks = new SpotChecks(context, scheduler);
  }

  onAddressSeen(address: Address): void {
    const { speaker, memory, settings } = this.context;
    const { routes } = speaker.rib;
    const route = routes.longestMatch(address);
    if (route === NONE || speaker.interfaces.isOwn(address)) return;
    const prefix = routes.prefix(route);
    if (memory.addresses.get(address)) memory.addresses.onSeen(address, prefix);
    const learned = memory.addresses.get(address);
    const isCandidate = !learned?.isAnswering && isHostAddress(prefix, address);
    if (isCandidate && mayLearn(settings(), prefix, address)) this.learner.onCandidate(route, address);
    if (routes.isLearned(route)) this.spotChecks.onTraffic(route, learned);
  }
}
