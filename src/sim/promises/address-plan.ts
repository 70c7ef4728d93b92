/** The addresses that the simulator gives to the parts of a network that a story does not number itself. */
import { parseAddress, parsePrefix } from "../../settings/notation.js";

export const ADDRESS_PLANS = {
  ipv4: {
    lanLength: 24,
    /** The first address of the links between an exit and its LAN. These links are never announced. */
    firstInnerLink: parseAddress("192.168.0.0"),
    /** The first address that a router lends to its unnumbered links. */
    firstLoopback: parseAddress("10.255.0.1"),
    /** The prefixes that an upstream provider routes back to the network. */
    ownPrefixes: ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"].map((text) => parsePrefix(text)),
  },
  ipv6: {
    lanLength: 64,
    firstInnerLink: parseAddress("fd00::"),
    firstLoopback: parseAddress("2001:db8:aff::1"),
    ownPrefixes: ["2001:db8:a00::/40", "2001:db8:ac10::/44", "fd00::/8"].map((text) => parsePrefix(text)),
  },
};
