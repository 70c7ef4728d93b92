/**
 * Decides when the kernel's table is scanned, and whether a scan rewrites all of our routes or only the missing ones.
 */
import type { Speaker } from "../rip/speaker.js";
import type { Clock } from "../runtime/clock.js";
import type { EventStream } from "./event-stream.js";
import { Job } from "./job.js";
import type { SystemError } from "./libc.js";
import type { TableScan } from "./table-scan.js";

/** Changes come in bursts, and this delay lets one scan serve a whole burst. */
const SCAN_DELAY_MS = 200;

interface ScanListener {
  afterScan(): void;
  onError(error: SystemError): void;
}

export class ScanScheduler {
  private readonly job: Job;
  private speaker: Speaker | undefined;
  /** Whether the next scan rewrites all of our routes, because those in the table may differ from what we wrote. */
  private rewritesAll = false;

  constructor(
    private readonly clock: Clock,
    private readonly table: TableScan,
    private readonly events: EventStream,
    private readonly listener: ScanListener,
  ) {
    this.job = new Job(
      clock,
      () => this.scan(),
      (error) => listener.onError(error),
    );
  }

  get isRunning(): boolean {
    return this.job.isRunning;
  }

  attach(speaker: Speaker): void {
    this.speaker = speaker;
  }

  request(delay = SCAN_DELAY_MS): void {
    this.job.request(delay);
  }

  /** Requests the scan that leftovers or expiring routes need, if any. */
  requestWhenDue(): void {
    const delay = this.table.nextScanDelay(this.clock.now());
    if (delay < Infinity) this.request(delay);
  }

  /** Requests a scan because some of our routes may be missing from the table. */
  suspectLoss(): void {
    this.table.suspectLoss();
    this.request();
  }

  /** Requests a scan after which all of our routes are written again. */
  requestRewrite(delay = 0): void {
    this.rewritesAll = true;
    if (delay > 0) this.job.request(delay);
    else this.job.runSoon();
  }

  /** Scans before returning, with only one dump. If that may have skipped routes, another scan follows. */
  scanNow(): void {
    this.job.runNow(() => this.scan(1));
  }

  stop(): void {
    this.job.stop();
  }

  /** Runs one scan in steps, and requests another if this one leaves something open. */
  *scan(maxDumps?: number): Generator<void> {
    const { speaker, rewritesAll, table } = this;
    if (!speaker) return;
    const reportComplete = this.events.beginScan();
    let isComplete = false;
    this.rewritesAll = false;
    try {
      isComplete = yield* table.run(speaker, rewritesAll, maxDumps);
    } finally {
      this.rewritesAll ||= rewritesAll && !isComplete;
    }
    if (isComplete) reportComplete();
    if (!isComplete || table.needsRepeat) this.request();
    this.requestWhenDue();
    this.listener.afterScan();
  }
}
