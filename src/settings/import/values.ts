/** Numbers, addresses and names as FRR and IOS write them. What riptp cannot take is unfit. */
import { classLength } from "../../rip/version1.js";
import { formatAddress, type Ipv4, isIpv4, lengthOf, networkOf, type Prefix } from "../../wire/address.js";
import { parseAddress } from "../notation.js";
import { isInterfaceName } from "../schema.js";
import { messageOf } from "../user-error.js";
import { Unfit } from "./configuration.js";

export function numberOf(text: string | undefined, what: string, min: number, max: number): number {
  const value = /^\d+$/.test(text ?? "") ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  throw new Unfit(`riptp takes ${what} from ${min} to ${max}`);
}

export function addressOf(text = ""): Ipv4 {
  try {
    const address = parseAddress(text);
    if (isIpv4(address)) return address;
    throw new Error("this needs an IPv4 address");
  } catch (error) {
    throw new Unfit(messageOf(error));
  }
}

export const addressTextOf = (text: string | undefined): string => formatAddress(addressOf(text));

const within = (address: Ipv4, length: number): Prefix => ({ address: networkOf(address, length), length });

/** `10.1.2.3/16`, or a bare address for its whole class. Both routers drop the host bits. */
export function prefixOf(text = ""): Prefix {
  const [first, length] = text.split("/");
  const address = addressOf(first);
  if (length === undefined) return within(address, address === 0 ? 0 : classLength(address));
  return within(address, numberOf(length, "a prefix length", 0, 32));
}

/** A wildcard is the opposite of a mask. */
export function maskedOf(address: string | undefined, mask: string | undefined, kind: "mask" | "wildcard"): Prefix {
  const length = lengthOf(kind === "mask" ? addressOf(mask) : ~addressOf(mask) >>> 0);
  if (length < 0) throw new Unfit(`riptp takes no ${kind} with holes`);
  return within(addressOf(address), length);
}

export const isIosName = (name: string): boolean => /^[A-Z]|[/ ]/.test(name);

/** GigabitEthernet0/1 and Gi 0/1 both become gi0-1, which stands in for the name on Linux. */
export function interfaceOf(written: string | undefined, isIos: boolean): string {
  const [, kind = "", place = ""] = /^([a-z-]+) ?(\d[\d/.:]*)$/i.exec(written ?? "") ?? [];
  const isForeign = isIos && kind !== "" && isIosName(written ?? "");
  const name = isForeign ? kind.slice(0, 2).toLowerCase() + place.replace(/[/:]/g, "-") : (written ?? "");
  if (isInterfaceName(name) && !/[*?]/.test(name)) return name;
  throw new Unfit("this cannot be the name of an interface on Linux");
}
