/** Logs the warnings at a start or a reload: those about the settings alone, and those that depend on this host. */

import { matchesInterface, selectInterface } from "../rip/interface-selection.js";
import type { HostInterface } from "../rip/ports.js";
import type { Log } from "../runtime/log.js";
import { entryCovers } from "../settings/rule-shadowing.js";
import type { Settings } from "../settings/settings.js";
import { nameOfEntry } from "../settings/warnings.js";
import type { Family } from "../wire/family.js";

/**
 * `hostsOf` returns the host's interfaces with their addresses of one family. The result is the settings' own warnings.
 */
export function logWarnings(
  log: Log,
  settings: Settings,
  hostsOf: (family: Family) => readonly HostInterface[],
): string[] {
  const { written } = settings;
  const warnings = settings.warnings();
  for (const warning of warnings) log.warn({}, warning);
  const used = new Set<number>();
  const matchedNames = settings.router.interfaces.map(() => new Set<string>());
  for (const family of settings.families) {
    const router = settings.routerFor(family);
    for (const host of hostsOf(family)) {
      const entry = selectInterface(router, host)?.entry;
      if (entry) used.add(router.interfaces.indexOf(entry));
      for (const [index, candidate] of router.interfaces.entries())
        if (matchesInterface(candidate, host)) matchedNames[index]?.add(host.name);
    }
  }
  const { interfaces: entries } = settings.router;
  for (const [index, entry] of entries.entries()) {
    if (used.has(index)) continue;
    const name = nameOfEntry(entry);
    const interfaces = [...(matchedNames[index] ?? [])];
    const isAlreadyReported = () => entries.slice(0, index).some((other) => entryCovers(other, entry));
    if (interfaces.length === 0) log.warn({ interface: name }, "no such interface yet: it is used when it appears");
    else if (!isAlreadyReported())
      log.warn(
        { interfaces },
        `${settings.locationOf(["interfaces", index])}: the options of ${name} are not used: an earlier entry comes first`,
      );
  }
  if (written.misbehave)
    log.warn(written.misbehave, "MISBEHAVING: this router announces false routes, and belongs in a lab");
  return warnings;
}
