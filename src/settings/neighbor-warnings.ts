/** Warns of neighbors that are on none of the configured interfaces, or whose address could be on several. */

import { formatSelector, isScoped, type NeighborSelector, selectedAddress } from "../rip/neighbor-id.js";
import { matchesName } from "../rip/policy.js";
import type { RipSettings, Rule } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import { isLinkLocal } from "../wire/address.js";
import { hint, type Path } from "./document.js";
import { isPattern } from "./rule-shadowing.js";

type Warnings = Generator<{ readonly path: Path; readonly message: string }>;

/** Returns the names and patterns of the interfaces on which a RIPng neighbor can be heard. */
function ripngInterfaces({ interfaces }: RipSettings): string[] {
  const receiving = interfaces.filter(({ name, families, passive, neighbors, scopedNeighbors }) => {
    const hearsNobody = name === "lo" || (passive && neighbors.length === 0 && !scopedNeighbors);
    return families.includes("ipv6") && !hearsNobody;
  });
  return [...new Set(receiving.map(({ name }) => name))];
}

/** `candidates` are the interfaces on which a bare link-local address would select a neighbor. */
function* selectorWarnings(
  selectors: readonly NeighborSelector[] | undefined,
  path: Path,
  candidates: readonly string[],
  { interfaces }: RipSettings,
): Warnings {
  for (const [index, selector] of selectors?.entries() ?? []) {
    if (isScoped(selector)) {
      if (interfaces.some(({ name }) => matchesName(name, selector.on))) continue;
      const known = interfaces.map(({ name }) => name);
      yield {
        path: [...path, index],
        message: `${selector.on} is not listed under interfaces; ${hint(selector.on, known)}`,
      };
    } else if (isLinkLocal(selector) && (candidates.length > 1 || candidates.some(isPattern))) {
      const address = formatSelector(selector);
      const example = candidates.find((name) => !isPattern(name)) ?? "eth0";
      const message = `${address} means the neighbor with that address on every link (${candidates.join(", ")}); name its interface, like ${address}%${example}`;
      yield { path: [...path, index], message };
    }
  }
}

function* unlistedRecipientWarnings({ to = [] }: Rule, path: Path, settings: RipSettings): Warnings {
  for (const [index, selector] of to.entries()) {
    const listed = [
      settings.neighbors,
      ...settings.interfaces.flatMap((entry) => [entry.neighbors, entry.scopedNeighbors]),
    ];
    if (listed.some((list) => list?.some((neighbor) => selectedAddress(neighbor) === selectedAddress(selector))))
      continue;
    const message = `${formatSelector(selector)} is not listed under neighbors, so it gets the same updates as every router on its link; add it there for this rule to apply`;
    yield { path: [...path, "to", index], message };
  }
}

export function* neighborWarnings(settings: RouterSettings): Warnings {
  const allRipngInterfaces = ripngInterfaces(settings);
  yield* selectorWarnings(settings.neighbors, ["neighbors"], allRipngInterfaces, settings);
  const { neighbors: exempt } = settings.validation.exempt;
  yield* selectorWarnings(exempt, ["validation", "exempt", "neighbors"], allRipngInterfaces, settings);
  // A rule's `interfaces` say which link its neighbor is on. The exception is `from` in an export rule, where they are
  // the outgoing interfaces.
  for (const [index, { from, interfaces }] of settings.import.entries())
    yield* selectorWarnings(from, ["import", index, "from"], interfaces ? [] : allRipngInterfaces, settings);
  for (const [index, rule] of settings.export.entries()) {
    yield* selectorWarnings(rule.from, ["export", index, "from"], allRipngInterfaces, settings);
    yield* selectorWarnings(rule.to, ["export", index, "to"], rule.interfaces ? [] : allRipngInterfaces, settings);
    yield* unlistedRecipientWarnings(rule, ["export", index], settings);
  }
}
