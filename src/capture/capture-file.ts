/**
 * Captures. This file feeds one to `pcap`, which gives frames, in which `layers` finds the datagrams. `decoder` turns
 * those into RIP packets and probes, and `audit-input` into a state to audit. `replay` is the form in which a recorded
 * lab is handed to the report.
 */
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { constants, createGunzip } from "node:zlib";
import { causeOf } from "../settings/text-file.js";
import { codeOf, UserError } from "../settings/user-error.js";
import { CaptureError, CaptureReader, type Frame } from "./pcap.js";

const GZIP = Buffer.of(0x1f, 0x8b);

/** Unpacks gzip on the way, no faster than it is read. */
export async function* openInput(file: string): AsyncGenerator<Uint8Array> {
  const source: AsyncIterator<Uint8Array> = (file === "-" ? process.stdin : createReadStream(file))[
    Symbol.asyncIterator
  ]();
  let start = Buffer.alloc(0);
  while (start.length < GZIP.length) {
    const piece = await source.next();
    if (piece.done) break;
    start = Buffer.concat([start, piece.value]);
  }
  async function* whole() {
    yield start;
    yield* { [Symbol.asyncIterator]: () => source };
  }
  if (!GZIP.equals(start.subarray(0, GZIP.length))) return yield* whole();
  // What there is of a file that was cut off still counts. An error reaches us through the stream that we read.
  yield* pipeline(whole(), createGunzip({ finishFlush: constants.Z_SYNC_FLUSH, chunkSize: 1 << 16 }), () => {});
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
