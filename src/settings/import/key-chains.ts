/** Translates key chains into the `keys` of an interface. No remark quotes any part of them. */
import { SHORT_SECRET_SIZE } from "../../wire/auth.js";
import { parseTime } from "../notation.js";
import { type Configuration, UnsupportedError } from "./configuration.js";
import type { Section, Statement } from "./sections.js";
import { looksCommented } from "./transcript.js";
import { numberOf } from "./values.js";

export type WrittenKey = Record<string, string | number>;

/**
 * A placeholder for a secret that is not available. The settings stay invalid until the file exists, so the link cannot
 * run unauthenticated by accident.
 */
export const MISSING_SECRET: WrittenKey = { "secret-file": "missing.key" };

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/** IOS obfuscates a "type 7" string by XOR with this text, starting at the offset in the string's first two digits. */
const TYPE_7_PAD = Buffer.from("dsfd;kfoA,.iyewrkldJKDHSUBsgvca69834ncxv9873254k;fg87");

function bytesOf(written: string, isIos: boolean): Buffer {
  const [, type = "0", rest = written] = (isIos && /^([0678])\s+(.+)$/.exec(written)) || [];
  if (isIos && /^(\*+|<removed>)$/.test(rest))
    throw new UnsupportedError(
      "the router has hidden the secret; write it into the file that this key's secret-file names",
    );
  if (type === "0") return Buffer.from(rest);
  if (type !== "7" || !/^\d\d([\da-f]{2})+$/i.test(rest))
    throw new UnsupportedError(
      "the secret is encrypted; write it in plain text into the file that this key's secret-file names",
    );
  const start = Number(rest.slice(0, 2));
  const obfuscated = Buffer.from(rest.slice(2), "hex");
  return Buffer.from(obfuscated.map((byte, at) => byte ^ (TYPE_7_PAD[(start + at) % TYPE_7_PAD.length] ?? 0)));
}

/** Returns the secret of a key as the settings file spells it. `written` is the statement's text after its keywords. */
export function secretOf(configuration: Configuration, statement: Statement, written: string): WrittenKey {
  const fullSecret = configuration.attempt(statement, () => bytesOf(written, configuration.isIos));
  if (!fullSecret) return { "secret-file": `line-${statement.line}.key` };
  if (looksCommented(written))
    configuration.remark(
      statement,
      "changed",
      "the secret runs to the end of the line, including what looks like a comment; if that is a comment, remove it from the imported secret",
    );
  if (fullSecret.length > SHORT_SECRET_SIZE)
    configuration.remark(
      statement,
      "changed",
      `RIP uses only the first ${SHORT_SECRET_SIZE} bytes of a secret, so this one is truncated`,
    );
  const bytes = fullSecret.subarray(0, SHORT_SECRET_SIZE);
  const text = bytes.toString();
  return /^[ -~]+$/.test(text) ? { secret: text } : { secret: bytes.toString("hex"), encoding: "hex" };
}

/**
 * Removes one time from the front of `words` and parses it: `12:00:00 Jan 31 2027`, the same with the day first, or ISO
 * 8601.
 */
function takeTime(words: string[]): number {
  const [clock = "", first = "", second = "", year = ""] = words.splice(0, words[0]?.includes("T") ? 1 : 4);
  const isDayFirst = /^\d/.test(first);
  const day = isDayFirst ? first : second;
  const monthName = isDayFirst ? second : first;
  const month = String(MONTHS.indexOf(monthName.slice(0, 3).toLowerCase()) + 1);
  try {
    return parseTime(
      year ? `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}T${clock.padStart(8, "0")}` : clock,
    );
  } catch {
    throw new UnsupportedError("this lifetime cannot be read, so the key is valid at all times");
  }
}

/** Removes a lifetime from the front of `words` and parses it. */
function takeLifetime(use: string, words: string[]): WrittenKey {
  const written = (time: number) => new Date(time).toISOString().replace(".000", "");
  const from = takeTime(words);
  const end = /^(infinite|duration)$/.test(words[0] ?? "") ? words.shift() : undefined;
  if (end === "infinite") return { [`${use}-from`]: written(from) };
  const until = end ? from + 1000 * numberOf(words.shift(), "a duration", 1, 2 ** 31) : takeTime(words);
  if (until <= from)
    throw new UnsupportedError("this lifetime ends before it begins, so the key is valid at all times");
  return { [`${use}-from`]: written(from), [`${use}-until`]: written(until) };
}

export function keysOf(configuration: Configuration, chain: readonly Section[]): WrittenKey[] {
  const keys = new Map<number, WrittenKey>();
  let key: WrittenKey | undefined;
  let hasZoneRemark = false;
  for (const statement of configuration.take(chain).flatMap(({ body }) => body)) {
    const [word = "", ...rest] = statement.text.split(" ");
    const [, use] = /^(send|accept)-lifetime$/.exec(word) ?? [];
    configuration.attempt(statement, () => {
      if (word === "key") {
        key = undefined;
        const id = numberOf(rest.join(" "), "a key id", 0, 255);
        key = keys.get(id) ?? { id };
        keys.set(id, key);
      } else if (!key) throw new UnsupportedError("this line does not belong to a key that is carried over");
      else if (word === "key-string" && rest.length > 0)
        Object.assign(key, secretOf(configuration, statement, statement.raw.replace(/^\S+\s+/, "")));
      else if (/^cryptographic-algorithm md5$/i.test(statement.text)) return;
      else if (!use) throw new UnsupportedError("only the id, key-string and lifetimes of a key are imported");
      else {
        delete key[`${use}-until`];
        const words = rest.slice(Number(rest[0] === "local"));
        Object.assign(key, takeLifetime(use, words));
        if (words.length > 0) configuration.remark(statement, "lost", "the words after the lifetime are left out");
        if (!hasZoneRemark)
          configuration.remark(
            statement,
            "changed",
            "this key chain's times are read as UTC; if the router uses another time zone, correct them in the settings",
          );
        hasZoneRemark = true;
      }
    });
  }
  // Among keys that are valid from the same time, FRR and IOS send the lowest id and riptp the first in the list.
  return [...keys]
    .sort((a, b) => a[0] - b[0])
    .map(([, found]) => ("secret" in found || "secret-file" in found ? found : { ...found, ...MISSING_SECRET }));
}
