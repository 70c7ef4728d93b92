import type { Socket } from "node:net";

/** A waiting client gets an empty list of rows this often, so that it does not give up. */
const KEEPALIVE_MS = 2000;

/** Sends the client keepalives. Returns a function that stops them. */
export function sendKeepalives(client: Socket): () => void {
  const timer = setInterval(() => client.write("[]\n"), KEEPALIVE_MS);
  return () => clearInterval(timer);
}

/** Serves clients in the order in which they asked. */
export class ClientQueue {
  private readonly served = new Set<Socket>();
  private readonly waiting = new Map<Socket, () => void>();

  /** At most `maxServed` answers are sent at a time, which bounds their share of a turn of the event loop. */
  constructor(private readonly maxServed: number) {}

  join(client: Socket, serve: () => void): void {
    const stopWaiting = sendKeepalives(client);
    this.waiting.set(client, () => {
      stopWaiting();
      serve();
    });
    const leave = () => {
      stopWaiting();
      this.waiting.delete(client);
      this.served.delete(client);
      this.next();
    };
    client.once("finish", leave).once("close", leave);
    this.next();
  }

  private next(): void {
    for (const [client, serve] of this.waiting) {
      if (this.served.size >= this.maxServed) return;
      this.waiting.delete(client);
      this.served.add(client);
      serve();
    }
  }
}
