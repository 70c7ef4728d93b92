/**
 * The paper's protocol Πk+2, in which the two ends of a segment compare their samples.
 *
 * The first router (the asker) sends a question through the segment itself, and the last router answers with a sketch
 * of what it has received. If the sketch is too small to show the difference, the asker asks again for a larger one.
 * The two ends' shared secret authenticates the messages, and hides the key that chooses the sample. So the routers
 * between them can neither forge a message nor predict the sample.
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
import type { SampledPacket } from "./traffic-log.js";
import { findHarm, harmBeyondTolerance, orderDigest } from "./traffic-validation.js";

const MAC_SIZE = 16;
/** An answer lists about this many packets in their order of arrival, and never more than twice as many. */
const ORDER_SAMPLE_SIZE = 512;
/** The most answered questions that are remembered for one asker, in order to ignore replays. */
const MAX_ANSWERED_QUESTIONS = 4096;
/** The fraction by which more may arrive than was sent, since the two ends' windows do not begin together. */
const SURPLUS_TOLERANCE = 0.25;
/** Each asker's questions are limited to a burst, and then to one per interval. Any more get a void answer. */
const QUESTION_BURST = 256;
const QUESTION_INTERVAL_MS = 20;

/** The result of a check. "void" means that nothing could be compared, and "fabrication" that too much arrived. */
export type Outcome = Fault | "clean" | "void" | "fabrication";

/** One far end's summary of what it has received. */
interface Summary {
  readonly sketch: Sketch;
  /** One byte for each flow, which is 1 if any of the flow's sampled packets arrived. */
  readonly seen: Uint8Array;
  readonly digest: number;
  /** Some of the packets' ids, in their order of arrival. */
  readonly order: readonly number[];
}

interface Check {
  readonly question: Question;
  readonly key: Buffer;
  readonly sent: readonly SampledPacket[];
  readonly summaries: Map<string, Summary>;
  readonly deadline: Timer;
  readonly finished: (outcome: Outcome) => void;
  /** The index in SKETCH_SIZES of the sketch that we last asked for. */
  sizeIndex: number;
}

const endsOf = ({ paths }: Question): string[] => [...new Set(paths.map((path) => path.at(-1) ?? ""))];
const mac = (secret: Buffer, ...parts: (string | Uint8Array)[]): Buffer =>
  parts
    .reduce((hmac, part) => hmac.update(part), createHmac("sha256", secret))
    .digest()
    .subarray(0, MAC_SIZE);
const masked = (key: Buffer, mask: Buffer): Buffer => Buffer.from(key.map((byte, at) => byte ^ (mask[at] ?? 0)));

export class Ends {
  bytesSent = 0;
  private readonly checks = new Map<number, Check>();
  private readonly askers = new Map<string, { rate: TokenBucket; answered: Set<string> }>();

  constructor(private readonly context: WatchContext) {}

  /** Asks the segment's far ends for their summaries, and calls `finished` with the result of the comparison. */
  check(question: Question, key: Buffer, finished: (outcome: Outcome) => void): void {
    const sent = this.context.sample(question, key);
    if (!sent) {
      finished("void");
      return;
    }
    const deadline = this.context.clock.after(this.context.requestTimeout, () => {
      const silent = question.paths.find((path) => !check.summaries.has(path.at(-1) ?? "")) ?? [];
      this.finish(check, { segment: silent, cause: "no summary", question });
    });
    const check: Check = { question, key, sent, summaries: new Map(), deadline, finished, sizeIndex: 0 };
    this.checks.set(question.serial, check);
    this.ask(check, 0);
  }

  stop(): void {
    for (const { deadline } of this.checks.values()) deadline.cancel();
    this.checks.clear();
  }

  /** Forwards the message along its path, or handles it if we are the last router on that path. */
  receive(from: Channel, kind: "question" | "answer", fields: FieldReader): void {
    const { peers } = this.context;
    const path = readPath(fields);
    const authenticated = fields.raw();
    const position = path.indexOf(peers.id);
    if (position < 1 || path[position - 1] !== from.remote.id || authenticated.length < MAC_SIZE) throw new Malformed();
    if (position < path.length - 1) {
      this.forward(kind, path, authenticated);
      return;
    }
    const [origin = ""] = path;
    const secret = peers.secretWith(origin);
    const body = authenticated.subarray(MAC_SIZE);
    if (!secret || !timingSafeEqual(authenticated.subarray(0, MAC_SIZE), mac(secret, `${kind} ${origin} `, body)))
      peers.refused.forged++;
    else if (kind === "question") this.onQuestion(path, secret, new FieldReader(body));
    else this.onAnswer(origin, new FieldReader(body));
  }

  private forward(kind: "question" | "answer", path: readonly string[], authenticated: Uint8Array): void {
    const { peers } = this.context;
    const next = peers.up().find(({ remote }) => remote.id === path[path.indexOf(peers.id) + 1]);
    const message = writePath(new FieldWriter().number(1, MESSAGE_KINDS.indexOf(kind)), path)
      .raw(authenticated)
      .finish();
    if (next) peers.send(next, "watch", message);
  }

  private send(kind: "question" | "answer", path: readonly string[], secret: Buffer, body: Buffer): void {
    this.bytesSent += MAC_SIZE + body.length;
    this.forward(kind, path, Buffer.concat([mac(secret, `${kind} ${this.context.peers.id} `, body), body]));
  }

  private ask(check: Check, sizeIndex: number): void {
    const { question, key } = check;
    check.sizeIndex = sizeIndex;
    check.summaries.clear();
    for (const end of endsOf(question)) {
      const secret = this.context.peers.secretWith(end);
      const path = question.paths.find((path) => path.at(-1) === end);
      if (!secret || !path) continue;
      const fields = writeQuestion(new FieldWriter(), question).number(1, sizeIndex);
      fields.raw(masked(key, mac(secret, `key ${path[0]} ${question.from} ${question.serial}`)));
      this.send("question", path, secret, fields.number(6, Math.floor(this.context.clock.wallTime())).finish());
    }
  }

  private onQuestion(path: readonly string[], secret: Buffer, fields: FieldReader): void {
    const { clock } = this.context;
    const [origin = ""] = path;
    const question = readQuestion(fields);
    const size = fields.choice(SKETCH_SIZES);
    const key = masked(fields.raw(8), mac(secret, `key ${origin} ${question.from} ${question.serial}`));
    // This is how far our clock is ahead of the asker's, plus the question's transit time. An asker that runs the first
    // release does not send its time.
    const clockLead = fields.left > 0 ? Math.floor(clock.wallTime()) - fields.number(6) : 0;
    // A small difference is mostly transit time, so correcting for it would only add error.
    const offset = Math.abs(clockLead) > question.margin / 8 ? clockLead : 0;
    const localQuestion = { ...question, from: question.from + offset, to: question.to + offset };
    const asker = this.askers.get(origin) ?? {
      rate: new TokenBucket(QUESTION_BURST, QUESTION_INTERVAL_MS),
      answered: new Set<string>(),
    };
    this.askers.set(origin, asker);
    // Repeated and old questions are ignored. Otherwise a router on the path could replay a question until it had used
    // up the asker's rate limit, and so make the asker's rounds void.
    const questionKey = `${question.from} ${question.serial} ${size}`;
    if (asker.answered.has(questionKey)) return;
    if (localQuestion.to < clock.wallTime() - 4 * (question.to - question.from + question.margin)) return;
    if (asker.answered.size >= MAX_ANSWERED_QUESTIONS) {
      for (const oldest of [...asker.answered].slice(0, MAX_ANSWERED_QUESTIONS / 2)) asker.answered.delete(oldest);
    }
    asker.answered.add(questionKey);

    const reply = (items: Sample) => {
      const answer = new FieldWriter()
        .number(4, question.serial)
        .number(6, question.from)
        .number(1, SKETCH_SIZES.indexOf(size));
      if (items) {
        const ids = items.map(({ id }) => id);
        const seen = new Uint8Array(question.flows.length);
        for (const { flow } of items) seen[flow] = 1;
        const share = size > 1 ? ORDER_SAMPLE_SIZE / ids.length : 0;
        new Sketch(size, ids).write(
          answer
            .number(6, Math.max(0, Math.floor(clock.wallTime()) - offset))
            .raw(seen)
            .number(4, orderDigest(items)),
        );
        answer.list(ids.filter((id) => id < share * 2 ** 32).slice(0, 2 * ORDER_SAMPLE_SIZE), (id) =>
          answer.number(4, id),
        );
      }
      this.send("answer", path.toReversed(), secret, answer.finish());
    };
    const distortion = this.context.distortion();
    if (!asker.rate.take(clock.now())) reply(undefined);
    else if (distortion) distortion.answer(this.context, localQuestion, key, reply);
    else reply(this.context.sample(localQuestion, key));
  }

  private onAnswer(origin: string, fields: FieldReader): void {
    const check = this.checks.get(fields.number(4));
    const from = fields.number(6);
    const size = fields.choice(SKETCH_SIZES);
    if (
      check?.question.from !== from ||
      size !== SKETCH_SIZES[check.sizeIndex] ||
      !endsOf(check.question).includes(origin)
    )
      return;
    const { question, summaries } = check;
    // An empty answer means that the far end has no complete sample. The check is also void if that end's estimate of
    // our time, which the delays in both directions distort, is off by more than the margin.
    if (fields.left === 0 || Math.abs(fields.number(6) - this.context.clock.wallTime()) > question.margin) {
      this.finish(check, "void");
      return;
    }
    const seen = fields.raw(question.flows.length);
    const digest = fields.number(4);
    summaries.set(origin, {
      seen,
      digest,
      sketch: Sketch.read(fields, size),
      order: fields.list(2 * ORDER_SAMPLE_SIZE, () => fields.number(4)),
    });
    if (summaries.size === endsOf(question).length) this.compare(check, size);
  }

  /** Compares what we sent with the answers, and either finishes the check or asks for a larger sketch. */
  private compare(check: Check, size: number): void {
    const { question, sent, summaries } = check;
    const { tolerance } = this.context.settings;
    const all = [...summaries.values()];
    const sketch = new Sketch(
      size,
      sent.map(({ id }) => id),
    );
    for (const summary of all) sketch.subtract(summary.sketch);
    const deficit = sketch.count;
    const difference = sketch.decode();
    const isInOrder = all.reduce((sum, { digest }) => (sum + digest) >>> 0, 0) === orderDigest(sent);
    const largerSizeIndex = SKETCH_SIZES.findIndex(
      (cells) => cells > Math.max(size, Math.min(1.5 * Math.abs(deficit), 20_000)),
    );
    if (largerSizeIndex >= 0 && (!difference || (size === 1 && !isInOrder))) {
      this.ask(check, largerSizeIndex);
      return;
    }
    // If the sketch cannot be decoded, the packet counts can still show loss.
    const lost = deficit - sent.filter(({ due }) => !due).length;
    const byCount =
      harmBeyondTolerance(lost, sent.length, tolerance) > 0
        ? ({ kind: "loss", flow: undefined, sampled: sent.length, harmed: lost } as const)
        : undefined;
    const harm = difference
      ? findHarm(sent, { ...difference, order: all.flatMap(({ order }) => order) }, tolerance)
      : byCount;
    if (!harm) {
      const hasSurplus = harmBeyondTolerance(-deficit, sent.length, SURPLUS_TOLERANCE) > 0;
      this.finish(check, hasSurplus ? "fabrication" : difference ? "clean" : "void");
      return;
    }
    // Under multipath, the flow took the path whose end has seen some of it. If no end has, it may have taken any.
    const taken = question.paths.filter((path) => summaries.get(path.at(-1) ?? "")?.seen[harm.flow ?? -1]);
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
