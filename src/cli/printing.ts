import { type Command, InvalidArgumentError, Option } from "commander";
import { localSocket } from "../settings/paths.js";
import { printable, shellQuote } from "../settings/user-error.js";
import { FAMILY_NAMES } from "../wire/family.js";
import { formatTable } from "./layout.js";

/** Formats the examples at the end of a command's help. */
export function example(...lines: string[]): string {
  return `\nExample${lines.length > 1 ? "s" : ""}:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

export function warn(text: string): void {
  console.error(`riptp: warning: ${printable(text)}`);
}

/** Says that the daemon has made a change, but could not store it. `change` is a noun, such as "quarantine". */
export function warnUnstored(change: string, cause: string): void {
  console.error(`riptp: the ${change} is in force, but a restart would forget it: ${printable(cause)}`);
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, process.stdout.isTTY ? 2 : undefined));
}

export const socketOption = () =>
  new Option("--socket <path>", "the router's control socket").env("RIPTP_SOCKET").default(localSocket());

export const familyOption = () =>
  new Option("--family <family>", "ipv4 for RIPv2, or ipv6 for RIPng").choices(FAMILY_NAMES).default("ipv4");

/** The option's value is a list of family names. `defaultText` describes the default in the help. */
export const familiesOption = (defaultText: string) =>
  new Option("--families <list>", `ipv4 for RIPv2, ipv6 for RIPng, or ipv4,ipv6 (default: ${defaultText})`).argParser(
    (text) => {
      const names = FAMILY_NAMES.filter((name) => text.toLowerCase().split(",").includes(name));
      if (names.length === text.split(",").length) return names;
      throw new InvalidArgumentError("It must be ipv4, ipv6 or ipv4,ipv6.");
    },
  );

/** Returns a parser for an option whose value must be a number in this range. */
export function numberBetween(min: number, max: number, kind: "whole" | "any" = "whole"): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (value >= min && value <= max && (kind === "any" || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${kind === "whole" ? "whole " : ""}number from ${min} to ${max}.`);
  };
}

/** Prints an experiment's result as JSON, or as a table with one field on each line. */
export function printMeasures(measures: object, json: boolean | undefined): void {
  const words = (name: string) => name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  const rows = Object.entries(measures).map(([name, value]) => [words(name), String(value)]);
  if (json) printJson(measures);
  else console.log(formatTable(["Measure", "Value"], rows));
}

/** Returns the `--socket` flag to append to a suggested command, if the user gave that flag to this command. */
export const socketFlagOf = (command: Command): string =>
  command.getOptionValueSource("socket") === "cli" ? ` --socket ${shellQuote(command.getOptionValue("socket"))}` : "";

/** Returns a function that shows progress on standard error: as a bar on a terminal, and otherwise as a line for each tenth. */
export function progressBar(): (done: number, total: number) => void {
  let shown = 0;
  return (done, total) => {
    const filled = Math.floor((30 * done) / total);
    const bar = `[${"#".repeat(filled).padEnd(30)}] ${done} of ${total}`;
    if (process.stderr.isTTY) process.stderr.write(`\r${bar}${done === total ? "\n" : ""}`);
    else if (filled >= shown + 3) {
      shown = filled - (filled % 3);
      process.stderr.write(`${bar}\n`);
    }
  };
}
