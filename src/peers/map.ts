/** The map of the network is built from each peer's "links" statement. A link counts only when both ends list it. */
import { type Address, asIpv4, type Ipv4, type Prefix, prefixKey } from "../wire/address.js";
import { FieldReader, FieldWriter, Malformed } from "../wire/fields.js";
import { KEY_SIZE } from "./keys.js";

/** The most neighbors, and the most networks, that one statement may list. */
const MAX_LISTED = 256;

/** The body of a router's "links" statement. */
export interface Links {
  /** The router's public X25519 key, which is new at each boot. */
  readonly sessionKey: Uint8Array;
  readonly neighbors: readonly string[];
  /** The router's connected networks, with its own address on each. */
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
  fields.list(neighbors.slice(0, MAX_LISTED), (id) => fields.text(id));
  return fields
    .list(networks.slice(0, MAX_LISTED), (network) => writePrefix(fields, network).number(4, asIpv4(network.local)))
    .finish();
}

export function decodeLinks(body: Uint8Array): Links {
  const fields = new FieldReader(body);
  return {
    sessionKey: fields.raw(KEY_SIZE),
    neighbors: fields.list(MAX_LISTED, () => fields.text()),
    networks: fields.list(MAX_LISTED, () => ({ ...readPrefix(fields), local: fields.number(4) })),
  };
}

export class PeerMap {
  readonly routers = new Map<string, Links>();

  neighborsOf(id: string): string[] {
    const listed = new Set(this.routers.get(id)?.neighbors);
    return [...listed].filter((other) => other !== id && this.routers.get(other)?.neighbors.includes(id));
  }

  /** Returns the hop count to every router that can be reached without passing one that is cut off. */
  reachFrom(start: string, isCutOff: (id: string) => boolean = () => false): Map<string, number> {
    const hops = new Map([[start, 0]]);
    for (const [id, distance] of hops) {
      for (const other of this.neighborsOf(id)) if (!hops.has(other) && !isCutOff(other)) hops.set(other, distance + 1);
    }
    return hops;
  }

  /**
   * Returns the keys of the prefixes that can be reached only through cut-off routers. This is the recovery paper's
   * preprocessing step.
   */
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
