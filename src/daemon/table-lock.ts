/** Two daemons that took the same routes or nexthop objects for their own would remove each other's for ever. */

import { readFileSync } from "node:fs";
import { type Holder, lock } from "../linux/host-lock.js";
import { SystemError } from "../linux/libc.js";
import { firstIdOf } from "../linux/nexthop-objects.js";
import type { KernelSettings } from "../linux/route-messages.js";
import type { Log } from "../router/ports.js";
import { printable, UserError } from "../settings/user-error.js";
import { IPV4 } from "../wire/family.js";

function nameOf({ pid, uid }: Holder): string {
  if (pid === 0) return `a process of user ${uid} in another container`;
  try {
    const words = readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0");
    const command = words.includes("run") && words.slice(words.indexOf("run")).join(" ").trim();
    return command ? `process ${pid} (riptp ${printable(command)})` : `process ${pid}`;
  } catch {
    return `process ${pid}`;
  }
}

/** Any user can take a lock's name, and must not keep a service from routing by that. */
function isBelieved({ uid }: Holder): boolean {
  return uid === 0 || [0, uid].includes(process.geteuid?.() ?? 0);
}

/** Makes the table and priority this process's alone. */
export function claimTable(settings: KernelSettings, log: Log): void {
  const { family, table, priority } = settings;
  const [suffix, key] = family === IPV4 ? ["", "priority"] : [` ${family.name}`, `${family.name}-priority`];
  const claims = [
    [`routes ${table} ${priority}${suffix}`, `has table ${table} at priority ${priority}`],
    [`nexthops ${firstIdOf(settings)}`, `has the nexthop ids that table ${table} and priority ${priority} give`],
  ];
  const unsure = (cause: string) =>
    log.warn({ cause }, "cannot lock the kernel's table: see that no other daemon uses it");
  try {
    for (const [name, words] of claims) {
      const holder = lock(`riptp ${name}`);
      if (!holder) continue;
      const cure = `Stop it, give it these interfaces too, or give this one another kernel.${key}`;
      if (isBelieved(holder)) throw new UserError(`another daemon ${words}: ${nameOf(holder)}. ${cure}`);
      unsure(`${nameOf(holder)}, of another user, has the lock`);
    }
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    unsure(error.message);
  }
}
