/**
 * Π2. When a segment's ends disagree, the first opens an exchange, in which every router on the segment signs what it
 * has received. The summaries are flooded, so that all correct routers hold the same ones and come to the same pair of
 * neighbors. Two versions convict their signer.
 */
import { createHash } from "node:crypto";
import type { Channel } from "../peers/channel.js";
import { isSignedBy, SIGNATURE_SIZE, signed } from "../peers/keys.js";
import type { Timer } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { FieldReader, FieldWriter, Malformed } from "../wire/fields.js";
import type { Fault, Sample, WatchContext } from "./context.js";
import {
  adjacentRouters,
  askerOf,
  MESSAGE_KINDS,
  type Question,
  readQuestion,
  routersOn,
  writeQuestion,
} from "./messages.js";
import { type Item, MAX_ITEMS } from "./traffic-log.js";
import { validate } from "./traffic-validation.js";

const NAME_SIZE = 16;
/** For each router that opens them: so many at once, and then one in this many milliseconds. */
const BURST = 32;
const INTERVAL = 250;

interface Exchange {
  readonly question: Question;
  /** Each signer's versions: one, or the two that convict it. Void ones have no items. */
  readonly summaries: Map<string, { body: Buffer; items: Sample }[]>;
  readonly deadline: Timer;
  isOpen: boolean;
}

const nameOf = (bytes: Uint8Array): Buffer => createHash("sha256").update(bytes).digest().subarray(0, NAME_SIZE);

/** Along each path, the first place at which something is wrong. */
function verdictOn({ question, summaries }: Exchange, tolerance: number): Fault | undefined {
  const members = routersOn(question.paths);
  const twoFaced = members.find((id) => (summaries.get(id)?.length ?? 0) > 1);
  if (twoFaced) return { segment: [twoFaced], cause: "two summaries", question };
  for (const id of members) {
    const next = adjacentRouters(question, id, 1);
    const silent = next.find((each) => !summaries.has(each));
    const [sent, ...lists] = [id, ...next].map((each) => summaries.get(each)?.[0]?.items);
    // Only a summary that is not void vouches for the routers after its signer being on the way at all.
    if (sent && silent) return { segment: [id, silent], cause: "no summary", question };
    if (!sent || next.length === 0 || lists.includes(undefined)) continue;
    const order = lists.flatMap((list) => list?.map((item) => item.id) ?? []);
    const arrived = new Set(order);
    const missing = new Set(sent.map((item) => item.id).filter((each) => !arrived.has(each)));
    const harm = validate(sent, { missing, extra: arrived.size - sent.length + missing.size, order }, tolerance);
    const taken = next.filter((_, index) => lists[index]?.some(({ flow }) => flow === harm?.flow));
    if (harm) return { segment: [id, ...(taken.length > 0 ? taken : next)], cause: harm, question };
  }
  return undefined;
}

export class Pairs {
  private readonly exchanges = new Map<string, Exchange>();
  private readonly rates = new Map<string, TokenBucket>();

  constructor(
    private readonly parts: WatchContext,
    private readonly decided: (question: Question, fault: Fault | undefined) => void,
  ) {}

  /** The round is over, so the key to the sample need be no secret. */
  open(question: Question, key: Buffer): void {
    const body = writeQuestion(new FieldWriter().number(1, MESSAGE_KINDS.indexOf("exchange")), question)
      .raw(key)
      .number(6, Math.floor(this.parts.clock.wallTime()))
      .finish();
    this.receive(undefined, signed(this.parts.peers.settings.identity, "summary", body));
  }

  stop(): void {
    for (const { deadline } of this.exchanges.values()) deadline.cancel();
    this.exchanges.clear();
  }

  receive(from: Channel | undefined, message: Buffer): void {
    const body = message.subarray(0, -SIGNATURE_SIZE);
    const fields = new FieldReader(body);
    if (fields.choice(MESSAGE_KINDS) === "exchange") this.join(from, message, nameOf(body), fields);
    else this.hear(from, message, fields);
  }

  /** Passes it on if it is authentic, and returns whether it is. */
  private relay(from: Channel | undefined, signer: string, message: Buffer, admits = () => true): boolean {
    const { peers } = this.parts;
    const refusal = !isSignedBy(peers.settings.keyring, signer, "summary", message)
      ? "forged"
      : admits()
        ? undefined
        : "flooding";
    if (refusal) peers.refused[refusal]++;
    else for (const channel of peers.up()) if (channel !== from) peers.send(channel, "watch", message);
    return !refusal;
  }

  private join(from: Channel | undefined, message: Buffer, name: Buffer, fields: FieldReader): void {
    const { peers, clock, requestTimeout: patience, settings } = this.parts;
    const [question, key] = [readQuestion(fields), fields.raw(8)];
    const memory = 4 * settings.round + 2 * patience;
    // A relay can delay the exchange, so the asker's time corrects nothing here. It only shows when ours is no good.
    const askersTime = fields.left > 0 ? fields.number(6) : undefined;
    const isInTime = Math.abs(clock.wallTime() - question.to) <= memory / 2;
    const isInStep = Math.abs(clock.wallTime() - (askersTime ?? clock.wallTime())) <= question.margin;
    if (this.exchanges.has(name.toString("hex")) || (!isInTime && askersTime === undefined)) return;
    const asker = askerOf(question);
    const admits = () => {
      const rate = this.rates.get(asker) ?? new TokenBucket(BURST, INTERVAL);
      return this.rates.set(asker, rate) && rate.take(clock.now());
    };
    if (!this.relay(from, asker, message, admits)) return;
    const deadline = clock.after(patience, () => {
      exchange.isOpen = false;
      this.decided(
        question,
        isInTime && exchange.summaries.has(asker) ? verdictOn(exchange, settings.tolerance) : undefined,
      );
      exchange.summaries.clear();
      clock.after(memory, () => this.exchanges.delete(name.toString("hex")));
    });
    const exchange: Exchange = { question, summaries: new Map(), deadline, isOpen: true };
    this.exchanges.set(name.toString("hex"), exchange);
    if (!question.paths.some((path) => path.includes(peers.id))) return;

    // A faulty asker may name a way that the traffic never had to take.
    const own =
      isInTime && isInStep && this.parts.matchesOurRoutes(question) ? this.parts.sample(question, key) : undefined;
    for (const items of this.parts.distortion()?.versions(own) ?? [own]) {
      const summary = new FieldWriter().number(1, MESSAGE_KINDS.indexOf("summary")).raw(name).text(peers.id);
      if (items) summary.list(items, ({ id, flow, due }) => summary.number(4, id).number(1, flow * 2 + Number(due)));
      this.receive(undefined, signed(peers.settings.identity, "summary", summary.finish()));
    }
  }

  private hear(from: Channel | undefined, message: Buffer, fields: FieldReader): void {
    const exchange = this.exchanges.get(fields.raw(NAME_SIZE).toString("hex"));
    const signer = fields.text();
    const body = fields.raw();
    const versions = exchange?.summaries.get(signer) ?? [];
    if (!exchange?.isOpen || versions.length > 1 || versions[0]?.body.equals(body)) return;
    if (!exchange.question.paths.some((path) => path.includes(signer))) throw new Malformed();
    const list = new FieldReader(body);
    const item = (): Item => {
      const [id, rest] = [list.number(4), list.number(1)];
      return { id, flow: rest >> 1, due: rest % 2 === 1 };
    };
    const items = body.length > 0 ? list.list(MAX_ITEMS, item) : undefined;
    if (this.relay(from, signer, message)) exchange.summaries.set(signer, [...versions, { body, items }]);
  }
}
