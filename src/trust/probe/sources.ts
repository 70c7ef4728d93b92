/** Chooses the source addresses of probes. An answer arrives only if far routers have a route back to the source. */
import { type Link, type Network, networkOn } from "../../rip/interfaces.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Address } from "../../wire/address.js";

/** Links that come up within this time of each other, as they do at the start, are equally well known. */
const SAME_AGE_MS = 1000;

const isAdvertised = (network: Network): boolean => network.interface.settings.advertise;

/** Far routers have no route to a network that we do not announce, and perhaps none yet to one that has just come up. */
function ranked(own: Network | undefined, advertised: readonly Network[], { rib, ports }: Speaker): Network[] {
  const others = advertised.filter(({ local }) => local !== own?.local);
  if (others.length > 1) others.sort((a, b) => a.upSince - b.upSince);
  if (!own) return others;
  const isNew = ports.clock.now() < own.upSince + 2 * rib.longestTimers.update;
  const hasElder = (others[0]?.upSince ?? Infinity) < own.upSince - SAME_AGE_MS;
  return others.toSpliced(isAdvertised(own) ? Number(isNew && hasElder) : others.length, 0, own);
}

/**
 * The source addresses for probes over this link, the best first. A deprecated address (RFC 6724, rule 3) is often an
 * anycast address, whose answers go to another router. It is used only if we announce no address that is preferred.
 */
export function probeSources(link: Link, speaker: Speaker): Address[] {
  const { interfaces, rib } = speaker;
  const own = networkOn(link);
  const advertised = interfaces.networks().filter(isAdvertised);
  const usable = advertised.filter(({ source }) => source !== undefined);
  const preferred = ranked(own?.source === undefined ? undefined : own, usable, speaker);
  if (preferred.some(isAdvertised)) return preferred.map(({ source, local }) => source ?? local);

  const { source, isSourceDeprecated } = interfaces;
  const rest = ranked(own, advertised, speaker).map((network) => network.source ?? network.local);
  if (source === undefined) return rest;
  if (rest.length === 0) return [source];
  if (isSourceDeprecated || own?.source !== undefined) return rest;
  // The host's only preferred address is on an interface that does not announce it, unless it is redistributed.
  return rib.settings.redistribute.connected ? [source] : [...rest, source];
}
