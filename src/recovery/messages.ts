/** The wire format of recovery's messages between peers, and of an operator's orders. */
import type { Identity } from "../peers/keys.js";
import { readPrefix, writePrefix } from "../peers/map.js";
import { signStatement } from "../peers/statements.js";
import { prefixKey, prefixOfKey } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";
import { ALGORITHMS, type Algorithm, type RecoveryMessage } from "./recovery.js";

/** The most prefixes in one query, which is about as many as fit in a peer message. */
const MAX_QUERY_PREFIXES = 200_000;

const KINDS = ["query", "done", "frozen", "release", "rolled-back"] as const;
const ACTIONS = ["release", "quarantine"] as const;

export function encodeMessage(message: RecoveryMessage): Buffer {
  const fields = new FieldWriter().number(1, KINDS.indexOf(message.kind)).number(6, message.id);
  if (message.kind === "query") fields.list(message.destinations, (key) => writePrefix(fields, prefixOfKey(key)));
  return fields.finish();
}

export function decodeMessage(bytes: Uint8Array): RecoveryMessage {
  const fields = new FieldReader(bytes);
  const kind = fields.choice(KINDS);
  const id = fields.number(6);
  if (kind !== "query") return { kind, id };
  const prefixes = fields.list(MAX_QUERY_PREFIXES, () => readPrefix(fields));
  return { kind, id, destinations: prefixes.map(({ address, length }) => prefixKey(address, length)) };
}

/** The body of an operator's order. */
export interface Instruction {
  readonly action: (typeof ACTIONS)[number];
  readonly algorithm: Algorithm;
  /** The wall time at which the target was compromised. A rollback returns to before it. */
  readonly since: number;
}

/** `target` is a router's id or an address. */
export function signOrder(
  operator: Identity,
  target: string,
  time: number,
  { action, algorithm, since }: Instruction,
): Buffer {
  const fields = new FieldWriter().number(1, ACTIONS.indexOf(action)).number(1, ALGORITHMS.indexOf(algorithm));
  return signStatement(operator, {
    kind: "order",
    topic: target,
    boot: 0,
    number: time,
    body: fields.number(6, since).finish(),
  });
}

export function decodeInstruction(body: Uint8Array): Instruction {
  const fields = new FieldReader(body);
  return { action: fields.choice(ACTIONS), algorithm: fields.choice(ALGORITHMS), since: fields.number(6) };
}
