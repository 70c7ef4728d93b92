import { isatty } from "node:tty";
import pino from "pino";
import { exitAtOnce } from "../linux/libc.js";
import { printable } from "../settings/user-error.js";
import { LogOutput } from "./log-output.js";

const STANDARD_OUTPUT = 1;
/** The longest that the last lines may delay an exit. */
const LAST_WORDS = 1000;
const COLOURS: Record<string, string> = { debug: "2", info: "32", warn: "33", error: "31" };

export function readableLine(json: string, coloured: boolean): string {
  const { time, level, msg, ...fields }: Record<string, unknown> = JSON.parse(json);
  const label = String(level).toUpperCase().padEnd(5);
  const details = Object.entries(fields).map(([name, value]) => {
    const isPlain = typeof value === "string" && /^[\w./:-]+$/.test(value);
    return ` ${name}=${isPlain ? value : JSON.stringify(value)}`;
  });
  const shown = coloured ? `\x1b[${COLOURS[String(level)] ?? "0"}m${label}\x1b[0m` : label;
  return `${new Date(String(time)).toTimeString().slice(0, 8)} ${shown} ${printable(`${msg}${details.join("")}`)}\n`;
}

/** Runs `work` with a log to standard output: readable on a terminal, and JSON lines otherwise. */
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
  const isTerminal = isatty(STANDARD_OUTPUT);
  const log = pino(options, {
    write: (json) => output.write(isTerminal ? readableLine(json, !process.env.NO_COLOR) : json),
  });
  // Node's own exit waits for the thread that is writing, and aborts if a terminal is gone. It prints a crash last.
  const terminals = [0, 1, 2].filter(isatty);
  const mustSkipExit = () => output.hasUnwritten || !terminals.every(isatty);
  process.on("uncaughtExceptionMonitor", (error) => mustSkipExit() && console.error(error));
  process.once("exit", (status) => mustSkipExit() && exitAtOnce(status));
  try {
    await work(log);
  } finally {
    await output.flush(LAST_WORDS);
  }
}
