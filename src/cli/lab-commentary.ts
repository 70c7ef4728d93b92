import type { LabEvent } from "../lab/play/timeline.js";
import { printable } from "../settings/user-error.js";

const STORY_INDENT = " ".repeat(16);

/** Returns a function that prints a lab's events as they happen, with the time since the timeline `began`. */
export function narrator(stream: NodeJS.WriteStream): (event: LabEvent, began: number) => void {
  const paint = (color: number, text: string) =>
    stream.isTTY && !process.env.NO_COLOR ? `\x1b[${color}m${text}\x1b[0m` : text;
  return (event, began) => {
    const stamp = event.time < began ? " ".repeat(8) : `${((event.time - began) / 1000).toFixed(1).padStart(5)} s `;
    if (event.kind === "say") stream.write(`\n${paint(1, printable(event.text))}\n`);
    else if (event.kind !== "judgement") stream.write(`${stamp}      ${printable(event.text)}\n`);
    else {
      const { passed, description, detail } = event.judgement;
      const mark = passed ? paint(32, "ok  ") : paint(31, "FAIL");
      stream.write(`${stamp} ${mark} ${printable(detail ? `${description}: ${detail}` : description)}\n`);
    }
    if (event.kind === "claim") for (const line of event.story) stream.write(`${STORY_INDENT}${printable(line)}\n`);
  };
}
