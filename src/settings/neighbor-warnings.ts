/** Warns of neighbors in the settings that are on no interface of them, or could be on several. */

import { formatSelector, isScoped, type NeighborSelector, selectedAddress } from "../rip/neighbor-id.js";
import { matchesName } from "../rip/policy.js";
import type { RipSettings, Rule } from "../rip/settings.js";
import type { RouterSettings } from "../router/router.js";
import { isLinkLocal } from "../wire/address.js";
import { hint, type Path } from "./document.js";
import { isPattern } from "./rule-shadowing.js";

type Warnings = Generator<{ readonly path: Path; readonly message: string }>;

/** The names and patterns of the interfaces on which a RIPng neighbor can be heard. */
function ripngInterfaces({ interfaces }: RipSettings): string[] {
  const speaking = interfaces.filter(({ name, families, passive, neighbors, scopedNeighbors }) => {
    const hearsNobody = name === "lo" || (passive && neighbors.length === 0 && !scopedNeighbors);
    return families.includes("ipv6") && !hearsNobody;
  });
  return [...new Set(speaking.map(({ name }) => name))];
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
      yield { path: [...path, index], message: `${selector.on} is not under interfaces; ${hint(selector.on, known)}` };
    } else if (isLinkLocal(selector) && (candidates.length > 1 || candidates.some(isPattern))) {
      const [address, example = "eth0"] = [formatSelector(selector), candidates.find((name) => !isPattern(name))];
      const message = `${address} means the neighbor with that address on every link (${candidates.join(", ")}); name its interface, like ${address}%${example}`;
      yield { path: [...path, index], message };
    }
  }
}

function* unlistedWarnings({ to = [] }: Rule, path: Path, settings: RipSettings): Warnings {
  for (const [index, selector] of to.entries()) {
    const listed = [
      settings.neighbors,
      ...settings.interfaces.flatMap((each) => [each.neighbors, each.scopedNeighbors]),
    ];
    if (listed.some((list) => list?.some((each) => selectedAddress(each) === selectedAddress(selector)))) continue;
    const message = `${formatSelector(selector)} is not under neighbors, so it gets the same updates as everyone`;
    yield { path: [...path, "to", index], message };
  }
}

export function* neighborWarnings(settings: RouterSettings): Warnings {
  const everywhere = ripngInterfaces(settings);
  yield* selectorWarnings(settings.neighbors, ["neighbors"], everywhere, settings);
  const { neighbors: exempt } = settings.validation.exempt;
  yield* selectorWarnings(exempt, ["validation", "exempt", "neighbors"], everywhere, settings);
  // A rule that lists interfaces says where its neighbor is, except for `from` on export: there they are the way out.
  for (const [index, { from, interfaces }] of settings.import.entries())
    yield* selectorWarnings(from, ["import", index, "from"], interfaces ? [] : everywhere, settings);
  for (const [index, rule] of settings.export.entries()) {
    yield* selectorWarnings(rule.from, ["export", index, "from"], everywhere, settings);
    yield* selectorWarnings(rule.to, ["export", index, "to"], rule.interfaces ? [] : everywhere, settings);
    yield* unlistedWarnings(rule, ["export", index], settings);
  }
}
