/** The numbers with which Linux records which program has installed a route. `ip route` shows them after `proto`. */
import { quoted } from "./document.js";
import { UserError } from "./user-error.js";

/** The numbers in linux/rtnetlink.h and in FRR's list for iproute2, by the names that `ip route` gives them. */
export const ROUTE_PROTOCOLS = {
  ...{ unspec: 0, redirect: 1, kernel: 2, boot: 3, static: 4, gated: 8, ra: 9, mrt: 10, zebra: 11, bird: 12 },
  ...{ dnrouted: 13, xorp: 14, ntk: 15, dhcp: 16, mrouted: 17, keepalived: 18, babel: 42, ovn: 84, openr: 99 },
  ...{ bgp: 186, isis: 187, ospf: 188, rip: 189, ripng: 190, nhrp: 191, eigrp: 192, ldp: 193, sharp: 194 },
  ...{ pbr: 195, openfabric: 197, srte: 198 },
} as const;

/** No well-known program uses this number. */
export const SUGGESTED_PROTOCOL = 52;
/** The number of FRR's static routes, whose name `static` is also that of the operator's. */
export const FRR_STATIC = 196;
export const MAX_PROTOCOL = 255;

const NUMBERS = new Map<string, number>(Object.entries(ROUTE_PROTOCOLS));
const NAMES = new Map([...NUMBERS].map(([name, number]) => [number, name]));

export const protocolName = (protocol: number): string | undefined => NAMES.get(protocol);

/** Returns whether FRR's zebra takes every route with this number for one that it has installed itself. */
export function isZebrasProtocol(protocol: number): boolean {
  const { zebra, babel, bgp, srte } = ROUTE_PROTOCOLS;
  return protocol === zebra || protocol === babel || (protocol >= bgp && protocol <= srte);
}

/** Returns whether the number marks the routes that the kernel or an operator installs. */
export const isReservedProtocol = (protocol: number): boolean =>
  protocol <= ROUTE_PROTOCOLS.static || protocol === ROUTE_PROTOCOLS.ra;

/** Parses `kernel.protocol`, which is a number or a name. */
export function parseRouteProtocol(text: string): number {
  const protocol = /^\d+$/.test(text) ? Number(text) : NUMBERS.get(text.toLowerCase());
  if (protocol === undefined || protocol > MAX_PROTOCOL)
    throw new UserError(`${quoted(text)} is not rip, or a number from 5 to ${MAX_PROTOCOL} like ${SUGGESTED_PROTOCOL}`);
  if (!isReservedProtocol(protocol)) return protocol;
  throw new UserError(
    `${protocol} (${protocolName(protocol)}) is reserved for the kernel's and the operator's routes, which riptp would take for its own and delete; use a free number like ${SUGGESTED_PROTOCOL}`,
  );
}

/** Returns a warning if another well-known program uses this number. */
export function protocolWarning(protocol: number): string | undefined {
  const name = protocol === FRR_STATIC ? "FRR's static" : protocolName(protocol);
  if (name === undefined || protocol === ROUTE_PROTOCOLS.rip) return undefined;
  return `${protocol} is the number of ${name} routes, so riptp and that program may delete each other's routes; use a free number like ${SUGGESTED_PROTOCOL}`;
}
