/**
 * Locks the kernel table and priority. Two daemons that took the same routes or nexthop objects for their own would
 * keep removing each other's. The protocol is no part of the lock: the kernel holds one route for a prefix and a
 * priority, and a daemon takes over the routes of its earlier protocols.
 */

import { readFileSync } from "node:fs";
import { type Holder, lock } from "../linux/host-lock.js";
import { SystemError } from "../linux/libc.js";
import { firstIdOf } from "../linux/nexthop-objects.js";
import type { KernelSettings } from "../linux/route-messages.js";
import type { Log } from "../router/ports.js";
import { printable, UserError } from "../settings/user-error.js";
import { IPV4 } from "../wire/family.js";

function describeHolder({ pid, uid }: Holder): string {
  if (pid === 0) return `a process of user ${uid} in another container`;
  try {
    const words = readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0");
    const command = words.includes("run") && words.slice(words.indexOf("run")).join(" ").trim();
    return command ? `process ${pid} (riptp ${printable(command)})` : `process ${pid}`;
  } catch {
    return `process ${pid}`;
  }
}

/** Any user can bind a lock's name, so an unprivileged holder must not be able to stop another user's daemon. */
function isTrustedHolder({ uid }: Holder): boolean {
  return uid === 0 || [0, uid].includes(process.geteuid?.() ?? 0);
}

/** Locks the table and priority for this process. Throws a UserError if another daemon has them. */
export function claimTable(settings: KernelSettings, log: Log): void {
  const { family, table, priority } = settings;
  const suffix = family === IPV4 ? "" : ` ${family.name}`;
  const key = family === IPV4 ? "priority" : `${family.name}-priority`;
  const locks = [
    [`routes ${table} ${priority}${suffix}`, `has table ${table} at priority ${priority}`],
    [`nexthops ${firstIdOf(settings)}`, `has the nexthop ids that table ${table} and priority ${priority} give`],
  ];
  const warnUnlocked = (cause: string) =>
    log.warn({ cause }, "cannot lock the kernel's table: see that no other daemon uses it");
  try {
    for (const [name, conflict] of locks) {
      const holder = lock(`riptp ${name}`);
      if (!holder) continue;
      const advice = `Stop it, give it these interfaces too, or give this one another kernel.${key}`;
      if (isTrustedHolder(holder))
        throw new UserError(`another daemon ${conflict}: ${describeHolder(holder)}. ${advice}`);
      warnUnlocked(`${describeHolder(holder)}, of another user, has the lock`);
    }
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    warnUnlocked(error.message);
  }
}
