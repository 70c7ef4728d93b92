/**
 * Reads packet captures, for `riptp decode`, `riptp audit` and the lab.
 *
 * A capture is streamed, so it can be of any size or come from a pipe. This file reads it in chunks and decompresses
 * gzip. `pcap` cuts the chunks into frames, and `layers` finds the IP datagram in each. A `Frame` is that datagram with
 * its number, time and link, and is valid only until the next chunk is read.
 *
 * The frames go to one of these:
 * - `decoder` turns them into records of RIP packets and probes, with `ripng-records` and `bfd-records`.
 * - `audit-input` keeps each router's latest routes, which `responses` extracts, and audits them.
 *
 * `replay` defines the data in which a recorded lab is handed to the report.
 */
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { constants, createGunzip } from "node:zlib";
import { causeOf } from "../settings/text-file.js";
import { codeOf, UserError } from "../settings/user-error.js";
import { CaptureError, CaptureReader, type Frame } from "./pcap.js";

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);

/**
 * Yields the contents of a file, or of standard input for "-". Gzip is decompressed only as fast as the caller reads.
 */
export async function* openInput(file: string): AsyncGenerator<Uint8Array> {
  const source: AsyncIterator<Uint8Array> = (file === "-" ? process.stdin : createReadStream(file))[
    Symbol.asyncIterator
  ]();
  let start = Buffer.alloc(0);
  while (start.length < GZIP_MAGIC.length) {
    const chunk = await source.next();
    if (chunk.done) break;
    start = Buffer.concat([start, chunk.value]);
  }
  async function* allChunks() {
    yield start;
    yield* { [Symbol.asyncIterator]: () => source };
  }
  if (!GZIP_MAGIC.equals(start.subarray(0, GZIP_MAGIC.length))) return yield* allChunks();
  // Z_SYNC_FLUSH keeps the readable part of a truncated file. The callback can ignore errors, because they also reach
  // us through the stream.
  yield* pipeline(allChunks(), createGunzip({ finishFlush: constants.Z_SYNC_FLUSH, chunkSize: 1 << 16 }), () => {});
}

export interface CaptureOptions {
  /** The contents of the file, if the caller has already opened it. */
  readonly chunks?: AsyncIterable<Uint8Array> | undefined;
  /** A function that is awaited after each chunk, so that a slow consumer of our output can apply backpressure. */
  readonly pause?: () => Promise<void>;
}

/** Calls back with every frame. Returns a warning if the file is cut off or damaged after its first frame. */
export async function readCapture(
  file: string,
  onFrame: (frame: Frame) => void,
  { chunks = openInput(file), pause }: CaptureOptions = {},
): Promise<string | undefined> {
  const reader = new CaptureReader();
  try {
    for await (const chunk of chunks) {
      reader.push(chunk, onFrame);
      await pause?.();
    }
    return reader.end() ? undefined : `${file} is cut off after frame ${reader.frames}`;
  } catch (error) {
    if (!(error instanceof CaptureError) && !codeOf(error)) throw error;
    if (reader.frames > 0) return `${file} is damaged after frame ${reader.frames}: ${causeOf(error)}`;
    throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
  }
}
