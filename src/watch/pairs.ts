/**
 * The paper's protocol Π2, which narrows a faulty segment down to a pair of neighbors.
 *
 * When a segment's ends disagree, the asker opens an exchange, in which every router on the segment signs a summary of
 * what it has received. The summaries are flooded, so all correct routers hold the same ones and arrive at the same
 * pair. A router that signs two different summaries has proved itself faulty.
 */
import { createHash } from "node:crypto";
import type { Channel } from "../peers/channel.js";
import { isSignedBy, SIGNATURE_SIZE, withSignature } from "../peers/keys.js";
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
import { MAX_SAMPLED_PER_QUESTION, type SampledPacket } from "./traffic-log.js";
import { findHarm } from "./traffic-validation.js";

/** An exchange's id is the beginning of the hash of the message that opened it. */
const EXCHANGE_ID_SIZE = 16;
/** Each asker may open exchanges in a burst, and then one per interval. */
const EXCHANGE_BURST = 32;
const EXCHANGE_INTERVAL_MS = 250;

interface Exchange {
  readonly question: Question;
  /** Each signer's summary, or two if it has signed different ones. A void summary has no items. */
  readonly summaries: Map<string, { body: Buffer; items: Sample }[]>;
  readonly deadline: Timer;
  isOpen: boolean;
}

const exchangeIdOf = (bytes: Uint8Array): Buffer =>
  createHash("sha256").update(bytes).digest().subarray(0, EXCHANGE_ID_SIZE);

/** Returns the fault that the summaries show nearest to the asker, if there is one. */
function findFault({ question, summaries }: Exchange, tolerance: number): Fault | undefined {
  const members = routersOn(question.paths);
  const equivocator = members.find((id) => (summaries.get(id)?.length ?? 0) > 1);
  if (equivocator) return { segment: [equivocator], cause: "two summaries", question };
  for (const id of members) {
    const next = adjacentRouters(question, id, 1);
    const silent = next.find((router) => !summaries.has(router));
    const [sent, ...lists] = [id, ...next].map((router) => summaries.get(router)?.[0]?.items);
    // A missing summary is a fault only if the router before has confirmed the path with a summary that is not void.
    if (sent && silent) return { segment: [id, silent], cause: "no summary", question };
    if (!sent || next.length === 0 || lists.includes(undefined)) continue;
    const order = lists.flatMap((list) => list?.map((item) => item.id) ?? []);
    const arrived = new Set(order);
    const missing = new Set(sent.map((item) => item.id).filter((packetId) => !arrived.has(packetId)));
    const harm = findHarm(sent, { missing, extra: arrived.size - sent.length + missing.size, order }, tolerance);
    const taken = next.filter((_, index) => lists[index]?.some(({ flow }) => flow === harm?.flow));
    if (harm) return { segment: [id, ...(taken.length > 0 ? taken : next)], cause: harm, question };
  }
  return undefined;
}

export class Pairs {
  private readonly exchanges = new Map<string, Exchange>();
  private readonly rateLimits = new Map<string, TokenBucket>();

  constructor(
    private readonly context: WatchContext,
    private readonly onDecided: (question: Question, fault: Fault | undefined) => void,
  ) {}

  /** Opens an exchange about a failed check. The round is over, so the sampling key need no longer be secret. */
  open(question: Question, key: Buffer): void {
    const body = writeQuestion(new FieldWriter().number(1, MESSAGE_KINDS.indexOf("exchange")), question)
      .raw(key)
      .number(6, Math.floor(this.context.clock.wallTime()))
      .finish();
    this.receive(undefined, withSignature(this.context.peers.settings.identity, "summary", body));
  }

  stop(): void {
    for (const { deadline } of this.exchanges.values()) deadline.cancel();
    this.exchanges.clear();
  }

  receive(from: Channel | undefined, message: Buffer): void {
    const body = message.subarray(0, -SIGNATURE_SIZE);
    const fields = new FieldReader(body);
    if (fields.choice(MESSAGE_KINDS) === "exchange") this.onExchange(from, message, exchangeIdOf(body), fields);
    else this.onSummary(from, message, fields);
  }

  /** Floods the message if its signature is valid and `admits` allows it. Returns whether it was flooded. */
  private relay(from: Channel | undefined, signer: string, message: Buffer, admits = () => true): boolean {
    const { peers } = this.context;
    const refusal = !isSignedBy(peers.settings.keyring, signer, "summary", message)
      ? "forged"
      : admits()
        ? undefined
        : "flooding";
    if (refusal) peers.refused[refusal]++;
    else for (const channel of peers.up()) if (channel !== from) peers.send(channel, "watch", message);
    return !refusal;
  }

  /** Handles the message that opens an exchange, and signs our own summary if we are on the segment. */
  private onExchange(from: Channel | undefined, message: Buffer, exchangeId: Buffer, fields: FieldReader): void {
    const { peers, clock, requestTimeout, settings } = this.context;
    const question = readQuestion(fields);
    const key = fields.raw(8);
    const retention = 4 * settings.round + 2 * requestTimeout;
    // A relay can delay this message, so we do not correct our clock by the asker's time. That time only shows when the
    // two clocks are too far apart for our sample to be compared.
    const askersTime = fields.left > 0 ? fields.number(6) : undefined;
    const isRecent = Math.abs(clock.wallTime() - question.to) <= retention / 2;
    const clocksAgree = Math.abs(clock.wallTime() - (askersTime ?? clock.wallTime())) <= question.margin;
    if (this.exchanges.has(exchangeId.toString("hex")) || (!isRecent && askersTime === undefined)) return;
    const asker = askerOf(question);
    const admits = () => {
      const rateLimit = this.rateLimits.get(asker) ?? new TokenBucket(EXCHANGE_BURST, EXCHANGE_INTERVAL_MS);
      return this.rateLimits.set(asker, rateLimit) && rateLimit.take(clock.now());
    };
    if (!this.relay(from, asker, message, admits)) return;
    const deadline = clock.after(requestTimeout, () => {
      exchange.isOpen = false;
      this.onDecided(
        question,
        isRecent && exchange.summaries.has(asker) ? findFault(exchange, settings.tolerance) : undefined,
      );
      exchange.summaries.clear();
      clock.after(retention, () => this.exchanges.delete(exchangeId.toString("hex")));
    });
    const exchange: Exchange = { question, summaries: new Map(), deadline, isOpen: true };
    this.exchanges.set(exchangeId.toString("hex"), exchange);
    if (!question.paths.some((path) => path.includes(peers.id))) return;

    // A faulty asker may name a path that the traffic did not have to take. Our summary is then void.
    const own =
      isRecent && clocksAgree && this.context.matchesOurRoutes(question)
        ? this.context.sample(question, key)
        : undefined;
    for (const items of this.context.distortion()?.versions(own) ?? [own]) {
      const summary = new FieldWriter().number(1, MESSAGE_KINDS.indexOf("summary")).raw(exchangeId).text(peers.id);
      if (items) summary.list(items, ({ id, flow, due }) => summary.number(4, id).number(1, flow * 2 + Number(due)));
      this.receive(undefined, withSignature(peers.settings.identity, "summary", summary.finish()));
    }
  }

  private onSummary(from: Channel | undefined, message: Buffer, fields: FieldReader): void {
    const exchange = this.exchanges.get(fields.raw(EXCHANGE_ID_SIZE).toString("hex"));
    const signer = fields.text();
    const body = fields.raw();
    const versions = exchange?.summaries.get(signer) ?? [];
    if (!exchange?.isOpen || versions.length > 1 || versions[0]?.body.equals(body)) return;
    if (!exchange.question.paths.some((path) => path.includes(signer))) throw new Malformed();
    const list = new FieldReader(body);
    const item = (): SampledPacket => {
      const id = list.number(4);
      const flowAndDue = list.number(1);
      return { id, flow: flowAndDue >> 1, due: flowAndDue % 2 === 1 };
    };
    const items = body.length > 0 ? list.list(MAX_SAMPLED_PER_QUESTION, item) : undefined;
    if (this.relay(from, signer, message)) exchange.summaries.set(signer, [...versions, { body, items }]);
  }
}
