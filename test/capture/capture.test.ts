import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Decoder } from "../../src/capture/decoder.js";
import { CaptureError, CaptureReader } from "../../src/capture/pcap.js";
import { RIPV2 } from "../../src/rip/ripv2.js";
import { unreachableEntry } from "../../src/rip/update.js";
import { encodeEcho, encodeIcmpError, encodeProbe } from "../../src/wire/ip.js";
import { capture, LINKS, udp } from "../support/captures.js";
import { fileWith, RIPTP, riptp } from "../support/files.js";
import { ip, packets } from "../support/packets.js";

const updateFrom = (source, claims) => udp(source, packets(claims)[0]);
const probe = (id) =>
  encodeProbe(
    { source: ip("10.0.0.1"), destination: ip("172.20.0.1"), ttl: 32, id, sourcePort: 40000, destinationPort: 33440 },
    7,
  );
const DATAGRAMS = [
  updateFrom("10.0.0.2", { "172.20.0.0/24": 1 }),
  probe(1),
  probe(2),
  encodeIcmpError("port-unreachable", ip("172.20.0.1"), probe(2), 29),
];
const CAPTURE_FORMATS = ["pcap", "pcapng"].flatMap((format) =>
  ["LE", "BE"].flatMap((order) =>
    [false, true].flatMap((nano) => Object.keys(LINKS).map((link) => ({ format, order, nano, link }))),
  ),
);

test("every capture format gives the same frames, in chunks of any size", () => {
  for (const form of CAPTURE_FORMATS) {
    const bytes = capture(DATAGRAMS, form);
    const reader = new CaptureReader();
    const frames = [];
    for (let at = 0; at < bytes.length; at += 7)
      reader.push(bytes.subarray(at, at + 7), ({ time, datagram }) => frames.push([time, [...datagram]]));
    expect([form, reader.end(), frames]).toEqual([
      form,
      true,
      DATAGRAMS.map((datagram, n) => [1_000_500 + 1000 * n, [...datagram]]),
    ]);
  }
});

test("a damaged capture is read or refused, and never crashes the decoder", () => {
  const changes = fc.array(fc.tuple(fc.nat(500), fc.nat(255)), { minLength: 1, maxLength: 6 });
  const property = fc.property(fc.constantFrom(...CAPTURE_FORMATS), changes, (form, damage) => {
    const bytes = capture(DATAGRAMS, form);
    for (const [at, value] of damage) bytes[at % bytes.length] = value;
    const decoder = new Decoder([{ id: 0, type: "md5", secret: Buffer.from("x") }], { packet: () => {} });
    try {
      new CaptureReader().push(bytes, (frame) => decoder.take(frame));
    } catch (error) {
      expect(error).toBeInstanceOf(CaptureError);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 5000 });
});

test("decode reads a pipe, and pairs each probe with its answer", () => {
  const decode = (...flags) =>
    spawnSync(process.execPath, [RIPTP, "decode", "-", ...flags], { input: capture(DATAGRAMS), encoding: "utf8" })
      .stdout;
  expect(JSON.parse(decode("--json"))).toMatchObject({
    packets: [
      {
        source: "10.0.0.2",
        version: 2,
        command: "response",
        authentic: null,
        entries: [{ prefix: "172.20.0.0/24", metric: 1 }],
      },
    ],
    probes: [
      { frame: 3, answer: { frame: 4, kind: "port-unreachable", hops: 4 } },
      { frame: 2, answer: null },
    ],
  });
  expect(decode()).toContain("port unreachable at hop 4, for the probe in frame 3");
});

test("decode pairs echo probes with their replies and errors, and leaves other pings out", () => {
  const echo = { source: ip("10.0.0.1"), destination: ip("172.20.0.1"), id: 5, isReply: false, nonce: 9 };
  const [near, far] = [2, 3].map((ttl) => encodeEcho({ ...echo, ttl, echoId: ttl }));
  const reversed = { source: echo.destination, destination: echo.source, isReply: true };
  const reply = encodeEcho({ ...echo, ...reversed, ttl: 62, echoId: 3 });
  const ping = Buffer.from(encodeEcho({ ...echo, ttl: 1, echoId: 1 })).fill(0, 28);
  const expired = (datagram) => encodeIcmpError("time-exceeded", ip("10.0.1.2"), datagram, 1);
  const file = fileWith(capture([near, expired(near), far, reply, ping, expired(ping)]));
  expect(JSON.parse(riptp("decode", file, "--json").stdout).probes).toMatchObject([
    { kind: "echo", ttl: 2, answer: { kind: "time-exceeded", hops: 2 } },
    { kind: "echo", ttl: 3, answer: { kind: "echo-reply", hops: 3 } },
  ]);
  expect(riptp("decode", file).stdout.trim().split("\n").slice(2)).toEqual([
    expect.stringContaining("echo probe, TTL 3"),
    expect.stringContaining("echo reply within 3 hops, for the probe in frame 3"),
  ]);
});

test("decode verifies with the keys given, and prints no secret", () => {
  const signed = ["text", "md5", "hmac-sha512"].map((type) => {
    const packer = RIPV2.newPacker();
    const key = { id: 7, type, secret: Buffer.from("sesame") };
    packer.begin(2, [key]);
    packer.add(unreachableEntry({ address: 0, length: 0 }));
    return udp(
      "10.0.0.2",
      packer.finish(2, key, () => 5),
    );
  });
  const file = fileWith(capture(signed));
  const authentic = (...flags) =>
    JSON.parse(riptp("decode", file, "--json", ...flags).stdout).packets.map((packet) => packet.authentic);
  expect([authentic(), authentic("--key", "7:sesame"), authentic("--key", "7:wrong")]).toEqual(
    [null, true, false].map((expected) => [expected, expected, expected]),
  );
  expect(authentic("--hex-key", `7:${Buffer.from("sesame").toString("hex")}`)).toEqual(authentic("--key", "7:sesame"));
  expect(riptp("decode", file, "--hex-key", "7:sesame").stderr).toMatch(/^(?!.*sesame).*hexadecimal/);
  for (const key of ["7:sesame", "sesame"])
    expect(riptp("decode", file, "--key", key).output.join()).not.toContain("sesame");
});

test("a truncated capture is decoded with a warning, and a file that is not a capture is refused", () => {
  const cut = riptp("decode", fileWith(capture(DATAGRAMS).subarray(0, -20)), "--json");
  expect([cut.status, JSON.parse(cut.stdout).packets.length, cut.stderr]).toEqual([
    0,
    1,
    expect.stringContaining("cut off after frame 3"),
  ]);
  expect(riptp("decode", fileWith("hello, world"), "--json")).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining("not a pcap"),
  });
});

test("a capture is audited by its last settled state", () => {
  const near = updateFrom("10.0.0.2", { "172.20.0.0/24": 1 });
  const far = updateFrom("10.0.0.3", { "172.20.0.0/24": 5 });
  const corrected = updateFrom("10.0.0.3", { "172.20.0.0/24": 2 });
  const status = (datagrams, ...flags) => riptp("audit", fileWith(capture(datagrams)), ...flags).status;
  expect([
    status([near, far]),
    status([near, far], "--cost", "4"),
    status([near, far, corrected, corrected]),
    status([near, corrected, far]),
  ]).toEqual([1, 0, 0, 0]);
});
