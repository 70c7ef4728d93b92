import { readFileSync } from "node:fs";
import * as z from "zod";

/** With its time of birth, a process id names one process for ever. */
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
