/**
 * Πk+2. The first router of a segment asks the last what it has received, through the segment itself. Their shared
 * secret seals the messages and chooses the sample, so those between can neither forge the one nor foresee the other.
 */
import { createHmac, timingSafeEqual } from "node:crypto";
import type { Channel } from "../peers/channel.js";
import type { Timer } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { FieldReader, FieldWriter, Malformed } from "../wire/fields.js";
import type { Fault, Sample, WatchContext } from "./context.js";
import {
  MESSAGE_KINDS,
  type Question,
  readPath,
  readQuestion,
  routersOn,
  writePath,
  writeQuestion,
} from "./messages.js";
import { SKETCH_SIZES, Sketch } from "./sketch.js";
import type { Item } from "./traffic-log.js";
import { harmBeyondTolerance, orderDigest, validate } from "./traffic-validation.js";

const SEAL_SIZE = 16;
const MAX_ORDERED = 512;
const MAX_REMEMBERED = 4096;
/** The share by which more may arrive than was sent, since the two ends' windows do not begin at one instant. */
const SURPLUS = 0.25;

export type Outcome = Fault | "clean" | "void" | "fabrication";

/** What one end says. */
interface Report {
  readonly sketch: Sketch;
  readonly seen: Uint8Array;
  readonly digest: number;
  readonly order: readonly number[];
}

interface Check {
  readonly question: Question;
  readonly key: Buffer;
  readonly sent: readonly Item[];
  readonly reports: Map<string, Report>;
  readonly deadline: Timer;
  readonly finished: (outcome: Outcome) => void;
  size: number;
}

const endsOf = ({ paths }: Question): string[] => [...new Set(paths.map((path) => path.at(-1) ?? ""))];
const mac = (secret: Buffer, ...parts: (string | Uint8Array)[]): Buffer =>
  parts
    .reduce((hmac, part) => hmac.update(part), createHmac("sha256", secret))
    .digest()
    .subarray(0, SEAL_SIZE);
const masked = (key: Buffer, mask: Buffer): Buffer => Buffer.from(key.map((byte, at) => byte ^ (mask[at] ?? 0)));

export class Ends {
  bytesSent = 0;
  private readonly checks = new Map<number, Check>();
  private readonly askers = new Map<string, { rate: TokenBucket; answered: Set<string> }>();

  constructor(private readonly parts: WatchContext) {}

  check(question: Question, key: Buffer, finished: (outcome: Outcome) => void): void {
    const sent = this.parts.sample(question, key);
    if (!sent) {
      finished("void");
      return;
    }
    const deadline = this.parts.clock.after(this.parts.requestTimeout, () => {
      const silent = question.paths.find((path) => !check.reports.has(path.at(-1) ?? "")) ?? [];
      this.finish(check, { segment: silent, cause: "no summary", question });
    });
    const check: Check = { question, key, sent, reports: new Map(), deadline, finished, size: 0 };
    this.checks.set(question.serial, check);
    this.ask(check, 0);
  }

  stop(): void {
    for (const { deadline } of this.checks.values()) deadline.cancel();
    this.checks.clear();
  }

  /** Passes the message on along its path, or takes it if it is for us. */
  receive(from: Channel, kind: "question" | "answer", fields: FieldReader): void {
    const { peers } = this.parts;
    const path = readPath(fields);
    const sealed = fields.raw();
    const place = path.indexOf(peers.id);
    if (place < 1 || path[place - 1] !== from.remote.id || sealed.length < SEAL_SIZE) throw new Malformed();
    if (place < path.length - 1) {
      this.forward(kind, path, sealed);
      return;
    }
    const [origin = ""] = path;
    const secret = peers.secretWith(origin);
    const body = sealed.subarray(SEAL_SIZE);
    if (!secret || !timingSafeEqual(sealed.subarray(0, SEAL_SIZE), mac(secret, `${kind} ${origin} `, body)))
      peers.refused.forged++;
    else if (kind === "question") this.answer(path, secret, new FieldReader(body));
    else this.take(origin, new FieldReader(body));
  }

  private forward(kind: "question" | "answer", path: readonly string[], sealed: Uint8Array): void {
    const { peers } = this.parts;
    const next = peers.up().find(({ remote }) => remote.id === path[path.indexOf(peers.id) + 1]);
    const message = writePath(new FieldWriter().number(1, MESSAGE_KINDS.indexOf(kind)), path)
      .raw(sealed)
      .finish();
    if (next) peers.send(next, "watch", message);
  }

  private send(kind: "question" | "answer", path: readonly string[], secret: Buffer, body: Buffer): void {
    this.bytesSent += SEAL_SIZE + body.length;
    this.forward(kind, path, Buffer.concat([mac(secret, `${kind} ${this.parts.peers.id} `, body), body]));
  }

  private ask(check: Check, size: number): void {
    const { question, key } = check;
    check.size = size;
    check.reports.clear();
    for (const end of endsOf(question)) {
      const secret = this.parts.peers.secretWith(end);
      const path = question.paths.find((each) => each.at(-1) === end);
      if (!secret || !path) continue;
      const fields = writeQuestion(new FieldWriter(), question).number(1, size);
      fields.raw(masked(key, mac(secret, `key ${path[0]} ${question.from} ${question.serial}`)));
      this.send("question", path, secret, fields.number(6, Math.floor(this.parts.clock.wallTime())).finish());
    }
  }

  private answer(path: readonly string[], secret: Buffer, fields: FieldReader): void {
    const { clock } = this.parts;
    const [origin = ""] = path;
    const question = readQuestion(fields);
    const size = fields.choice(SKETCH_SIZES);
    const key = masked(fields.raw(8), mac(secret, `key ${origin} ${question.from} ${question.serial}`));
    // How far our clock is ahead of the asker's, and the question's way on top. The first release does not tell its time.
    const lead = fields.left > 0 ? Math.floor(clock.wallTime()) - fields.number(6) : 0;
    // Clocks that agree are more exact than that.
    const offset = Math.abs(lead) > question.margin / 8 ? lead : 0;
    const ours = { ...question, from: question.from + offset, to: question.to + offset };
    const asker = this.askers.get(origin) ?? { rate: new TokenBucket(256, 20), answered: new Set<string>() };
    this.askers.set(origin, asker);
    // Replayed by a router on the way, a question would use up the asker's rate, and void its rounds.
    const name = `${question.from} ${question.serial} ${size}`;
    if (asker.answered.has(name) || ours.to < clock.wallTime() - 4 * (question.to - question.from + question.margin))
      return;
    for (const oldest of asker.answered.size < MAX_REMEMBERED ? [] : [...asker.answered].slice(0, MAX_REMEMBERED / 2))
      asker.answered.delete(oldest);
    asker.answered.add(name);

    const reply = (items: Sample) => {
      const answer = new FieldWriter()
        .number(4, question.serial)
        .number(6, question.from)
        .number(1, SKETCH_SIZES.indexOf(size));
      if (items) {
        const ids = items.map(({ id }) => id);
        const seen = new Uint8Array(question.flows.length);
        for (const { flow } of items) seen[flow] = 1;
        const share = size > 1 ? MAX_ORDERED / ids.length : 0;
        new Sketch(size, ids).write(
          answer
            .number(6, Math.max(0, Math.floor(clock.wallTime()) - offset))
            .raw(seen)
            .number(4, orderDigest(items)),
        );
        answer.list(ids.filter((id) => id < share * 2 ** 32).slice(0, 2 * MAX_ORDERED), (id) => answer.number(4, id));
      }
      this.send("answer", path.toReversed(), secret, answer.finish());
    };
    const distortion = this.parts.distortion();
    if (!asker.rate.take(clock.now())) reply(undefined);
    else if (distortion) distortion.answer(this.parts, ours, key, reply);
    else reply(this.parts.sample(ours, key));
  }

  private take(origin: string, fields: FieldReader): void {
    const check = this.checks.get(fields.number(4));
    const [from, size] = [fields.number(6), fields.choice(SKETCH_SIZES)];
    if (check?.question.from !== from || size !== SKETCH_SIZES[check.size] || !endsOf(check.question).includes(origin))
      return;
    const { question, reports } = check;
    // It has missed packets. Or its idea of our time, which the delays both ways have spoilt, is off by more than the margin.
    if (fields.left === 0 || Math.abs(fields.number(6) - this.parts.clock.wallTime()) > question.margin) {
      this.finish(check, "void");
      return;
    }
    const [seen, digest] = [fields.raw(question.flows.length), fields.number(4)];
    reports.set(origin, {
      seen,
      digest,
      sketch: Sketch.read(fields, size),
      order: fields.list(2 * MAX_ORDERED, () => fields.number(4)),
    });
    if (reports.size === endsOf(question).length) this.compare(check, size);
  }

  private compare(check: Check, size: number): void {
    const { question, sent, reports } = check;
    const { tolerance } = this.parts.settings;
    const all = [...reports.values()];
    const sketch = new Sketch(
      size,
      sent.map(({ id }) => id),
    );
    for (const report of all) sketch.subtract(report.sketch);
    const deficit = sketch.count;
    const difference = sketch.decode();
    const isInOrder = all.reduce((sum, { digest }) => (sum + digest) >>> 0, 0) === orderDigest(sent);
    const larger = SKETCH_SIZES.findIndex((each) => each > Math.max(size, Math.min(1.5 * Math.abs(deficit), 20_000)));
    if (larger >= 0 && (!difference || (size === 1 && !isInOrder))) {
      this.ask(check, larger);
      return;
    }
    // When the sets cannot be reconciled, the counters still tell of loss.
    const lost = deficit - sent.filter(({ due }) => !due).length;
    const byCount =
      harmBeyondTolerance(lost, sent.length, tolerance) > 0
        ? ({ kind: "loss", flow: undefined, sampled: sent.length, harmed: lost } as const)
        : undefined;
    const harm = difference
      ? validate(sent, { ...difference, order: all.flatMap(({ order }) => order) }, tolerance)
      : byCount;
    if (!harm) {
      const hasSurplus = harmBeyondTolerance(-deficit, sent.length, SURPLUS) > 0;
      this.finish(check, hasSurplus ? "fabrication" : difference ? "clean" : "void");
      return;
    }
    // Under multipath, the flow's way is the one whose end has seen some of it. If none has, it may be any.
    const taken = question.paths.filter((path) => reports.get(path.at(-1) ?? "")?.seen[harm.flow ?? -1]);
    const paths = taken.length > 0 ? taken : question.paths;
    const segment = routersOn(paths);
    this.finish(check, { segment, cause: harm, question });
  }

  private finish({ question, deadline, finished }: Check, outcome: Outcome): void {
    deadline.cancel();
    this.checks.delete(question.serial);
    finished(outcome);
  }
}
