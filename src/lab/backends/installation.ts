/** Where this copy of riptp lies, and the packages and labs that come with it. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as z from "zod";
import { hint, quoted } from "../../settings/document.js";
import { ROOT } from "../../settings/paths.js";
import { UserError } from "../../settings/user-error.js";

export const CLI_PATH = join(ROOT, "dist/cli/main.js");

const names = z.record(z.string(), z.string()).default({});
const manifestSchema = z.object({ dependencies: names, optionalDependencies: names });

/** The folders of the packages that riptp needs to run, but for those that lie inside another. */
export function packagesOf(
  folder: string,
  found = new Map<string, string>(),
  seen = new Set<string>(),
): Map<string, string> {
  const manifest = manifestSchema.parse(JSON.parse(readFileSync(join(folder, "package.json"), "utf8")));
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })) {
    let above = folder;
    while (above !== "/" && !existsSync(join(above, "node_modules", name))) above = dirname(above);
    const path = join(above, "node_modules", name);
    if (seen.has(path) || !existsSync(path)) continue;
    if (!seen.has(above)) found.set(name, path);
    packagesOf(path, found, seen.add(path));
  }
  return found;
}

export function shippedLabs(): string[] {
  return readdirSync(join(ROOT, "lab")).flatMap((file) => (file.endsWith(".yaml") ? file.slice(0, -5) : []));
}

export function shippedFile(name: string): string {
  if (shippedLabs().includes(name)) return join(ROOT, "lab", `${name}.yaml`);
  throw new UserError(`there is no ready-made lab ${quoted(name)}; ${hint(name, shippedLabs())}`);
}

/** A file if there is one of this name, and else the lab of this name that comes with riptp. */
export function labFile(given: string): string {
  const [, name] = /^(?:lab\/)?([\w-]+)(?:\.yaml)?$/.exec(given) ?? [];
  const isShipped = name !== undefined && shippedLabs().includes(name);
  const isFolder = existsSync(`${given}/`);
  if (isShipped && (isFolder || !existsSync(given))) return shippedFile(name);
  if (name !== given || existsSync(given)) return given;
  throw new UserError(`there is no file or ready-made lab ${quoted(given)}; ${hint(given, shippedLabs())}`);
}
