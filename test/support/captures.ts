/** Builds capture files in each format that the capture reader supports. */
import { encodeProbe } from "../../src/wire/ip.js";
import { ip } from "./packets.js";

/** Wraps the payload in a UDP datagram to RIP's multicast group. */
export function udp(source, payload, port = 520) {
  const fields = {
    source: ip(source),
    destination: ip("224.0.0.9"),
    ttl: 1,
    id: 1,
    sourcePort: port,
    destinationPort: port,
  };
  const bytes = Buffer.concat([encodeProbe(fields, 0).subarray(0, 28), payload]);
  bytes.writeUInt16BE(bytes.length, 2);
  bytes.writeUInt16BE(bytes.length - 20, 24);
  return bytes;
}

/** The pcap link type and the frame header (in hexadecimal) of each kind of link. */
export const LINKS = {
  ethernet: [1, `${"00".repeat(12)}0800`],
  vlan: [1, `${"00".repeat(12)}88a80001810000020800`],
  cooked: [113, `${"00".repeat(14)}0800`],
  cooked2: [276, `0800${"00".repeat(18)}`],
  raw: [101, ""],
};

/** Returns the bytes of a capture file. The Nth datagram has the timestamp 1000.5 + N seconds. */
export function capture(datagrams, { format = "pcap", order = "LE", nano = false, link = "ethernet" } = {}) {
  const numbers = (size, ...values) =>
    Buffer.concat(
      values.map((value) => {
        const bytes = Buffer.alloc(size);
        bytes[`writeUInt${order}`](value, 0, size);
        return bytes;
      }),
    );
  const [type, header] = LINKS[link] ?? link;
  const units = nano ? 1e9 : 1e6;
  const frames = datagrams.map((datagram) => Buffer.concat([Buffer.from(header, "hex"), datagram, Buffer.alloc(3)]));
  if (format === "pcap") {
    const start = [numbers(4, nano ? 0xa1b23c4d : 0xa1b2c3d4), numbers(2, 2, 4), numbers(4, 0, 0, 65535, type)];
    return Buffer.concat([
      ...start,
      ...frames.flatMap((frame, n) => [numbers(4, 1000 + n, units / 2, frame.length, frame.length), frame]),
    ]);
  }
  const block = (kind, ...parts) => {
    const body = Buffer.concat(parts, (Buffer.concat(parts).length + 3) & ~3);
    return Buffer.concat([numbers(4, kind, body.length + 12), body, numbers(4, body.length + 12)]);
  };
  return Buffer.concat([
    block(0x0a0d0d0a, numbers(4, 0x1a2b3c4d), numbers(2, 1, 0), Buffer.alloc(8, 255)),
    block(
      1,
      numbers(2, type, 0),
      numbers(4, 65535),
      numbers(2, 9, 1),
      Buffer.of(nano ? 9 : 6, 0, 0, 0),
      numbers(2, 0, 0),
    ),
    block(0xbad, Buffer.alloc(8)),
    ...frames.map((frame, n) => {
      const time = (1000.5 + n) * units;
      return block(6, numbers(4, 0, Math.floor(time / 2 ** 32), time % 2 ** 32, frame.length, frame.length), frame);
    }),
  ]);
}
