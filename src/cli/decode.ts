import type { Command } from "commander";
import type { BfdRecord, DecodeListener, PacketRecord, RipngRecord } from "../capture/decoder.js";
import { describeHops } from "../router/explain/sentences.js";
import { hexKeyOption, type KeyOptions, keyOption, keysOf } from "./key-option.js";
import { example, warn } from "./printing.js";
import { Spool } from "./spool.js";

const MAX_REASONS = 20;

interface Printer extends DecodeListener {
  /** The output that has not been written yet. */
  text: string;
  /** Yields the output that follows the last packet. */
  rest?(passedOver: ReadonlyMap<string, number>): AsyncIterable<string | Buffer>;
}

/** `noNextHop` is the all-zero address, which means that the sender itself is the next hop. */
function entryLine(
  { prefix, metric, tag, nextHop }: RipngRecord["entries"][number],
  width: number,
  noNextHop: string,
): string {
  return `${prefix.padEnd(width)} metric ${metric}${tag ? `, tag ${tag}` : ""}${nextHop === noNextHop ? "" : `, next hop ${nextHop}`}`;
}

function packetLines(packet: PacketRecord): string {
  const { malformed, version, command, auth, keyId, sequence, authentic, verified, entries } = packet;
  if (malformed) return `malformed RIP: ${malformed}\n`;
  const notes = [
    `RIPv${version} ${command}`,
    auth === "text" && "password",
    auth === "digest" && `key ${keyId}, sequence ${sequence}`,
    authentic !== null && (authentic ? "authentic" : "NOT AUTHENTIC"),
    verified > 0 && `${verified} verified`,
  ];
  const lines = entries.map(({ family, ...entry }) => {
    if (family !== 2) return family === 0 && command === "request" ? "the whole table" : `address family ${family}`;
    return entryLine(entry, 18, "0.0.0.0");
  });
  return `${[notes.filter(Boolean).join(", "), ...lines].join("\n        ")}\n`;
}

function ripngLines({ malformed, command, hopLimit, entries }: RipngRecord): string {
  if (malformed) return `malformed RIPng: ${malformed}\n`;
  const [first] = entries;
  const wantsAll = command === "request" && entries.length === 1 && first?.prefix === "::/0" && first.metric === 16;
  const lines = wantsAll ? ["the whole table"] : entries.map((entry) => entryLine(entry, 24, "::"));
  return `${[`RIPng ${command}${hopLimit === 255 ? "" : `, hop limit ${hopLimit}`}`, ...lines].join("\n        ")}\n`;
}

function bfdLine(packet: BfdRecord): string {
  if (packet.malformed !== null) return `malformed BFD: ${packet.malformed}`;
  const { state, diagnostic, multiplier, keyId, sequence, authentic, ttl } = packet;
  const [tx, rx] = [packet.desiredMinTx, packet.requiredMinRx].map((time) => Number((time * 1000).toFixed(3)));
  const notes = [
    `BFD ${state}${diagnostic === "none" ? "" : ` (${diagnostic})`}`,
    packet.poll && "poll",
    packet.final && "final",
    `tx ${tx} ms, rx ${rx} ms, multiplier ${multiplier}`,
    keyId !== null && (sequence === null ? "password" : `key ${keyId}, sequence ${sequence}`),
    authentic !== null && (authentic ? "authentic" : "NOT AUTHENTIC"),
    ttl !== 255 && `TTL ${ttl}`,
  ];
  return notes.filter(Boolean).join(", ");
}

function textPrinter(): Printer {
  const head = ({ frame, time, source }: Pick<PacketRecord, "frame" | "time" | "source">) =>
    `${String(frame).padStart(6)}  ${time.slice(11, 23)}  ${source}`;
  return {
    text: "",
    packet(packet) {
      this.text += `${head(packet)} > ${packet.destination}  ${packetLines(packet)}`;
    },
    ripng(packet) {
      this.text += `${head(packet)} > ${packet.destination}  ${ripngLines(packet)}`;
    },
    bfd(packet) {
      this.text += `${head(packet)} > ${packet.destination}  ${bfdLine(packet)}\n`;
    },
    probeSeen(probe) {
      this.text += `${head(probe)} > ${probe.destination}  ${probe.kind === "echo" ? "echo " : ""}probe, TTL ${probe.ttl}\n`;
    },
    answer(answer, probe) {
      const about = probe
        ? `${describeHops(answer.kind, answer.hops)}, for the probe in frame ${probe.frame}`
        : "for a probe not seen here";
      this.text += `${head(answer)}  ${answer.kind.replace("-", " ")} ${about}\n`;
    },
  };
}

/** The JSON lists the probes and the BFD packets after the RIP packets, so they are spooled until the end. */
function jsonPrinter(): Printer {
  let packets = 0;
  const probes = new Spool();
  const bfd = new Spool();
  function add(this: Printer, packet: PacketRecord | RipngRecord): void {
    this.text += `${packets++ > 0 ? "," : ""}\n${JSON.stringify(packet)}`;
  }
  return {
    text: '{"packets":[',
    packet: add,
    ripng: add,
    bfd: (packet) => bfd.add(packet),
    probeEnded: (probe) => probes.add(probe),
    async *rest(passedOver) {
      yield '],"probes":[';
      yield* probes.read();
      yield '],"bfd":[';
      yield* bfd.read();
      yield `],"passedOver":${JSON.stringify(Object.fromEntries(passedOver))}}\n`;
    },
  };
}

/** Writes to standard output, and exits if the reader has closed it. */
const write = (text: string | Buffer) =>
  new Promise<void>((resolve) => process.stdout.write(text, (error) => (error ? process.exit() : resolve())));

async function decode(file: string, { json, ...keys }: KeyOptions & { json?: boolean }): Promise<void> {
  const { readCapture } = await import("../capture/capture-file.js");
  const { Decoder } = await import("../capture/decoder.js");
  const printer = json ? jsonPrinter() : textPrinter();
  const decoder = new Decoder(keysOf(keys), printer);
  let frames = 0;
  const flush = async () => {
    const { text } = printer;
    printer.text = "";
    await write(text);
  };
  const warning = await readCapture(
    file,
    (frame) => {
      frames++;
      decoder.take(frame);
    },
    { pause: async () => (frames > 0 ? flush() : undefined) },
  );
  decoder.end();
  await flush();
  for await (const piece of printer.rest?.(decoder.passedOver) ?? []) await write(piece);
  const reasons = [...decoder.passedOver].sort((a, b) => b[1] - a[1]);
  const passed = reasons.reduce((sum, [, count]) => sum + count, 0);
  const lines = reasons.slice(0, MAX_REASONS).map(([reason, count]) => `${String(count).padStart(6)}  ${reason}`);
  if (frames === 0) console.error("riptp: the capture has no frames");
  if (passed > 0) console.error([`riptp: passed over ${passed} of ${frames} frames:`, ...lines].join("\n"));
  if (warning) warn(warning);
}

export function addDecode(program: Command): void {
  program
    .command("decode")
    .description("print the RIP, RIPng and BFD packets in a capture, and the probes with their answers")
    .argument("<file>", "a pcap or pcapng file, with or without gzip; - for standard input")
    .addOption(keyOption())
    .addOption(hexKeyOption())
    .option("--json", "print JSON")
    .addHelpText("after", example("riptp decode rip.pcap --key 1:sesame", "tcpdump -Uw - -i eth0 | riptp decode -"))
    .action(decode);
}
