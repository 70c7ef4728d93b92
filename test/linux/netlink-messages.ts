/** Builds rtnetlink messages by hand, from the layouts in rtnetlink(7), without the encoders that are under test. */
import { parseAddress, parsePrefix } from "../../src/settings/notation.js";
import { bitsOf, writeAddress } from "../../src/wire/address.js";
import { viewOf } from "../../src/wire/rip.js";

export const u32 = (...values) => Buffer.from(Uint32Array.from(values).buffer);

export function addressBytes(text) {
  const address = parseAddress(text);
  const bytes = Buffer.alloc(bitsOf(address) / 8);
  writeAddress(viewOf(bytes), 0, address);
  return bytes;
}

export const attribute = (type, value) =>
  Buffer.concat([u32((4 + value.length) | (type << 16)), value, Buffer.alloc(-value.length & 3)]);

export const message = (type, body, flags = 0) =>
  Buffer.concat([u32(16 + body.length, type | (flags << 16), 0, 0), body]);

export const DONE = message(3, u32(0));

/** Builds an NLMSG_ERROR, which quotes the request that has failed. */
export const failure = (errno, request = Buffer.alloc(16)) => message(2, Buffer.concat([u32(-errno), request]));

/** Builds a route message's body. `paths` lists the `[gateway, flags]` of a multipath route's next hops. */
export function routeBody(prefix, options = {}) {
  const { table = 254, priority = 0, protocol = 4, type = 1, flags = 0, via, paths, more = [] } = options;
  const destination = addressBytes(prefix.split("/")[0]);
  const nextHop = ([gateway, hopFlags = 0]) => {
    const attributes = attribute(5, addressBytes(gateway));
    return Buffer.concat([u32((8 + attributes.length) | (hopFlags << 16), 2), attributes]);
  };
  return Buffer.concat([
    Buffer.of(
      destination.length === 4 ? 2 : 10,
      parsePrefix(prefix).length,
      0,
      0,
      Math.min(table, 252),
      protocol,
      0,
      type,
    ),
    u32(flags),
    attribute(15, u32(table)),
    attribute(1, destination),
    attribute(6, u32(priority)),
    ...(via ? [attribute(5, addressBytes(via))] : []),
    paths ? attribute(9, Buffer.concat(paths.map(nextHop))) : attribute(4, u32(2)),
    ...more,
  ]);
}
