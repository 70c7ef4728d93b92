/**
 * Parses numbers, addresses and names as FRR and IOS write them. A value that riptp cannot use throws an
 * UnsupportedError.
 */
import { classLength } from "../../rip/ripv1.js";
import { type Address, asIpv4, formatAddress, isIpv4, lengthOf, networkOf, type Prefix } from "../../wire/address.js";
import { familyOf, IPV4 } from "../../wire/family.js";
import { parseAddress } from "../notation.js";
import { isInterfaceName } from "../schema.js";
import { messageOf } from "../user-error.js";
import { UnsupportedError } from "./configuration.js";

export function numberOf(text: string | undefined, what: string, min: number, max: number): number {
  const value = /^\d+$/.test(text ?? "") ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  throw new UnsupportedError(`riptp needs ${what} from ${min} to ${max}`);
}

export function addressOf(text = "", family = IPV4): Address {
  try {
    const address = parseAddress(text);
    if (familyOf(address) === family) return address;
    throw new Error(`this needs an ${family.title} address`);
  } catch (error) {
    throw new UnsupportedError(messageOf(error));
  }
}

export const addressTextOf = (text: string | undefined, family = IPV4): string =>
  formatAddress(addressOf(text, family));

const prefixContaining = (address: Address, length: number): Prefix => ({
  address: networkOf(address, length),
  length,
});

/**
 * Parses a prefix like `10.1.2.3/16`, or a bare address as its classful network. Host bits are dropped, as in FRR and
 * IOS.
 */
export function prefixOf(text = "", family = IPV4): Prefix {
  const [first, length] = text.split("/");
  const address = addressOf(first, family);
  if (length === undefined && isIpv4(address))
    return prefixContaining(address, address === 0 ? 0 : classLength(address));
  return prefixContaining(address, numberOf(length, "a prefix length", 0, family.bits));
}

/** Parses an address with a netmask, or with a wildcard, which is an inverted netmask. */
export function maskedPrefixOf(
  address: string | undefined,
  mask: string | undefined,
  kind: "mask" | "wildcard",
): Prefix {
  const bits = asIpv4(addressOf(mask));
  const length = lengthOf(kind === "mask" ? bits : ~bits >>> 0);
  if (length < 0) throw new UnsupportedError(`riptp does not support a non-contiguous ${kind}`);
  return prefixContaining(addressOf(address), length);
}

/** The types of interface on IOS. An abbreviation that fits several means the first of them. */
const IOS_INTERFACE_TYPES = [
  ...["ethernet", "fastethernet", "gigabitethernet", "serial", "loopback", "tunnel", "vlan", "port-channel", "dialer"],
  ...["tengigabitethernet", "twogigabitethernet", "twentyfivegige", "fortygigabitethernet", "fivegigabitethernet"],
  ...[
    "hundredgige",
    "pos",
    "bvi",
    "bdi",
    "atm",
    "async",
    "multilink",
    "virtual-template",
    "virtual-access",
    "cellular",
  ],
];

export interface InterfaceName {
  /** The identity of the interface, which is the same for every spelling of its name. */
  readonly key: string;
  readonly name: string;
  /** Whether `name` is made from an IOS name, so that the user must replace it with the name on Linux. */
  readonly isPlaceholder: boolean;
}

/** Normalizes an interface's name. For example, GigabitEthernet0/1, Gi 0/1 and g0/1 all become gi0-1. */
export function interfaceOf(written = "", isIos = false): InterfaceName {
  const [, typed = "", unit = ""] = (isIos && /^([a-z-]+) ?(\d[\d/.:]*)$/.exec(written.toLowerCase())) || [];
  const known = typed ? IOS_INTERFACE_TYPES.find((type) => type.startsWith(typed)) : undefined;
  const isPlaceholder =
    typed !== "" && !/^eth[\d.]+$/.test(written) && (known !== undefined || /^[A-Z]|[/ ]/.test(written));
  const name = isPlaceholder ? (known ?? typed).slice(0, 2) + unit.replace(/[/:]/g, "-") : written;
  if (!isInterfaceName(name) || /[*?]/.test(name))
    throw new UnsupportedError("this is not a valid interface name on Linux");
  return { key: known ? known + unit : name, name, isPlaceholder };
}
