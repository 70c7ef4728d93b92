// Prints docs/reference/commands.md, from the commands' own help. `npm run docs` updates that page.
import { execFileSync } from "node:child_process";
import { createProgram } from "../dist/cli/program.js";
import { commandsOf, descriptionOf, extraHelpOf, pathOf, termsOf } from "./package/commands.js";

/** @typedef {import("commander").Command} Command */

const INTRODUCTION = `# Command reference

<!-- \`npm run docs\` generates this page from the commands' help. Change the help in src/cli, not this file. -->

This page lists every command with its options. \`riptp COMMAND --help\` and \`man riptp\` print the same text.

Commands that ask a running router find it by its control socket. That is \`/run/riptp/riptp.sock\` on the host, and a
socket of its own in each network namespace. With \`--json\`, standard output is one JSON value and nothing else.

| exit status | meaning |
| --- | --- |
| 0 | The command succeeded. |
| 1 | A check found something, or a lab's expectation failed. |
| 2 | The usage was wrong, or the input could not be read. |
| 75 | The daemon could not start, for a reason that may pass, such as a busy port. |
`;

/**
 * Escapes what Markdown would read as a tag or a table's border. The default socket depends on the network namespace
 * in which this script runs, and the introduction explains it.
 * @param {string} text
 */
const cell = (text) =>
  text
    .replace(/default: "[^"]*\.sock", /, "")
    .replace(/`[^`]*`|[<*_]/g, (part) => (part.length > 1 ? part : `\\${part}`))
    .replaceAll("|", "\\|");

/** @param {Command} command */
const anchorOf = (command) => pathOf(command).replaceAll(" ", "-");

/** @param {Command} command */
const summaryRowOf = (command) =>
  `| [\`${pathOf(command)}\`](#${anchorOf(command)}) | ${cell(command.description().split(";")[0] ?? "")} |`;

/** @param {Command} command */
function sectionOf(command) {
  const terms = termsOf(command).map(([term = "", meaning = ""]) => `| ${cell(`\`${term}\``)} | ${cell(meaning)} |`);
  const extraHelp = extraHelpOf(command);
  return [
    `## ${pathOf(command)}`,
    cell(descriptionOf(command)),
    `\`\`\`text\n${pathOf(command)} ${command.usage()}\n\`\`\``,
    ...(terms.length > 0 ? [["| argument or option | meaning |", "| --- | --- |", ...terms].join("\n")] : []),
    ...(extraHelp ? [`\`\`\`text\n${extraHelp}\n\`\`\``] : []),
  ].join("\n\n");
}

const commands = commandsOf(createProgram()).filter((command) => command.commands.length === 0);
const summary = ["| command | what it does |", "| --- | --- |", ...commands.map(summaryRowOf)].join("\n");
const page = [INTRODUCTION.trimEnd(), summary, ...commands.map(sectionOf)].join("\n\n");
process.stdout.write(execFileSync("node_modules/.bin/biome", ["format", "--stdin-file-path=page.md"], { input: page }));
