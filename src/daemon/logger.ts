import pino from "pino";
import { printable } from "../settings/user-error.js";

/** If nothing reads the log, lines past this much are dropped, and routing goes on. */
const MAX_BUFFERED = 1 << 20;
const COLOURS: Record<string, string> = { info: "32", warn: "33", error: "31" };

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

/** To standard output: readable on a terminal, and JSON lines otherwise. */
export function createLogger(level: string): pino.Logger {
  const options = {
    level,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  const output = pino.destination({ dest: 1, sync: false, maxLength: MAX_BUFFERED });
  // A full disk or a closed terminal must not end the router.
  output.on("error", () => {});
  if (!process.stdout.isTTY) return pino(options, output);
  return pino(options, { write: (json) => void output.write(readableLine(json, !process.env.NO_COLOR)) });
}
