/** Recovery's messages between peers, and the operator's orders, on the wire. */
import type { Identity } from "../peers/keys.js";
import { readPrefix, writePrefix } from "../peers/map.js";
import { signStatement } from "../peers/statements.js";
import { prefixKey, prefixOfKey } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";
import { ALGORITHMS, type Algorithm, type RecoveryMessage } from "./recovery.js";

/** As many as one message holds. */
const MAX_QUERIED = 200_000;

const KINDS = ["query", "done", "frozen", "release", "rolled-back"] as const;
const ACTIONS = ["release", "quarantine"] as const;

export function encodeMessage(message: RecoveryMessage): Buffer {
  const fields = new FieldWriter().number(1, KINDS.indexOf(message.kind)).number(6, message.id);
  if (message.kind === "query") fields.list(message.destinations, (key) => writePrefix(fields, prefixOfKey(key)));
  return fields.finish();
}

export function decodeMessage(bytes: Uint8Array): RecoveryMessage {
  const fields = new FieldReader(bytes);
  const [kind, id] = [fields.choice(KINDS), fields.number(6)];
  if (kind !== "query") return { kind, id };
  const prefixes = fields.list(MAX_QUERIED, () => readPrefix(fields));
  return { kind, id, destinations: prefixes.map(({ address, length }) => prefixKey(address, length)) };
}

export interface Instruction {
  readonly action: (typeof ACTIONS)[number];
  readonly algorithm: Algorithm;
  /** Wall time. */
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
