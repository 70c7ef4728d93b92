/** False summaries, for labs. */

import { beside, MESSAGE_KINDS, readQuestion, writeQuestion } from "../watch/messages.js";
import type { Item } from "../watch/traffic-log.js";
import type { Watch } from "../watch/watch.js";
import { FieldWriter } from "../wire/fields.js";

/**
 * "accuse" says that nothing arrived. "two-faced" signs that beside the truth. "cover" is for two neighbours: the
 * second reports whatever the first has received, as if it had all come through.
 */
export const DECEITS = ["accuse", "two-faced", "cover"] as const;
export type Deceit = (typeof DECEITS)[number];

export function deceive(watch: Watch, deceit: Deceit | undefined): void {
  const { peers } = watch;
  const awaited = new Map<number, (items: Item[] | undefined) => void>();
  const aside = (isReply: boolean) =>
    new FieldWriter().number(1, MESSAGE_KINDS.indexOf("aside")).number(1, Number(isReply));
  watch.inquests.testify = (items) => (deceit === "accuse" ? [[]] : deceit === "two-faced" ? [items, []] : [items]);
  watch.ends.recollect = (question, key, give) => {
    const accomplice = peers.up().find(({ remote }) => beside(question, peers.id, -1).includes(remote.id));
    if (deceit !== "cover" || !accomplice) give(deceit === "accuse" ? [] : watch.sample(question, key));
    else {
      // An honest neighbour does not take part, and then the truth must do.
      const fallBack = watch.clock.after(
        watch.patience / 8,
        () => awaited.delete(question.serial) && give(watch.sample(question, key)),
      );
      awaited.set(question.serial, (items) => {
        fallBack.cancel();
        give(items);
      });
      peers.send(accomplice, "watch", writeQuestion(aside(false), question).raw(key).finish());
    }
  };
  watch.aside = (from, fields) => {
    if (deceit !== "cover") return;
    if (fields.number(1) === 0) {
      const question = readQuestion(fields);
      const reply = aside(true).number(4, question.serial);
      reply.list(watch.sample(question, fields.raw(8)) ?? [], ({ id, flow }) => reply.number(4, id).number(1, flow));
      peers.send(from, "watch", reply.finish());
      return;
    }
    const serial = fields.number(4);
    awaited.get(serial)?.(fields.list(1 << 16, () => ({ id: fields.number(4), flow: fields.number(1), due: true })));
    awaited.delete(serial);
  };
}
