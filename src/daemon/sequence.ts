/**
 * The sequence number of authenticated packets, which must never decrease. It starts at the wall clock's seconds or at
 * the number that the previous run reserved on disk, whichever is higher, so neither a crash nor a clock that is set
 * back lowers it. It then counts only the seconds in which something is sent. It therefore stays behind the clock, and
 * a run that has lost the file still starts above it.
 */
import { join } from "node:path";
import * as z from "zod";
import { replaceFile, replaceFileInParts } from "../linux/atomic-files.js";
import type { Clock } from "../router/ports.js";
import { messageOf } from "../settings/user-error.js";
import { readStateFile } from "./state-file.js";

const MAX_SEQUENCE = 0xffffffff;
const STEP_MS = 1000;
/** While the number is ahead of the clock, it increases only this often, so that the clock catches up. */
const SLOW_STEP_MS = 10_000;
const stored = z.object({ version: z.literal(1), reserved: z.number().int().min(0).max(MAX_SEQUENCE) });
const COST_OF_REMOVAL = "neighbors may ignore this router until their route timeout has passed";

const textOf = (reserved: number): string => `${JSON.stringify({ version: 1, reserved })}\n`;

export class Sequence {
  private readonly path: string;
  private number: number;
  /** The next run starts here or later, and the number stays below it. */
  private reserved: number;
  private steppedAt: number;
  private writing: Promise<void> | undefined;
  /** The reason why the reservation is not on the disk, or undefined. */
  fault: string | undefined;

  constructor(
    stateDir: string,
    private readonly clock: Clock,
    private readonly onStoreError: (cause: string) => void,
  ) {
    this.path = join(stateDir, "sequence.json");
    this.number = Math.min(
      MAX_SEQUENCE,
      Math.max(readStateFile(this.path, stored, COST_OF_REMOVAL)?.reserved ?? 0, this.seconds),
    );
    this.reserved = Math.min(MAX_SEQUENCE, this.number + 1);
    this.steppedAt = clock.now();
    try {
      replaceFile(this.path, textOf(this.reserved), 0o600);
    } catch (error) {
      this.failed(error);
    }
  }

  next(): number {
    const now = this.clock.now();
    if (now < this.steppedAt + STEP_MS) return this.number;
    const { seconds } = this;
    if (this.number >= seconds && now < this.steppedAt + SLOW_STEP_MS) return this.number;
    this.steppedAt = now;
    // If the reservation cannot be stored, the next run will have only the clock, so the number may follow that.
    const limit = this.fault ? Math.max(this.reserved, seconds) : this.reserved;
    if (this.number + 1 < Math.min(MAX_SEQUENCE, limit)) this.number++;
    if (this.fault || this.number + 1 >= this.reserved)
      this.writing ??= this.reserve(Math.min(MAX_SEQUENCE, Math.max(seconds, this.number + 2, this.reserved)));
    return this.number;
  }

  /** Resolves when no write is under way. */
  async settled(): Promise<void> {
    await this.writing;
  }

  private get seconds(): number {
    return Math.floor(this.clock.wallTime() / 1000);
  }

  private async reserve(reserved: number): Promise<void> {
    try {
      await replaceFileInParts(this.path, [textOf(reserved)]);
      this.reserved = reserved;
      this.fault = undefined;
    } catch (error) {
      this.failed(error);
    }
    this.writing = undefined;
  }

  private failed(error: unknown): void {
    if (!this.fault) this.onStoreError(`cannot write ${this.path}: ${messageOf(error)}`);
    this.fault = messageOf(error);
  }
}
