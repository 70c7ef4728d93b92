/** Locates this installation of riptp, and the packages and ready-made labs that come with it. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as z from "zod";
import { hint, quoted } from "../../settings/document.js";
import { ROOT } from "../../settings/paths.js";
import { UserError } from "../../settings/user-error.js";

export const CLI_PATH = join(ROOT, "dist/cli/main.js");

const names = z.record(z.string(), z.string()).default({});
const manifestSchema = z.object({ dependencies: names, optionalDependencies: names });

/**
 * Returns the folders of riptp's runtime dependencies by name, except those that are nested inside another dependency.
 */
export function packagesOf(
  folder: string,
  found = new Map<string, string>(),
  seen = new Set<string>(),
): Map<string, string> {
  const manifest = manifestSchema.parse(JSON.parse(readFileSync(join(folder, "package.json"), "utf8")));
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })) {
    let ancestor = folder;
    while (ancestor !== "/" && !existsSync(join(ancestor, "node_modules", name))) ancestor = dirname(ancestor);
    const path = join(ancestor, "node_modules", name);
    if (seen.has(path) || !existsSync(path)) continue;
    if (!seen.has(ancestor)) found.set(name, path);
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

/** Resolves a lab argument to the file of that name if it exists, and otherwise to the ready-made lab of that name. */
export function labFile(given: string): string {
  const [, name] = /^(?:lab\/)?([\w-]+)(?:\.yaml)?$/.exec(given) ?? [];
  const isShipped = name !== undefined && shippedLabs().includes(name);
  const isFolder = existsSync(`${given}/`);
  if (isShipped && (isFolder || !existsSync(given))) return shippedFile(name);
  if (name !== given || existsSync(given)) return given;
  throw new UserError(`there is no file or ready-made lab ${quoted(given)}; ${hint(given, shippedLabs())}`);
}
