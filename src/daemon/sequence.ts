/**
 * The sequence number of authenticated packets. It counts seconds, as an equal number is valid, and it starts at the
 * later of the wall clock and what the last run reserved on disk. So neither a kill nor a clock set back lowers it.
 */
import { join } from "node:path";
import { z } from "zod";
import { writeState } from "../linux/atomic-files.js";
import type { Clock } from "../router/ports.js";
import { messageOf, UserError } from "../settings/user-error.js";
import { readStateFile } from "./state-file.js";

const RESERVE = 600;
const MAX = 0xffffffff;
const stored = z.object({ version: z.literal(1), reserved: z.number().int().min(0).max(MAX) });
const LOSS = "neighbours may ignore this router until their route timeout has passed";

export class Sequence {
  private readonly path: string;
  private readonly first: number;
  private readonly startedAt: number;
  private reserved = 0;
  private triedAt = 0;

  constructor(
    stateDir: string,
    private readonly clock: Clock,
    private readonly cannotStore: (cause: string) => void,
  ) {
    this.path = join(stateDir, "sequence.json");
    this.first = Math.max(readStateFile(this.path, stored, LOSS)?.reserved ?? 0, Math.floor(clock.wallTime() / 1000));
    this.startedAt = clock.now();
    try {
      this.reserve(this.first);
    } catch (error) {
      throw new UserError(
        `cannot write ${this.path}: ${messageOf(error)}. Set state-dir to a folder that riptp may write`,
      );
    }
  }

  next(): number {
    const wanted = this.first + Math.floor((this.clock.now() - this.startedAt) / 1000);
    if (wanted > this.reserved && wanted > this.triedAt) {
      this.triedAt = wanted;
      try {
        this.reserve(wanted);
      } catch (error) {
        this.cannotStore(messageOf(error));
      }
    }
    return Math.min(wanted, this.reserved);
  }

  private reserve(from: number): void {
    const reserved = Math.min(MAX, from + RESERVE);
    writeState(this.path, { version: 1, reserved });
    this.reserved = reserved;
  }
}
