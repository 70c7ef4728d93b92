/** Names for a lab's nodes, from the labels of a topology file. A label can be any text, and a name is safe anywhere. */
import { MAX_NAME } from "./schema.js";

/** Latin letters that do not come apart into a letter and an accent. */
const PLAIN: Record<string, string> = {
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

function nameFor(label: string, place: number): string {
  if (/^[a-z][a-z\d-]*$/i.test(label) && label.length <= MAX_NAME) return label;
  const plain = label
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^ -~]/g, (letter) => PLAIN[letter] ?? " ");
  const joined = plain.match(/[a-z\d]+/gi)?.join("-") ?? String(place + 1);
  const name = /^\d/.test(joined) ? `r${joined}` : joined;
  // Rocketfuel tells the routers of one town apart by a number at the end.
  const number = /\d{0,8}$/.exec(name)?.[0] ?? "";
  return name.length > MAX_NAME ? name.slice(0, MAX_NAME - number.length) + number : name;
}

/** "Mo i Rana" becomes Mo-i-Rana, and a second one Mo-i-Rana-2. */
export function namesFor(labels: readonly string[]): string[] {
  const wanted = labels.map(nameFor);
  const [taken, given] = [new Set(wanted), new Set<string>()];
  return wanted.map((first) => {
    let name = first;
    for (let count = 2; given.has(name) || (name !== first && taken.has(name)); count++)
      name = `${first.slice(0, MAX_NAME - 1 - String(count).length)}-${count}`;
    given.add(name);
    return name;
  });
}
