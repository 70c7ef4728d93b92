import { spawnSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { openInput } from "../../src/capture/capture-file.js";
import { Decoder } from "../../src/capture/decoder.js";
import { contentsOf } from "../../src/capture/layers.js";
import { capture, udp } from "../support/captures.js";
import { fileWith, RIPTP, riptp } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { entry, packet } from "../support/packets.js";

const UPDATE = udp("10.0.0.2", packet([entry("172.20.0.0/24", 3)]));
const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? Buffer.from(part.replaceAll(" ", ""), "hex") : part)));
const MACS = "00".repeat(12);
const DNS6 = bytes("6000 0000 000c 11ff", Buffer.alloc(32), "0035 0035 000c 0000 0201 0000");

function tunneled(protocol, inner, endpoints = "c0000201 c0000202") {
  const datagram = bytes(`4500 0000 0000 0000 40${protocol} 0000 ${endpoints}`, inner);
  datagram.writeUInt16BE(datagram.length, 2);
  return datagram;
}

const FRAMES = {
  "Cisco HDLC": [104, bytes("8f00 0800", UPDATE)],
  PPP: [9, bytes("ff03 0021", UPDATE)],
  "PPP with its header compressed": [9, bytes("21", UPDATE)],
  "PPP in HDLC": [50, bytes("ff03 0021", UPDATE)],
  "Cisco HDLC under PPP's number": [50, bytes("0f00 0800", UPDATE)],
  PPPoE: [1, bytes(MACS, "8864 1100 0001 0036 0021", UPDATE)],
  "Cisco's Frame Relay": [107, bytes("1861 0800", UPDATE)],
  "the IETF's Frame Relay": [107, bytes("1861 03cc", UPDATE)],
  "Frame Relay with SNAP": [107, bytes("1861 0300 80 000000 0800", UPDATE)],
  MPLS: [1, bytes(MACS, "8847 00010040 00011140", UPDATE)],
  "IP in IP": [101, tunneled("04", UPDATE)],
  GRE: [1, bytes(MACS, "0800", tunneled("2f", bytes("0000 0800", UPDATE)))],
  "GRE with a checksum, a key and a sequence number": [
    101,
    tunneled("2f", bytes("b000 0800 00000000 00000007 00000001", UPDATE)),
  ],
  "Ethernet in GRE on a serial link": [
    104,
    bytes("0f00 0800", tunneled("2f", bytes("0000 6558", MACS, "0800", UPDATE))),
  ],
};
const pcapOf = (linkType, ...frames) => capture(frames, { link: [linkType, ""] });

test.for(Object.keys(FRAMES))("the update is found in %s, as tcpdump finds it", (name, context) => {
  const [linkType, frame] = FRAMES[name];
  expect(Buffer.from(contentsOf(bytes(frame, "000000"), linkType, 0).datagram)).toEqual(UPDATE);
  need(context, "tcpdump");
  // tcpdump 4.99 does not look into Ethernet in GRE.
  if (name.startsWith("Ethernet")) return;
  expect(String(spawnSync("tcpdump", ["-nr", "-"], { input: pcapOf(linkType, frame) }).stdout)).toContain(
    "RIPv2, Response",
  );
});

test("circuits and tunnels count as separate links, in either direction", () => {
  const frames = [
    ...["1861 0800", "1863 03cc", "1871 0800"].map((header) => [bytes(header, UPDATE), 107]),
    ...["c0000201 c0000202", "c0000202 c0000201", "c0000201 c0000203"].map((endpoints) => [
      tunneled("04", UPDATE, endpoints),
      101,
    ]),
  ];
  const links = frames.map(([frame, linkType]) => contentsOf(frame, linkType, 0).link);
  expect(links.map((link) => links.indexOf(link))).toEqual([0, 0, 2, 3, 3, 5]);
});

test("decode counts the frames that it skips, and reads on after a pcapng interface of unknown link type", () => {
  const deep = Array.from({ length: 20 }).reduce((inner) => tunneled("04", inner), UPDATE);
  const file = bytes(
    capture([UPDATE, UPDATE], { format: "pcapng", link: [127, ""] }),
    capture([DNS6, DNS6, DNS6, udp("10.0.0.2", UPDATE, 53), deep, UPDATE], { format: "pcapng", link: "raw" }),
  );
  const { stdout, stderr, status } = riptp("decode", fileWith(file), "--json");
  expect([status, JSON.parse(stdout)]).toMatchObject([
    0,
    {
      packets: [{ frame: 8 }],
      passedOver: {
        "of the unknown link type 127": 2,
        "IPv4 that is neither RIP nor a probe": 1,
        "behind more than 16 headers": 1,
      },
    },
  ]);
  expect(stderr).toMatch(/^riptp: passed over 7 of 8 frames:\n +3 {2}IPv6/);
});

test.each([
  [3785, "BFD echo"],
  [4784, "multihop BFD"],
  [6784, "BFD on a LAG member"],
])("decode names what goes to port %i", (port, name) => {
  const file = fileWith(capture([udp("10.0.0.2", Buffer.alloc(24), port)], { link: "raw" }));
  expect(JSON.parse(riptp("decode", file, "--json").stdout).passedOver).toEqual({ [name]: 1 });
});

test.each([
  ["link type 127 is not Ethernet", pcapOf(127, UPDATE)],
  ["compressed with zstd", bytes("28b52ffd", Buffer.alloc(40))],
  ["gzip compression is damaged", bytes("1f8b 0800", Buffer.alloc(40, 0xff))],
  ["not a pcap", gzipSync("hello, world")],
])("a file is refused: %s", (cause, contents) => {
  expect(riptp("decode", fileWith(contents))).toMatchObject({ status: 2, stderr: expect.stringContaining(cause) });
});

test("a gzip capture is read from a file or a pipe, and a truncated one is decoded as far as it goes", () => {
  const packed = gzipSync(capture(Array(50).fill(UPDATE)), { level: 0 });
  const count = ({ stdout }) => JSON.parse(stdout).packets.length;
  const piped = spawnSync(process.execPath, [RIPTP, "decode", "-", "--json"], { input: packed });
  const cut = riptp("decode", fileWith(packed.subarray(0, -100)), "--json");
  expect([count(piped), count(cut), cut.stderr]).toEqual([50, 48, expect.stringContaining("cut off after frame 48")]);
  expect(riptp("audit", fileWith(packed)).status).toBe(0);
});

test("a gigabyte of gzip is unpacked only as far as it is read", async () => {
  const file = fileWith(Buffer.concat(Array(256).fill(gzipSync(Buffer.alloc(4 << 20)))));
  const before = process.memoryUsage().rss;
  let size = 0;
  let peakGrowth = 0;
  for await (const chunk of openInput(file)) {
    size += chunk.length;
    if (size % (16 << 20) < chunk.length) peakGrowth = Math.max(peakGrowth, process.memoryUsage().rss - before);
  }
  expect([size, peakGrowth < 256 << 20]).toEqual([1 << 30, true]);
});

test("no damage to a frame crashes the decoder", () => {
  const changes = fc.array(fc.tuple(fc.nat(60), fc.nat(255)), { maxLength: 4 });
  const decoder = new Decoder([], { packet: () => {} });
  const property = ([linkType, whole], damage, size) => {
    const frame = Buffer.from(whole.subarray(0, size));
    for (const [at, byte] of damage) frame[at] = byte;
    const contents = contentsOf(frame, linkType, 0);
    expect(contents.datagram === undefined).toBe(contents.other !== undefined);
    decoder.take({ number: 1, time: 0, ...contents });
  };
  fc.assert(fc.property(fc.constantFrom(...Object.values(FRAMES)), changes, fc.nat(200), property), {
    seed: 1,
    numRuns: 20_000,
  });
});
