/** FRR's `ip protocol rip route-map`, which stands between RIP and the kernel. Of that, riptp has `set src`. */
import type { Family } from "../../wire/family.js";
import { quoted } from "../document.js";
import { type Configuration, Unfit } from "./configuration.js";
import { MAP_HEAD } from "./route-maps.js";
import { addressTextOf } from "./values.js";

const HEADS = { ipv4: /^ip protocol (rip|any) route-map \S+$/, ipv6: /^ipv6 protocol (ripng|any) route-map \S+$/ };
const INSTALLS_ALL = "riptp installs every route that it uses, and all with one source; filter with an import rule";

export function sourceOf(configuration: Configuration, family: Family): string | undefined {
  const { any = [], ...own } = Object.fromEntries(configuration.named(HEADS[family.name]));
  const user = configuration.take([...any, ...Object.values(own).flat()]).at(-1);
  if (!user) return undefined;
  const name = user.text.split(" ").at(-1);
  const entries = configuration.take(configuration.named(MAP_HEAD).get(name ?? "") ?? []);
  if (entries.length === 0) configuration.remark(user, "lost", `route-map ${quoted(name)} is not in this file`);
  let source: string | undefined;
  for (const statement of entries.flatMap((entry) => [entry, ...entry.body])) {
    configuration.attempt(statement, () => {
      const [, address] = /^set src (\S+)$/.exec(statement.text) ?? [];
      if (address && !source) source = addressTextOf(address, family);
      else if (!/^(route-map \S+( permit)?( \d+)?$|description\b)/.test(statement.text)) throw new Unfit(INSTALLS_ALL);
    });
  }
  return source;
}
