/** systemd's journal, as a standard stream (systemd.exec(5)). It adds the time, and takes a priority from the start of each line. */
import { fstatSync } from "node:fs";

const PRIORITIES: Readonly<Record<string, number>> = { error: 3, warn: 4, info: 6, debug: 7 };

/** A program that a service starts inherits the variable, though its output may go elsewhere. */
export function isJournal(fd: number): boolean {
  if (!process.env.JOURNAL_STREAM) return false;
  const { dev, ino } = fstatSync(fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

export function withPriority(level: string, text: string): string {
  return text.replace(/^(?=.)/gm, `<${PRIORITIES[level] ?? PRIORITIES.info}>`);
}
