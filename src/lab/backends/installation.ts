/** Where this copy of riptp lies, and the labs that come with it. */
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { hint, quoted } from "../../settings/document.js";
import { ROOT } from "../../settings/paths.js";
import { UserError } from "../../settings/user-error.js";

export const ENTRY = join(ROOT, "dist/cli/main.js");

export function shippedLabs(): string[] {
  return readdirSync(join(ROOT, "lab")).flatMap((file) => (file.endsWith(".yaml") ? file.slice(0, -5) : []));
}

/** A file if there is one of this name, and else the lab of this name that comes with riptp. */
export function labFile(given: string): string {
  const [, name] = /^(?:lab\/)?([\w-]+)(?:\.yaml)?$/.exec(given) ?? [];
  const isShipped = name !== undefined && shippedLabs().includes(name);
  const isFolder = existsSync(`${given}/`);
  if (isShipped && (isFolder || !existsSync(given))) return join(ROOT, "lab", `${name}.yaml`);
  if (name !== given || existsSync(given)) return given;
  throw new UserError(`there is no file or ready-made lab ${quoted(given)}; ${hint(given, shippedLabs())}`);
}
