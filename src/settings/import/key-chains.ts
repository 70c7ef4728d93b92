/** Key chains, as the `keys` of an interface. No remark quotes a word of them. */
import { SHORT_SECRET_SIZE } from "../../wire/auth.js";
import { parseTime } from "../notation.js";
import { type Configuration, Unfit } from "./configuration.js";
import type { Section, Statement } from "./sections.js";
import { looksCommented } from "./transcript.js";
import { numberOf } from "./values.js";

export type WrittenKey = Record<string, string | number>;

/** Stands where a secret cannot be had, so that the link does not run without one. */
export const MISSING_SECRET: WrittenKey = { "secret-file": "missing.key" };

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/** IOS hides a "type 7" string by XOR with this text, from the place that its first two digits give. */
const TYPE_7_PAD = Buffer.from("dsfd;kfoA,.iyewrkldJKDHSUBsgvca69834ncxv9873254k;fg87");

function bytesOf(written: string, isIos: boolean): Buffer {
  const [, type = "0", rest = written] = (isIos && /^([067])\s+(.+)$/.exec(written)) || [];
  if (type === "0") return Buffer.from(rest);
  if (type === "6" || !/^\d\d([\da-f]{2})+$/i.test(rest))
    throw new Unfit("the secret is encrypted; write it into the file that its secret-file names");
  const start = Number(rest.slice(0, 2));
  const hidden = Buffer.from(rest.slice(2), "hex");
  return Buffer.from(hidden.map((byte, at) => byte ^ (TYPE_7_PAD[(start + at) % TYPE_7_PAD.length] ?? 0)));
}

/** `written` is the rest of the statement. */
export function secretOf(configuration: Configuration, statement: Statement, written: string): WrittenKey {
  const whole = configuration.attempt(statement, () => bytesOf(written, configuration.isIos));
  if (!whole) return { "secret-file": `line-${statement.line}.key` };
  if (looksCommented(written))
    configuration.remark(statement, "changed", "the secret runs to the end of the line; take out what is a comment");
  if (whole.length > SHORT_SECRET_SIZE)
    configuration.remark(
      statement,
      "changed",
      `RIP uses the first ${SHORT_SECRET_SIZE} bytes of a secret, so it is cut`,
    );
  const bytes = whole.subarray(0, SHORT_SECRET_SIZE);
  const text = bytes.toString();
  return /^[ -~]+$/.test(text) ? { secret: text } : { secret: bytes.toString("hex"), encoding: "hex" };
}

/** Takes the words of one time: `12:00:00 Jan 31 2027`, the same with the day first, or ISO 8601. */
function takeTime(words: string[]): number {
  const [clock = "", a = "", b = "", year = ""] = words.splice(0, words[0]?.includes("T") ? 1 : 4);
  const [day, name] = /^\d/.test(a) ? [a, b] : [b, a];
  const month = String(MONTHS.indexOf(name.slice(0, 3).toLowerCase()) + 1);
  try {
    return parseTime(
      year ? `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}T${clock.padStart(8, "0")}` : clock,
    );
  } catch {
    throw new Unfit("this lifetime cannot be read, so the key is valid at all times");
  }
}

function lifetimeOf(use: string, words: string[]): WrittenKey {
  const written = (time: number) => new Date(time).toISOString().replace(".000", "");
  const from = takeTime(words);
  if (words[0] === "infinite") return { [`${use}-from`]: written(from) };
  const until = words[0] === "duration" ? from + 1000 * numberOf(words[1], "a duration", 1, 2 ** 31) : takeTime(words);
  if (until <= from) throw new Unfit("this lifetime ends before it begins, so the key is valid at all times");
  return { [`${use}-from`]: written(from), [`${use}-until`]: written(until) };
}

export function keysOf(configuration: Configuration, chain: readonly Section[]): WrittenKey[] {
  const keys = new Map<number, WrittenKey>();
  let key: WrittenKey | undefined;
  let isZoneTold = false;
  for (const statement of configuration.take(chain).flatMap(({ body }) => body)) {
    const [word = "", ...rest] = statement.text.split(" ");
    const [, use] = /^(send|accept)-lifetime$/.exec(word) ?? [];
    configuration.attempt(statement, () => {
      if (word === "key") {
        key = undefined;
        const id = numberOf(rest[0], "a key's id", 0, 255);
        key = keys.get(id) ?? { id };
        keys.set(id, key);
      } else if (!key) throw new Unfit("this belongs to no key that is carried over");
      else if (word === "key-string" && rest.length > 0)
        Object.assign(key, secretOf(configuration, statement, statement.raw.replace(/^\S+\s+/, "")));
      else if (/^cryptographic-algorithm md5$/i.test(statement.text)) return;
      else if (!use) throw new Unfit("of a key, riptp takes its id, key-string and lifetimes");
      else {
        delete key[`${use}-until`];
        Object.assign(key, lifetimeOf(use, rest.slice(Number(rest[0] === "local"))));
        if (!isZoneTold)
          configuration.remark(
            statement,
            "changed",
            "this chain's times are read as UTC; correct them for another zone",
          );
        isZoneTold = true;
      }
    });
  }
  // Of keys that are valid from the same time, they send the lowest, and riptp the first.
  return [...keys]
    .sort((a, b) => a[0] - b[0])
    .map(([, each]) => ("secret" in each || "secret-file" in each ? each : { ...each, ...MISSING_SECRET }));
}
