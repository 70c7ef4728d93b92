/**
 * Reads FRR's `ip protocol rip route-map`, which is applied between RIP and the kernel. riptp supports only its `set
 * src`.
 */
import { isLinkLocal } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";
import { quoted } from "../document.js";
import { parseAddress } from "../notation.js";
import { type Configuration, UnsupportedError } from "./configuration.js";
import { MAP_HEAD } from "./route-maps.js";
import { addressTextOf } from "./values.js";

const HEADS = { ipv4: /^ip protocol (rip|any) route-map \S+$/, ipv6: /^ipv6 protocol (ripng|any) route-map \S+$/ };
const ONLY_SET_SRC =
  "riptp installs every route that it uses, all with the same source address; to filter routes, use an import rule";

function globalSourceOf(written: string, family: Family): string {
  const address = addressTextOf(written, family);
  if (isLinkLocal(parseAddress(address)))
    throw new UnsupportedError("kernel.source cannot be link-local; set it to a global address, such as one on lo");
  return address;
}

export function kernelSourceOf(configuration: Configuration, family: Family): string | undefined {
  const { any = [], ...ripOnly } = Object.fromEntries(configuration.sectionsByName(HEADS[family.name]));
  const reference = configuration.take([...any, ...Object.values(ripOnly).flat()]).at(-1);
  if (!reference) return undefined;
  const name = reference.text.split(" ").at(-1);
  const entries = configuration.take(configuration.sectionsByName(MAP_HEAD).get(name ?? "") ?? []);
  if (entries.length === 0) configuration.remark(reference, "lost", `route-map ${quoted(name)} is not in this file`);
  let source: string | undefined;
  for (const statement of entries.flatMap((entry) => [entry, ...entry.body])) {
    configuration.attempt(statement, () => {
      const [, address] = /^set src (\S+)$/.exec(statement.text) ?? [];
      if (address && !source) source = globalSourceOf(address, family);
      else if (!/^(route-map \S+( permit)?( \d+)?$|description\b)/.test(statement.text))
        throw new UnsupportedError(ONLY_SET_SRC);
    });
  }
  return source;
}
