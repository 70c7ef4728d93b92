/** Makes a router in a lab lie in the traffic summaries that it gives to the forwarding watch. */
import type { Channel } from "../peers/channel.js";
import type { Sample, SummaryDistortion, WatchContext } from "../watch/context.js";
import { adjacentRouters, MESSAGE_KINDS, type Question, readQuestion, writeQuestion } from "../watch/messages.js";
import { type FieldReader, FieldWriter } from "../wire/fields.js";

/**
 * The ways to lie. "accuse" reports that no traffic arrived. "two-faced" signs both that report and the true one. "cover"
 * takes two colluding neighbors: the second reports whatever the first has received, as if the first had forwarded it all.
 */
export const DECEITS = ["accuse", "two-faced", "cover"] as const;
export type Deceit = (typeof DECEITS)[number];

/** Begins a private message between two colluding routers. */
const collusionMessage = (isReply: boolean) =>
  new FieldWriter().number(1, MESSAGE_KINDS.indexOf("aside")).number(1, Number(isReply));

export class FalseSummaries implements SummaryDistortion {
  /** The callbacks that wait for the accomplice's sample, by the serial number of the request. */
  private readonly awaited = new Map<number, (items: Sample) => void>();

  constructor(private readonly deceit: Deceit) {}

  versions(honest: Sample): Sample[] {
    return { accuse: [[]], "two-faced": [honest, []], cover: [honest] }[this.deceit];
  }

  answer(watch: WatchContext, question: Question, key: Buffer, respond: (items: Sample) => void): void {
    const { peers, clock, requestTimeout } = watch;
    const accomplice = peers.up().find(({ remote }) => adjacentRouters(question, peers.id, -1).includes(remote.id));
    if (this.deceit !== "cover" || !accomplice) {
      respond(this.deceit === "accuse" ? [] : watch.sample(question, key));
      return;
    }
    // An honest neighbor does not reply, and then this router reports its true sample.
    const fallback = clock.after(
      requestTimeout / 8,
      () => this.awaited.delete(question.serial) && respond(watch.sample(question, key)),
    );
    this.awaited.set(question.serial, (items) => {
      fallback.cancel();
      respond(items);
    });
    peers.send(accomplice, "watch", writeQuestion(collusionMessage(false), question).raw(key).finish());
  }

  receive(watch: WatchContext, from: Channel, fields: FieldReader): void {
    if (this.deceit !== "cover") return;
    if (fields.number(1) === 0) {
      const question = readQuestion(fields);
      const reply = collusionMessage(true).number(4, question.serial);
      reply.list(watch.sample(question, fields.raw(8)) ?? [], ({ id, flow }) => reply.number(4, id).number(1, flow));
      watch.peers.send(from, "watch", reply.finish());
      return;
    }
    const serial = fields.number(4);
    this.awaited.get(serial)?.(
      fields.list(1 << 16, () => ({ id: fields.number(4), flow: fields.number(1), due: true })),
    );
    this.awaited.delete(serial);
  }
}
