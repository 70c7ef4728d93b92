/**
 * The list of current problems. It is rebuilt every two seconds, and each problem is logged when it begins and ends.
 */

import { ArrivalTap } from "../linux/arrival-tap.js";
import { maxSilenceOn } from "../router/problems/packets.js";
import type { Problem, ProblemView } from "../router/problems/problem.js";
import { missingInterfaces, problemsOf } from "../router/problems/problems.js";
import type { Router, Routers } from "../router/router.js";

const REVIEW_INTERVAL_MS = 2000;

export class Problems {
  private current = new Map<string, ProblemView>();
  private readonly taps = new Map<Router, ArrivalTap>();
  private timer: NodeJS.Timeout | undefined;

  /**
   * `hostProblems` returns the problems that a router cannot see itself or, given no router, those of the whole daemon.
   */
  constructor(
    private readonly routers: () => Routers,
    private readonly hostProblems: (router?: Router) => Iterable<Problem> = () => [],
  ) {}

  start(): void {
    this.timer = setInterval(() => this.review(), REVIEW_INTERVAL_MS);
    this.review();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    for (const tap of this.taps.values()) tap.close();
  }

  /** Updates the list, and returns it with the oldest problem first. */
  review(): ProblemView[] {
    const { current } = this;
    if (!this.timer) return [...current.values()];
    const routers = this.routers();
    const all = [
      ...[...this.hostProblems(), ...missingInterfaces(routers)].map((problem) => ({ ...problem, family: null })),
      ...routers.flatMap((router) =>
        this.problemsOfRouter(router).map((problem) => ({ ...problem, family: router.family.name })),
      ),
    ];
    const { log } = routers[0].speaker;
    const found = new Set<string>();
    for (const problem of all) {
      const { kind, ...fields } = problem;
      const key = `${kind} ${fields.family} ${fields.interface} ${fields.neighbor}`;
      // Of two problems with one key the first is kept. That is the host's, which knows the cause best.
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

  private problemsOfRouter(router: Router): Problem[] {
    const { interfaces } = router.speaker;
    const now = router.ports.clock.now();
    const tap = this.taps.get(router) ?? new ArrivalTap(router.family, (address) => interfaces.isOwn(address));
    this.taps.set(router, tap);
    // Listening begins early enough to see an update before the silence counts as a problem.
    const quiet = interfaces.all().filter((on) => on.speaks && now >= on.health.heardAt + maxSilenceOn(on) / 2);
    tap.listenOn(quiet.map(({ host }) => host.index));
    return [...this.hostProblems(router), ...problemsOf(router, ({ host }) => tap.sourceOn(host.index))];
  }
}
