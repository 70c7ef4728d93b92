import { isatty } from "node:tty";
import pino from "pino";
import { exitImmediately } from "../linux/libc.js";
import { printable } from "../settings/user-error.js";
import { isJournal, withPriority } from "./journal.js";
import { LogOutput } from "./log-output.js";

const STANDARD_OUTPUT = 1;
/** The longest time for which unwritten lines may delay an exit. */
const FLUSH_TIMEOUT_MS = 1000;
const COLORS: Record<string, string> = { debug: "2", info: "32", warn: "33", error: "31" };

function parseLine(json: string): { time: string; level: string; text: string } {
  const { time, level, msg, ...fields }: Record<string, unknown> = JSON.parse(json);
  const details = Object.entries(fields).map(([name, value]) => {
    const isPlain = typeof value === "string" && /^[\w./:-]+$/.test(value);
    return ` ${name}=${isPlain ? value : JSON.stringify(value)}`;
  });
  return { time: String(time), level: String(level), text: printable(`${msg}${details.join("")}`) };
}

export function readableLine(json: string, colored: boolean): string {
  const { time, level, text } = parseLine(json);
  const label = level.toUpperCase().padEnd(5);
  const shown = colored ? `\x1b[${COLORS[level] ?? "0"}m${label}\x1b[0m` : label;
  return `${new Date(time).toTimeString().slice(0, 8)} ${shown} ${text}\n`;
}

function journalLine(json: string): string {
  const { level, text } = parseLine(json);
  return `${withPriority(level, text)}\n`;
}

function formatOfOutput(): (json: string) => string {
  if (isatty(STANDARD_OUTPUT)) return (json) => readableLine(json, !process.env.NO_COLOR);
  return isJournal(STANDARD_OUTPUT) ? journalLine : (json) => json;
}

/** Runs `work` with a log to standard output: readable on a terminal and in the journal, and JSON lines otherwise. */
export async function withLogger(level: string, work: (log: pino.Logger) => Promise<void>): Promise<void> {
  const options = {
    level,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  const output = new LogOutput(STANDARD_OUTPUT, (lines) =>
    log.error({ lines }, "log lines were lost: they could not be written"),
  );
  const format = formatOfOutput();
  const log = pino(options, { write: (json) => output.write(format(json)) });
  // Node's normal exit waits for the thread that is writing, and aborts if a terminal has gone. In those cases we exit
  // directly, and must print a crash ourselves, since Node would do that afterwards.
  const terminals = [0, 1, 2].filter(isatty);
  const mustSkipExit = () => output.hasUnwritten || !terminals.every(isatty);
  process.on("uncaughtExceptionMonitor", (error) => mustSkipExit() && console.error(error));
  process.once("exit", (status) => mustSkipExit() && exitImmediately(status));
  try {
    await work(log);
  } finally {
    await output.flush(FLUSH_TIMEOUT_MS);
  }
}
