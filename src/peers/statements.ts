/**
 * A statement is a message that a router or an operator signs, and that is flooded to all peers. Only the newest
 * statement of each kind from each router, and the newest order about each target, is kept.
 */
import type { Clock } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";
import type { Refusal } from "./channel.js";
import { type Identity, isSignedBy, type Keyring, SIGNATURE_SIZE, withSignature } from "./keys.js";

const MAX_STATEMENT_SIZE = 32_768;
const MAX_ORDERS = 1024;
/** Each origin may replace its statements in a burst, and then once per interval. */
const STATEMENT_BURST = 64;
const STATEMENT_INTERVAL_MS = 250;

/** Only operators sign orders, and only routers sign the other kinds. */
const KINDS = ["links", "order", "next-hops"] as const;

export interface Statement {
  readonly kind: (typeof KINDS)[number];
  readonly origin: string;
  /** The router that an order is about. Other statements have an empty topic. */
  readonly topic: string;
  /** The origin's boot number, or 0 for an operator. */
  readonly boot: number;
  /** A router's sequence number within this boot, or the time of an operator's order. */
  readonly number: number;
  readonly body: Uint8Array;
}

export interface SignedStatement extends Statement {
  readonly bytes: Uint8Array;
}

export function signStatement(
  identity: Identity,
  { kind, topic, boot, number, body }: Omit<Statement, "origin">,
): Buffer {
  const fields = new FieldWriter().number(1, KINDS.indexOf(kind)).text(identity.id).text(topic);
  return withSignature(identity, "statement", fields.number(4, boot).number(6, number).raw(body).finish());
}

function decode(bytes: Uint8Array): SignedStatement {
  const fields = new FieldReader(bytes);
  const head = { kind: fields.choice(KINDS), origin: fields.text(), topic: fields.text() };
  const numbers = { boot: fields.number(4), number: fields.number(6) };
  return { ...head, ...numbers, body: fields.raw(fields.left - SIGNATURE_SIZE), bytes };
}

export class Statements {
  private readonly newest = new Map<string, SignedStatement>();
  private readonly rateLimits = new Map<string, TokenBucket>();

  constructor(
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  all(): SignedStatement[] {
    return [...this.newest.values()];
  }

  /**
   * Stores a statement and returns it, if it is newer than the one that we have. Returns undefined for a duplicate, and
   * otherwise the reason for refusing it. `check` runs just before the statement is stored, and may throw Malformed.
   */
  admit(bytes: Uint8Array, check: (statement: Statement) => void): SignedStatement | Refusal | undefined {
    if (bytes.length > MAX_STATEMENT_SIZE) return "oversized";
    const statement = decode(bytes);
    const { kind, origin, topic, boot, number } = statement;
    const isOrder = kind === "order";
    if (this.keyring.get(origin)?.operator !== isOrder || (topic !== "") !== isOrder) return "forged";
    // One operator may undo another's order.
    const key = `${kind} ${isOrder ? topic : origin}`;
    const known = this.newest.get(key);
    const newerBy = known ? boot - known.boot || number - known.number : 1;
    if (newerBy <= 0) return newerBy < 0 ? "replayed" : undefined;
    if (!isSignedBy(this.keyring, origin, "statement", bytes)) return "forged";
    const rateLimit = this.rateLimits.get(origin) ?? new TokenBucket(STATEMENT_BURST, STATEMENT_INTERVAL_MS);
    this.rateLimits.set(origin, rateLimit);
    const isFull = !known && isOrder && this.newest.size >= 2 * this.keyring.size + MAX_ORDERS;
    if (isFull || (known && !rateLimit.take(this.clock.now()))) return "flooding";
    check(statement);
    this.newest.set(key, statement);
    return statement;
  }
}
