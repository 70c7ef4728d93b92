/** What the start and a reload warn of: the settings' own warnings, and those that only this host can show. */
import type { HostInterface } from "../rip/ports.js";
import { matches, select } from "../rip/selection.js";
import type { Log } from "../runtime/log.js";
import type { Settings } from "../settings/settings.js";
import { entryCovers } from "../settings/shadows.js";
import { nameOfEntry } from "../settings/warnings.js";

export function logWarnings(log: Log, settings: Settings, hosts: readonly HostInterface[]): void {
  const { router, written } = settings;
  for (const warning of settings.warnings()) log.warn({}, warning);
  const selections = hosts.flatMap((host) => select(router, host) ?? []);
  for (const [index, entry] of router.interfaces.entries()) {
    if (selections.some((each) => each.entry === entry)) continue;
    const [name, taken] = [nameOfEntry(entry), hosts.filter((host) => matches(entry, host))];
    const isKnown = () => router.interfaces.slice(0, index).some((other) => entryCovers(other, entry));
    if (taken.length === 0) log.warn({ interface: name }, "no such interface yet: it is used when it appears");
    else if (!isKnown())
      log.warn(
        { interfaces: taken.map((host) => host.name) },
        `${settings.placeOf(["interfaces", index])}: the options of ${name} are not used: an earlier entry comes first`,
      );
  }
  if (written.misbehave)
    log.warn(written.misbehave, "MISBEHAVING: this router announces false routes, and belongs in a lab");
}
