/** Stores the addresses that were learned from traffic in `addresses.json`. No failure of that file stops the router. */
import { existsSync, readFileSync, statSync } from "node:fs";
import { access, unlink } from "node:fs/promises";
import * as z from "zod";
import { replaceFileInParts } from "../linux/atomic-files.js";
import type { Log } from "../router/ports.js";
import { codeOf } from "../settings/user-error.js";
import { MAX_ADDRESSES, MAX_NEIGHBORS_PER_ADDRESS } from "../trust/baseline/learned-addresses.js";
import type { AddressStore, StoredAddress } from "../trust/traffic/ports.js";
import { bitsOf, contains, formatAddress, formatPrefix } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { BackgroundFile } from "./background-file.js";
import { listOf, parseIn } from "./memory-format.js";
import { stateFileOf, whyUnreadable } from "./state-file.js";

/** The longest rows that riptp writes, `MAX_ADDRESSES` times over, take less than 6 MB. */
const MAX_FILE_BYTES = 8 * 2 ** 20;
/** A `Date` cannot hold a later time. */
const MAX_SECONDS = 8.64e12;

const neighborIds = z.array(z.string().max(64)).max(MAX_NEIGHBORS_PER_ADDRESS);
const row = z.tuple([z.string(), z.string(), z.boolean(), z.int().min(-MAX_SECONDS).max(MAX_SECONDS), neighborIds]);
const outline = z.object({ version: z.literal(1), addresses: z.array(z.unknown()).max(MAX_ADDRESSES) });

function readAddresses(path: string, family: Family): StoredAddress[] {
  if (statSync(path).size > MAX_FILE_BYTES) throw new RangeError(`it is larger than ${MAX_FILE_BYTES} bytes`);
  return outline.parse(JSON.parse(readFileSync(path, "utf8"))).addresses.map((written) => {
    const [prefixText, addressText, answersEchoes, seconds, expectedThrough] = row.parse(written);
    const prefix = parseIn(family, prefixText);
    const { address, length } = parseIn(family, addressText);
    if (length !== bitsOf(address) || !contains(prefix, address))
      throw new SyntaxError(`${addressText} is not an address in ${prefixText}`);
    return { prefix, address, answersEchoes, seenAt: seconds * 1000, expectedThrough };
  });
}

function* partsOf(addresses: readonly StoredAddress[]): Generator<string> {
  yield '{"version":1,\n"addresses":';
  yield* listOf(addresses, ({ prefix, address, answersEchoes, seenAt, expectedThrough }) => [
    formatPrefix(prefix),
    formatAddress(address),
    answersEchoes,
    Math.floor(seenAt / 1000),
    expectedThrough,
  ]);
  yield "}\n";
}

/** Looks for the file first, because a read-only disk refuses to unlink even a file that is not there. */
async function removeIfPresent(path: string): Promise<void> {
  try {
    await access(path);
    await unlink(path);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  }
}

export class AddressFile extends BackgroundFile implements AddressStore {
  private readonly memoryPath: string;

  constructor(
    stateDir: string,
    log: Log,
    private readonly family: Family,
  ) {
    super(stateFileOf(stateDir, "addresses", family), log, {
      contents: "the list of learned addresses",
      loss: "they are learned again",
    });
    this.memoryPath = stateFileOf(stateDir, "memory", family);
  }

  load(): StoredAddress[] {
    // An operator deletes the memory file to get a first run, and the addresses are part of the baselines.
    if (!existsSync(this.memoryPath)) {
      this.save([]);
      return [];
    }
    try {
      return readAddresses(this.path, this.family);
    } catch (error) {
      if (codeOf(error) !== "ENOENT") this.setAside(whyUnreadable(error));
      return [];
    }
  }

  save(addresses: readonly StoredAddress[]): void {
    this.schedule(() =>
      addresses.length > 0 ? replaceFileInParts(this.path, partsOf(addresses)) : removeIfPresent(this.path),
    );
  }
}
