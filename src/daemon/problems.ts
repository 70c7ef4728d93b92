/** The list of what is wrong now. It is made anew every two seconds, and the log has each problem as it comes and goes. */

import { ArrivalTap } from "../linux/arrival-tap.js";
import { maxSilenceOn } from "../router/problems/packets.js";
import type { Problem, ProblemView } from "../router/problems/problem.js";
import { missingInterfaces, problemsOf } from "../router/problems/problems.js";
import type { Router, Routers } from "../router/router.js";

const INTERVAL = 2000;

export class Problems {
  private current = new Map<string, ProblemView>();
  private readonly taps = new Map<Router, ArrivalTap>();
  private timer: NodeJS.Timeout | undefined;

  /** `more` gives those that a router cannot see for itself; and without one, those of no family. */
  constructor(
    private readonly routers: () => Routers,
    private readonly more: (router?: Router) => Iterable<Problem> = () => [],
  ) {}

  start(): void {
    this.timer = setInterval(() => this.review(), INTERVAL);
    this.review();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    for (const tap of this.taps.values()) tap.close();
  }

  /** The oldest first. */
  review(): ProblemView[] {
    const { current } = this;
    if (!this.timer) return [...current.values()];
    const routers = this.routers();
    const all = [
      ...[...this.more(), ...missingInterfaces(routers)].map((problem) => ({ ...problem, family: null })),
      ...routers.flatMap((router) => this.of(router).map((problem) => ({ ...problem, family: router.family.name }))),
    ];
    const { log } = routers[0].speaker;
    const found = new Set<string>();
    for (const problem of all) {
      const { kind, ...fields } = problem;
      const key = `${kind} ${fields.family} ${fields.interface} ${fields.neighbor}`;
      // The host comes first, and knows the cause best.
      if (found.has(key)) continue;
      found.add(key);
      if (!current.has(key)) log.warn(`problem: ${kind}`, () => fields);
      current.set(key, { ...problem, since: current.get(key)?.since ?? new Date().toISOString() });
    }
    for (const [key, { kind, text: _, ...where }] of current) {
      if (!found.has(key) && current.delete(key)) log.info(`problem ended: ${kind}`, () => where);
    }
    return [...current.values()];
  }

  private of(router: Router): Problem[] {
    const [{ interfaces }, now] = [router.speaker, router.ports.clock.now()];
    const tap = this.taps.get(router) ?? new ArrivalTap(router.family, (address) => interfaces.isOwn(address));
    this.taps.set(router, tap);
    // Early enough to have seen an update by the time that the silence is a problem.
    const quiet = interfaces.all().filter((on) => on.speaks && now >= on.health.heardAt + maxSilenceOn(on) / 2);
    tap.listenOn(quiet.map(({ host }) => host.index));
    return [...this.more(router), ...problemsOf(router, ({ host }) => tap.sourceOn(host.index))];
  }
}
