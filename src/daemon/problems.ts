/** The list of what is wrong now. It is made anew every two seconds, and the log has each problem as it comes and goes. */
import { ArrivalTap } from "../linux/arrival-tap.js";
import { silenceAllowedOn } from "../router/problems/packets.js";
import type { Problem, ProblemView } from "../router/problems/problem.js";
import { problemsOf } from "../router/problems/problems.js";
import type { Router } from "../router/router.js";

const INTERVAL = 2000;

export class Problems {
  private current = new Map<string, ProblemView>();
  private readonly tap: ArrivalTap;
  private timer: NodeJS.Timeout | undefined;

  /** `more` gives those that the router cannot see for itself. */
  constructor(
    private readonly router: Router,
    private readonly more: () => Iterable<Problem> = () => [],
  ) {
    this.tap = new ArrivalTap((address) => router.speaker.interfaces.isOwn(address));
  }

  start(): void {
    this.timer = setInterval(() => this.review(), INTERVAL);
    this.review();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.tap.close();
  }

  /** The oldest first. */
  review(): ProblemView[] {
    const { router, tap, current } = this;
    if (!this.timer) return [...current.values()];
    const { interfaces, log } = router.speaker;
    const now = router.ports.clock.now();
    // Early enough to have seen an update by the time that the silence is a problem.
    const quiet = interfaces.all().filter((on) => on.speaks && now >= on.health.heardAt + silenceAllowedOn(on) / 2);
    tap.listenOn(quiet.map(({ host }) => host.index));
    const all = [...this.more(), ...problemsOf(router, ({ host }) => tap.sourceOn(host.index))];
    const found = new Map(all.map((each) => [`${each.kind} ${each.interface} ${each.neighbor}`, each]));
    for (const [key, { kind, text: _, ...where }] of current) {
      if (!found.has(key) && current.delete(key)) log.info(`problem ended: ${kind}`, () => where);
    }
    for (const [key, problem] of found) {
      const { kind, ...fields } = problem;
      const known = current.get(key);
      if (!known) log.warn(`problem: ${kind}`, () => fields);
      current.set(key, { ...problem, since: known?.since ?? new Date().toISOString() });
    }
    return [...current.values()];
  }
}
