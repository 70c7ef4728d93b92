/** The network as its routers state it. A link is on the map when both ends state it. */
import { type Address, asIpv4, type Ipv4, type Prefix, prefixKey } from "../wire/address.js";
import { FieldReader, FieldWriter, Malformed } from "../wire/fields.js";
import { KEY_SIZE } from "./keys.js";

const MAX_STATED = 256;

export interface Links {
  /** Its X25519 key for this run. */
  readonly sessionKey: Uint8Array;
  readonly neighbors: readonly string[];
  /** The networks that it is on, and its addresses there. */
  readonly networks: readonly (Prefix & { readonly local: Address })[];
}

export function readPrefix(fields: FieldReader): Prefix<Ipv4> {
  const prefix = { address: fields.number(4), length: fields.number(1) };
  if (prefix.length > 32) throw new Malformed();
  return prefix;
}

export function writePrefix(fields: FieldWriter, { address, length }: Prefix): FieldWriter {
  return fields.number(4, asIpv4(address)).number(1, length);
}

export function encodeLinks({ sessionKey, neighbors, networks }: Links): Buffer {
  const fields = new FieldWriter().raw(sessionKey);
  fields.list(neighbors.slice(0, MAX_STATED), (id) => fields.text(id));
  return fields
    .list(networks.slice(0, MAX_STATED), (each) => writePrefix(fields, each).number(4, asIpv4(each.local)))
    .finish();
}

export function decodeLinks(body: Uint8Array): Links {
  const fields = new FieldReader(body);
  return {
    sessionKey: fields.raw(KEY_SIZE),
    neighbors: fields.list(MAX_STATED, () => fields.text()),
    networks: fields.list(MAX_STATED, () => ({ ...readPrefix(fields), local: fields.number(4) })),
  };
}

export class PeerMap {
  readonly routers = new Map<string, Links>();

  neighborsOf(id: string): string[] {
    const stated = new Set(this.routers.get(id)?.neighbors);
    return [...stated].filter((other) => other !== id && this.routers.get(other)?.neighbors.includes(id));
  }

  /** The hops to every router that can be reached without passing one that is cut off. */
  reachFrom(start: string, isCutOff: (id: string) => boolean = () => false): Map<string, number> {
    const hops = new Map([[start, 0]]);
    for (const [id, distance] of hops) {
      for (const other of this.neighborsOf(id)) if (!hops.has(other) && !isCutOff(other)) hops.set(other, distance + 1);
    }
    return hops;
  }

  /** The recovery paper's preprocessing: the prefixes that only the cut-off routers lead to. */
  prefixesBehind(start: string, isCutOff: (id: string) => boolean): number[] {
    const prefixesOf = (reach: Map<string, number>) =>
      new Set(
        [...reach.keys()]
          .flatMap((id) => this.routers.get(id)?.networks ?? [])
          .map(({ address, length }) => prefixKey(asIpv4(address), length)),
      );
    const kept = prefixesOf(this.reachFrom(start, isCutOff));
    return [...prefixesOf(this.reachFrom(start))].filter((key) => !kept.has(key));
  }
}
