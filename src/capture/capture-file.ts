/**
 * Captures. This file feeds one to `pcap`, which gives frames. `decoder` turns those into RIP packets and probes, and
 * `audit-input` into a state to audit. `replay` is the form in which a recorded lab is handed to the report.
 */
import { createReadStream } from "node:fs";
import { causeOf } from "../settings/text-file.js";
import { codeOf, UserError } from "../settings/user-error.js";
import { CaptureError, CaptureReader, type Frame } from "./pcap.js";

export function openInput(file: string): AsyncIterable<Uint8Array> {
  return file === "-" ? process.stdin : createReadStream(file);
}

export interface CaptureOptions {
  readonly pieces?: AsyncIterable<Uint8Array> | undefined;
  /** Awaited after each piece, so that a slow reader of our output slows us down. */
  readonly pause?: () => Promise<void>;
}

/** Calls back with every frame. Returns a warning if the file is cut off or damaged after its first frame. */
export async function readCapture(
  file: string,
  take: (frame: Frame) => void,
  { pieces = openInput(file), pause }: CaptureOptions = {},
): Promise<string | undefined> {
  const reader = new CaptureReader();
  try {
    for await (const piece of pieces) {
      reader.push(piece, take);
      await pause?.();
    }
    return reader.end() ? undefined : `${file} is cut off after frame ${reader.frames}`;
  } catch (error) {
    if (!(error instanceof CaptureError) && !codeOf(error)) throw error;
    if (reader.frames > 0) return `${file} is damaged after frame ${reader.frames}: ${causeOf(error)}`;
    throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
  }
}
