/**
 * Records the protocol numbers that our routes of one family may have in the kernel, so that a run with another
 * `kernel.protocol` can take them over. A number is recorded before the first route gets it. No file means the default
 * number, which is also the only one that earlier releases used.
 */
import * as z from "zod";
import { writeState } from "../linux/atomic-files.js";
import type { KernelSettings } from "../linux/route-messages.js";
import { isZebraRunning } from "../linux/zebra.js";
import type { Log } from "../runtime/log.js";
import { isReservedProtocol, isZebrasProtocol, MAX_PROTOCOL, ROUTE_PROTOCOLS } from "../settings/route-protocols.js";
import { messageOf } from "../settings/user-error.js";
import { readStateFile, stateFileOf } from "./state-file.js";

/** FRR installs all of its routes at this priority. */
const FRR_PRIORITY = 20;
const RETRY_MS = 10_000;

const protocolSchema = z
  .int()
  .max(MAX_PROTOCOL)
  .refine((protocol) => !isReservedProtocol(protocol));
const recordSchema = z.object({
  version: z.literal(1),
  table: z.int(),
  priority: z.int(),
  protocols: z.array(protocolSchema).max(MAX_PROTOCOL),
});

export class ProtocolFile {
  /** Why the last write failed, if it did. */
  fault: string | undefined;
  private readonly path: string;
  private exists = true;
  private retry: NodeJS.Timeout | undefined;
  /** The numbers that the next run would read. */
  private stored: readonly number[];

  constructor(
    stateDir: string,
    private readonly settings: KernelSettings,
    private readonly log: Log,
  ) {
    this.path = stateFileOf(stateDir, "kernel", settings.family);
    this.stored = this.read();
  }

  /** Returns the numbers whose routes a run that starts now may take over, if they have its table and priority. */
  earlierProtocols(): readonly number[] {
    // At FRR's priority, nothing tells the routes of a running zebra from ours.
    const sparesZebras = this.settings.priority === FRR_PRIORITY && isZebraRunning();
    return this.stored.filter((protocol) => !(sparesZebras && isZebrasProtocol(protocol)));
  }

  /** A write that fails is tried again until it succeeds, or until other numbers are stored. */
  store(protocols: readonly number[]): void {
    clearTimeout(this.retry);
    this.fault = undefined;
    if (protocols.join() === this.stored.join()) return;
    const { table, priority } = this.settings;
    try {
      writeState(this.path, { version: 1, table, priority, protocols });
      this.stored = protocols;
      this.exists = true;
    } catch (error) {
      this.fault = messageOf(error);
      this.retry = setTimeout(() => this.store(protocols), RETRY_MS).unref();
    }
  }

  /** Records that the kernel has nothing of ours any more. */
  clear(): void {
    if (this.exists) this.store([]);
  }

  private read(): readonly number[] {
    const { table, priority } = this.settings;
    try {
      const record = readStateFile(this.path, recordSchema, "nothing more is lost");
      if (record) return record.table === table && record.priority === priority ? record.protocols : [];
      this.exists = false;
      // At FRR's priority, routes with the default number are more likely those of FRR's ripd.
      return priority === FRR_PRIORITY ? [] : [ROUTE_PROTOCOLS.rip];
    } catch (error) {
      this.log.warn({ cause: messageOf(error) }, "if kernel.protocol has changed, the last run's routes stay behind");
      return [];
    }
  }
}
