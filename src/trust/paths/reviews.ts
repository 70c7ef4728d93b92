/** A review has the routing table choose again for a path's prefix, which runs the decision, the findings and the recheck policy. */
import type { Rib } from "../../rip/rib.js";
import type { Clock, Timer } from "../../runtime/clock.js";
import type { Crowds } from "./crowds.js";
import type { Path } from "./path.js";
import type { PathTable } from "./path-table.js";

/** Reviews that are due within the same span of this length share one timer. */
const SLOT_MS = 50;

export class Reviews {
  /** Each path keeps only its earliest review, since that one schedules the next. */
  private readonly dueTimes = new Map<Path, number>();
  private readonly slots = new Map<number, { readonly paths: Path[]; readonly timer: Timer }>();
  private isStopped = false;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
    private readonly paths: PathTable,
    private readonly crowds: Crowds,
  ) {}

  reviewNow(path: Path): void {
    if (this.paths.get(path.claim) !== path || this.isStopped) return;
    if (!this.crowds.scheduleIfCrowded(path.route)) this.rib.reconsider(path.route, "validation");
  }

  /** Has the path reviewed no later than this. A time that has passed, or Infinity, schedules nothing. */
  reviewAt(path: Path, time: number): void {
    const now = this.clock.now();
    if (time <= now || time === Infinity) return;
    const slotTime = Math.ceil(time / SLOT_MS) * SLOT_MS;
    const dueAt = this.dueTimes.get(path) ?? Infinity;
    if (dueAt > now && dueAt <= slotTime) return;
    const slot = this.slots.get(slotTime) ?? {
      paths: [],
      timer: this.clock.after(slotTime - now, () => this.onSlotDue(slotTime)),
    };
    this.slots.set(slotTime, slot);
    slot.paths.push(path);
    this.dueTimes.set(path, slotTime);
  }

  stop(): void {
    this.isStopped = true;
    for (const { timer } of this.slots.values()) timer.cancel();
  }

  private onSlotDue(slotTime: number): void {
    const due = this.slots.get(slotTime)?.paths.filter((path) => this.dueTimes.get(path) === slotTime) ?? [];
    this.slots.delete(slotTime);
    for (const path of due) this.dueTimes.delete(path);
    for (const path of due) this.reviewNow(path);
  }
}
