/** What a router or an operator has signed for everyone. Only the newest on each topic is kept. */
import type { Clock } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";
import type { Refusal } from "./channel.js";
import { type Identity, isSignedBy, type Keyring, SIGNATURE_SIZE, signed } from "./keys.js";

const MAX_STATEMENT = 32_768;
const MAX_ORDERS = 1024;
/** For each origin: so many at once, and then one in this many milliseconds. */
const BURST = 64;
const INTERVAL = 250;

/** Only operators sign orders, and only routers the rest. */
const KINDS = ["links", "order", "next-hops"] as const;

export interface Statement {
  readonly kind: (typeof KINDS)[number];
  readonly origin: string;
  /** For an order, the router that it is about; otherwise empty. */
  readonly topic: string;
  /** A router's run and a count within it; an operator's 0 and the time. */
  readonly boot: number;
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
  return signed(identity, "statement", fields.number(4, boot).number(6, number).raw(body).finish());
}

function decode(bytes: Uint8Array): SignedStatement {
  const fields = new FieldReader(bytes);
  const head = { kind: fields.choice(KINDS), origin: fields.text(), topic: fields.text() };
  const numbers = { boot: fields.number(4), number: fields.number(6) };
  return { ...head, ...numbers, body: fields.raw(fields.left - SIGNATURE_SIZE), bytes };
}

export class Statements {
  private readonly newest = new Map<string, SignedStatement>();
  private readonly rates = new Map<string, TokenBucket>();

  constructor(
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  all(): SignedStatement[] {
    return [...this.newest.values()];
  }

  /** Gives the statement if it is news, and undefined if it is the one that we have. `check` throws Malformed. */
  admit(bytes: Uint8Array, check: (statement: Statement) => void): SignedStatement | Refusal | undefined {
    if (bytes.length > MAX_STATEMENT) return "oversized";
    const statement = decode(bytes);
    const { kind, origin, topic, boot, number } = statement;
    const isOrder = kind === "order";
    if (this.keyring.get(origin)?.operator !== isOrder || (topic !== "") !== isOrder) return "forged";
    // One operator may undo another's order.
    const key = `${kind} ${isOrder ? topic : origin}`;
    const known = this.newest.get(key);
    const lead = known ? boot - known.boot || number - known.number : 1;
    if (lead <= 0) return lead < 0 ? "replayed" : undefined;
    if (!isSignedBy(this.keyring, origin, "statement", bytes)) return "forged";
    const rate = this.rates.get(origin) ?? new TokenBucket(BURST, INTERVAL);
    this.rates.set(origin, rate);
    const isFull = !known && isOrder && this.newest.size >= 2 * this.keyring.size + MAX_ORDERS;
    if (isFull || (known && !rate.take(this.clock.now()))) return "flooding";
    check(statement);
    this.newest.set(key, statement);
    return statement;
  }
}
