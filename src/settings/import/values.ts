/** Numbers, addresses and names as FRR and IOS write them. What riptp cannot take is unfit. */
import { classLength } from "../../rip/ripv1.js";
import { type Address, asIpv4, formatAddress, isIpv4, lengthOf, networkOf, type Prefix } from "../../wire/address.js";
import { familyOf, IPV4 } from "../../wire/family.js";
import { parseAddress } from "../notation.js";
import { isInterfaceName } from "../schema.js";
import { messageOf } from "../user-error.js";
import { Unfit } from "./configuration.js";

export function numberOf(text: string | undefined, what: string, min: number, max: number): number {
  const value = /^\d+$/.test(text ?? "") ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  throw new Unfit(`riptp takes ${what} from ${min} to ${max}`);
}

export function addressOf(text = "", family = IPV4): Address {
  try {
    const address = parseAddress(text);
    if (familyOf(address) === family) return address;
    throw new Error(`this needs an ${family.title} address`);
  } catch (error) {
    throw new Unfit(messageOf(error));
  }
}

export const addressTextOf = (text: string | undefined, family = IPV4): string =>
  formatAddress(addressOf(text, family));

const within = (address: Address, length: number): Prefix => ({ address: networkOf(address, length), length });

/** `10.1.2.3/16`, or a bare address for its whole class. Both routers drop the host bits. */
export function prefixOf(text = "", family = IPV4): Prefix {
  const [first, length] = text.split("/");
  const address = addressOf(first, family);
  if (length === undefined && isIpv4(address)) return within(address, address === 0 ? 0 : classLength(address));
  return within(address, numberOf(length, "a prefix length", 0, family.bits));
}

/** A wildcard is the opposite of a mask. */
export function maskedOf(address: string | undefined, mask: string | undefined, kind: "mask" | "wildcard"): Prefix {
  const bits = asIpv4(addressOf(mask));
  const length = lengthOf(kind === "mask" ? bits : ~bits >>> 0);
  if (length < 0) throw new Unfit(`riptp takes no ${kind} with holes`);
  return within(addressOf(address), length);
}

/** IOS's kinds of interface. Of those that begin alike, the one that the fewest letters mean comes first. */
const KINDS = [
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
  /** The same for every way to write it. */
  readonly key: string;
  readonly name: string;
  /** The name only stands in for that on Linux. */
  readonly isStandIn: boolean;
}

/** GigabitEthernet0/1, Gi 0/1 and g0/1 all become gi0-1. */
export function interfaceOf(written = "", isIos = false): InterfaceName {
  const [, typed = "", place = ""] = (isIos && /^([a-z-]+) ?(\d[\d/.:]*)$/.exec(written.toLowerCase())) || [];
  const known = typed ? KINDS.find((each) => each.startsWith(typed)) : undefined;
  const isStandIn =
    typed !== "" && !/^eth[\d.]+$/.test(written) && (known !== undefined || /^[A-Z]|[/ ]/.test(written));
  const name = isStandIn ? (known ?? typed).slice(0, 2) + place.replace(/[/:]/g, "-") : written;
  if (!isInterfaceName(name) || /[*?]/.test(name)) throw new Unfit("this cannot be the name of an interface on Linux");
  return { key: known ? known + place : name, name, isStandIn };
}
