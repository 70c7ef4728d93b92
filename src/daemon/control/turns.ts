import type { Socket } from "node:net";

/** So many answers are sent at a time, which bounds their share of a turn of the event loop. */
const MAX_SERVED = 16;
/** A waiting client gets an empty list of rows this often, so that it does not give up. */
const REASSURANCE = 2000;

/** Serves clients in the order in which they asked. */
export class Turns {
  private readonly served = new Set<Socket>();
  private readonly waiting = new Map<Socket, () => void>();

  join(client: Socket, serve: () => void): void {
    const reassuring = setInterval(() => client.write("[]\n"), REASSURANCE);
    this.waiting.set(client, () => {
      clearInterval(reassuring);
      serve();
    });
    const leave = () => {
      clearInterval(reassuring);
      this.waiting.delete(client);
      this.served.delete(client);
      this.next();
    };
    client.once("finish", leave).once("close", leave);
    this.next();
  }

  private next(): void {
    for (const [client, serve] of this.waiting) {
      if (this.served.size >= MAX_SERVED) return;
      this.waiting.delete(client);
      this.served.add(client);
      serve();
    }
  }
}
