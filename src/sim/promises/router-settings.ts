/** Writes the settings of a story's router. Whatever the story does not mention keeps its default, the timers included. */
import type { RouterSettings } from "../../router/router.js";
import { interpretSettings } from "../../settings/settings.js";
import { formatPrefix, lastAddressOf, networkOf } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";
import type { SimPort } from "../network.js";
import type { SimNode } from "../node.js";
import { ADDRESS_PLANS } from "./address-plan.js";
import { type BuiltLink, isAnnounced } from "./links.js";
import type { BuiltSite } from "./sites.js";
import type { Fault } from "./story.js";

export interface BuiltNetwork {
  readonly family: Family;
  readonly links: ReadonlyMap<string, BuiltLink>;
  readonly sites: ReadonlyMap<string, BuiltSite>;
  /** The port of each router that has a duplicate subnet, and the metric at which it announces that subnet. */
  readonly duplicates: ReadonlyMap<SimNode, { readonly port: SimPort<SimNode>; readonly metric: number }>;
  /** The faults that have begun and are not repaired, by the router's name. */
  readonly faults: ReadonlyMap<string, Fault>;
}

/** Returns the prefixes that the faulty router announces at metric 1, whether or not it has a route to them. */
function falseClaimsOf({ how }: Fault, { family, sites, links }: BuiltNetwork): string[] {
  const halves = ({ prefix }: BuiltSite) => {
    const length = prefix.length + 1;
    const ends = prefix.length === ADDRESS_PLANS[family.name].lanLength ? [prefix.address, lastAddressOf(prefix)] : [];
    return ends.map((end) => formatPrefix({ address: networkOf(end, length), length }));
  };
  if (how === "halves") return [...sites.values()].flatMap(halves);
  if (how === "default-route") return [formatPrefix({ address: family.unspecified, length: 0 })];
  if (how !== "distance" && how !== "attract") return [];
  return [...sites.keys(), ...[...links.values()].flatMap(({ link }) => (isAnnounced(link) ? link.prefix : []))];
}

function interfacesOf(node: SimNode, { links, duplicates }: BuiltNetwork) {
  const toRouters = [...links.values()].flatMap(({ link, subnet }) =>
    subnet.ports.flatMap((port, end) =>
      port.node === node ? { name: port.name, cost: link.costs?.[end], advertise: isAnnounced(link) } : [],
    ),
  );
  const duplicate = duplicates.get(node);
  return [
    ...toRouters,
    ...(node.loopbacks.length > 0 ? [{ name: "lo" }] : []),
    ...(duplicate ? [{ name: duplicate.port.name, passive: true, cost: duplicate.metric }] : []),
    { name: "lan*", passive: true },
  ];
}

/** Returns the static routes that the router redistributes. */
function originatedBy({ name }: SimNode, { sites, faults }: BuiltNetwork) {
  const redistributed = [...sites].flatMap(([prefix, { exits }]) =>
    exits.flatMap(({ router, depth, metric }) => (router === name && depth > 0 ? { prefix, metric } : [])),
  );
  const fault = faults.get(name);
  const nullRouted = fault?.how === "null-route" ? sites.get(fault.site)?.lan.prefix : undefined;
  return nullRouted ? [...redistributed, { prefix: formatPrefix(nullRouted), metric: 1 }] : redistributed;
}

export function settingsOf(node: SimNode, network: BuiltNetwork, isValidating: boolean): RouterSettings {
  const { family } = network;
  const fault = network.faults.get(node.name);
  const claims = fault ? falseClaimsOf(fault, network).map((prefix) => ({ prefix, metric: 1 })) : [];
  return interpretSettings({
    interfaces: interfacesOf(node, network).map((entry) => ({ ...entry, families: family.name })),
    originate: originatedBy(node, network),
    validation: { mode: isValidating ? "enforce" : "off" },
    ...(fault && { misbehave: { claims } }),
  }).routerFor(family);
}
