/** Follows a page of the manual: types each command of its console blocks into one shell, and reads what comes back. */
import { spawn } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { PATH } from "../../src/lab/backends/commands.js";
import { RIPTP, scratch } from "./files.js";
import { labCommand } from "./labs.js";

/** Read-only commands, which a reader would repeat until the network has settled. */
const READ_ONLY_COMMANDS = /riptp (show|explain)|ip route (show|get)|traceroute|docker logs/;

/** Returns the text under a second-level heading of a page, or the whole page if no heading is given. */
export function sectionOf(page, heading) {
  const whole = readFileSync(page, "utf8");
  const section = heading ? whole.split(/^## /m).find((text) => text.startsWith(`${heading}\n`)) : whole;
  if (section === undefined) throw new Error(`${page} has no section "${heading}"`);
  return section;
}

/** Returns the contents of the text's code blocks in one language. */
export function blocksOf(text, language) {
  const blocks = [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)];
  return blocks.flatMap(([, name, block]) => (name === language ? [block] : []));
}

/** Returns the cells of the text's first table, row by row and without the header. */
export function tableOf(text) {
  const [, , ...rows] = /(^\|.*\n)+/m.exec(text)[0].trim().split("\n");
  const cellsOf = (row) => row.split("|").slice(1, -1);
  return rows.map((row) => cellsOf(row).map((cell) => cell.trim()));
}

function stepsOf(page, heading) {
  return blocksOf(sectionOf(page, heading), "console").flatMap((block) =>
    block
      .split(/^\$ /m)
      .slice(1)
      .map((text) => {
        const [, command, shown] = /^([^\n]*<<'END'\n.*?\nEND\n|[^\n]*\n)(.*)$/s.exec(text);
        return { command, shown };
      }),
  );
}

/**
 * Turns the output that the manual shows into a pattern. A line that is only `…` matches any lines, `…` within a line
 * matches any text, and a run of spaces matches any run of spaces.
 */
function patternOf(shown) {
  const lineOf = (line) =>
    line
      .replace(/[.*+?^${}()|[\]\\]/g, "\\$&")
      .replace(/ +/g, " +")
      .replaceAll("…", ".*");
  const lines = shown.split("\n").slice(0, -1);
  return new RegExp(`^${lines.map((line) => (line === "…" ? "(?:.*\\n)*" : `${lineOf(line)}\\n`)).join("")}$`);
}

/**
 * Runs the commands of the page, or of one section, and checks their output. Returns a function that types further
 * commands into the same shell. `shellCommand` starts that shell.
 */
export async function follow(context, page, heading, shellCommand = ["bash"]) {
  const labs = labCommand(context).folder;
  const bin = scratch(context);
  symlinkSync(RIPTP, join(bin, "riptp"));
  const env = { ...process.env, TMPDIR: labs, PATH: `${bin}:${dirname(process.execPath)}:${PATH}` };
  const shell = spawn(shellCommand[0], shellCommand.slice(1), {
    cwd: scratch(context),
    env,
    stdio: ["pipe", "pipe", "ignore"],
  });
  context.onTestFinished(() => shell.kill());
  const type = (command) =>
    new Promise((resolve) => {
      let output = "";
      shell.stdout.removeAllListeners("data").on("data", (data) => {
        output += data;
        const [, said, status] = /^(.*)\0(\d+)\0$/s.exec(output) ?? [];
        if (status) resolve({ command, status: Number(status), said });
      });
      shell.stdin.write(`{ ${command}} </dev/null 2>&1; printf '\\0%d\\0' $?\n`);
    });
  await continueWith(context, type, page, heading);
  return type;
}

/** Runs the commands of another page or section in the shell that `follow` has started. `type` is what `follow` returned. */
export async function continueWith({ expect }, type, page, heading) {
  for (const { command, shown } of stepsOf(page, heading)) {
    const wanted = { command, status: 0, said: shown ? expect.stringMatching(patternOf(shown)) : expect.anything() };
    if (READ_ONLY_COMMANDS.test(command))
      await expect.poll(() => type(command), { timeout: 60_000, interval: 1000 }).toEqual(wanted);
    else expect(await type(command)).toEqual(wanted);
  }
}
