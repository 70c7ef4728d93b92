/**
 * Supports logging to systemd's journal through a standard stream (systemd.exec(5)). The journal adds the time, and
 * reads a priority from the start of each line.
 */
import { fstatSync } from "node:fs";

const PRIORITIES: Readonly<Record<string, number>> = { error: 3, warn: 4, info: 6, debug: 7 };

/**
 * Compares the device and inode, because a service's children inherit the variable even if their output goes elsewhere.
 */
export function isJournal(fd: number): boolean {
  if (!process.env.JOURNAL_STREAM) return false;
  const { dev, ino } = fstatSync(fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

export function withPriority(level: string, text: string): string {
  return text.replace(/^(?=.)/gm, `<${PRIORITIES[level] ?? PRIORITIES.info}>`);
}
