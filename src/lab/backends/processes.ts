/** Identifies a process in a way that stays valid after its id is reused. */
import { readFileSync } from "node:fs";
import * as z from "zod";

/** A process id is unique only together with `born`, which holds the boot id and the process's start time. */
export const processSchema = z.object({ pid: z.number().int().positive(), born: z.string() });
export type ProcessId = z.output<typeof processSchema>;

export function identify(pid: number): ProcessId | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
    return fields[0] === "Z" ? undefined : { pid, born: `${boot} ${fields[19]}` };
  } catch {
    return undefined;
  }
}

export const isRunning = ({ pid, born }: ProcessId): boolean => identify(pid)?.born === born;
