import { type Command, InvalidArgumentError, Option } from "commander";
import { localSocket } from "../settings/paths.js";
import { printable, shellQuote } from "../settings/user-error.js";
import { FAMILY_NAMES } from "../wire/family.js";
import { formatTable } from "./layout.js";

export function example(...lines: string[]): string {
  return `\nExample${lines.length > 1 ? "s" : ""}:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

export function warn(text: string): void {
  console.error(`riptp: warning: ${printable(text)}`);
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, process.stdout.isTTY ? 2 : undefined));
}

export const socketOption = () =>
  new Option("--socket <path>", "the router's control socket").env("RIPTP_SOCKET").default(localSocket());

export const familyOption = () =>
  new Option("--family <family>", "RIPv2 or RIPng").choices(FAMILY_NAMES).default("ipv4");

/** Its value is a list of names. */
export const familiesOption = (usual: string) =>
  new Option("--families <list>", `ipv4 for RIPv2, ipv6 for RIPng, or ipv4,ipv6 (default: ${usual})`).argParser(
    (text) => {
      const names = FAMILY_NAMES.filter((name) => text.toLowerCase().split(",").includes(name));
      if (names.length === text.split(",").length) return names;
      throw new InvalidArgumentError("It must be ipv4, ipv6 or ipv4,ipv6.");
    },
  );

/** A parser for an option's value. */
export function numberBetween(min: number, max: number, kind: "whole" | "any" = "whole"): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (value >= min && value <= max && (kind === "any" || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${kind === "whole" ? "whole " : ""}number from ${min} to ${max}.`);
  };
}

/** A result's fields, one on each line. */
export function printMeasures(measures: object, json: boolean | undefined): void {
  const words = (name: string) => name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  const rows = Object.entries(measures).map(([name, value]) => [words(name), String(value)]);
  if (json) printJson(measures);
  else console.log(formatTable(["Measure", "Value"], rows));
}

/** To end a command that is printed for the user, if this one was given its socket. */
export const socketFlagOf = (command: Command): string =>
  command.getOptionValueSource("socket") === "cli" ? ` --socket ${shellQuote(command.getOptionValue("socket"))}` : "";

/** On standard error: a bar on a terminal, and otherwise a line for each tenth. */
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
