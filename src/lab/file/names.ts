/**
 * Derives node names from the labels of a topology file. A label can be any text, but a name is safe in paths and
 * commands.
 */
import { MAX_NAME_LENGTH } from "./schema.js";

/** ASCII spellings of the Latin letters that Unicode does not decompose into a letter and an accent. */
const ASCII_SPELLINGS: Record<string, string> = {
  ø: "o",
  Ø: "O",
  æ: "ae",
  Æ: "Ae",
  ß: "ss",
  ł: "l",
  Ł: "L",
  đ: "d",
  Đ: "D",
  ı: "i",
  þ: "th",
  ð: "d",
};

function nameFor(label: string, index: number): string {
  if (/^[a-z][a-z\d-]*$/i.test(label) && label.length <= MAX_NAME_LENGTH) return label;
  const ascii = label
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^ -~]/g, (letter) => ASCII_SPELLINGS[letter] ?? " ");
  const joined = ascii.match(/[a-z\d]+/gi)?.join("-") ?? String(index + 1);
  const name = /^\d/.test(joined) ? `r${joined}` : joined;
  // Rocketfuel distinguishes the routers of one city by a trailing number, so truncation must keep that number.
  const number = /\d{0,8}$/.exec(name)?.[0] ?? "";
  return name.length > MAX_NAME_LENGTH ? name.slice(0, MAX_NAME_LENGTH - number.length) + number : name;
}

/** Returns a unique name for each label. "Mo i Rana" becomes Mo-i-Rana, and a second one becomes Mo-i-Rana-2. */
export function namesFor(labels: readonly string[]): string[] {
  const preferredNames = labels.map(nameFor);
  const reserved = new Set(preferredNames);
  const assigned = new Set<string>();
  return preferredNames.map((preferred) => {
    let name = preferred;
    for (let count = 2; assigned.has(name) || (name !== preferred && reserved.has(name)); count++)
      name = `${preferred.slice(0, MAX_NAME_LENGTH - 1 - String(count).length)}-${count}`;
    assigned.add(name);
    return name;
  });
}
