/** A captured BFD packet, as `decode` shows it. */
import { formatAddress } from "../wire/address.js";
import { BFD_PORT, type BfdKey, type BfdState, DIAGNOSTICS, decodeControl, isSignedWith } from "../wire/bfd.js";
import { decodeUdpHeaders, udpPayload } from "../wire/ip.js";

interface ControlFields {
  readonly state: BfdState;
  readonly diagnostic: string;
  readonly poll: boolean;
  readonly final: boolean;
  readonly multiplier: number;
  readonly myDiscriminator: number;
  readonly yourDiscriminator: number;
  /** This interval and the next are in seconds. */
  readonly desiredMinTx: number;
  readonly requiredMinRx: number;
  readonly auth: string;
  readonly keyId: number | null;
  readonly sequence: number | null;
  /** Whether the digest is correct. Null if the packet does not use keyed SHA-1, or no key with its id was given. */
  readonly authentic: boolean | null;
}

export type BfdFields = { readonly source: string; readonly destination: string; readonly ttl: number } & (
  | { readonly malformed: string }
  | ({ readonly malformed: null } & ControlFields)
);

/** Returns undefined if the datagram is not addressed to BFD's port. */
export function bfdFieldsOf(datagram: Uint8Array, keys: readonly BfdKey[]): BfdFields | undefined {
  const headers = decodeUdpHeaders(datagram);
  if (headers?.destinationPort !== BFD_PORT) return undefined;
  const ipFields = {
    source: formatAddress(headers.source),
    destination: formatAddress(headers.destination),
    ttl: headers.ttl,
  };
  const bytes = udpPayload(datagram);
  const packet = decodeControl(bytes);
  if (typeof packet === "string") return { ...ipFields, malformed: packet };
  const { auth, demand: _, ...plain } = packet;
  const matchingKeys = auth?.type.endsWith("sha1") ? keys.filter(({ id }) => id === auth.keyId) : [];
  return {
    ...ipFields,
    malformed: null,
    ...plain,
    diagnostic: DIAGNOSTICS[packet.diagnostic] ?? `code ${packet.diagnostic}`,
    desiredMinTx: packet.desiredMinTx / 1000,
    requiredMinRx: packet.requiredMinRx / 1000,
    auth: auth?.type ?? "none",
    keyId: auth?.keyId ?? null,
    sequence: auth?.sequence ?? null,
    authentic: matchingKeys.length > 0 ? matchingKeys.some(({ secret }) => isSignedWith(bytes, secret)) : null,
  };
}
