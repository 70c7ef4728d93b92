import { connect } from "node:net";
import { createInterface } from "node:readline";
import { codeOf, messageOf, UserError } from "../../settings/user-error.js";
import type { Action, Outcome } from "./actions.js";
import type { Rows, Topic } from "./protocol.js";

const PATIENCE = 10_000;
/** The largest settings take seconds to read, and the daemon says nothing meanwhile. */
const RELOAD_PATIENCE = 60_000;

function explain(path: string, error: unknown): string {
  const code = codeOf(error);
  if (code === "EACCES")
    return `${path} belongs to another user. Ask as the user who runs the daemon, with sudo if that is root`;
  if (code === "EPIPE" || code === "ECONNRESET" || code === "EAGAIN")
    return `the daemon at ${path} has too many clients, or is stopping. Try again in a moment`;
  if (code !== "ENOENT" && code !== "ECONNREFUSED") return `cannot ask the daemon at ${path}: ${messageOf(error)}`;
  return `no daemon listens at ${path}. Start one with \`riptp run\`, or name its socket with --socket`;
}

export const ask = <Asked extends Topic>(path: string, topic: Asked, place?: string): Promise<Rows[Asked][]> =>
  exchange(path, place === undefined ? topic : `${topic} ${place}`);

export const tell = <Done extends Action>(path: string, action: Done): Promise<Outcome<Done>[]> =>
  exchange(path, JSON.stringify(action), action.action === "reload" ? RELOAD_PATIENCE : PATIENCE);

function exchange<Row>(path: string, request: string, patience = PATIENCE): Promise<Row[]> {
  return new Promise((resolve, reject) => {
    const parts: Row[][] = [];
    const socket = connect({ path });
    socket.setTimeout(patience, () => socket.destroy(new Error("it does not answer")));
    socket.on("close", () => reject(new UserError(`the daemon at ${path} stopped before it had answered`)));
    socket.write(`${request}\n`);
    createInterface({ input: socket })
      .on("error", (error) => reject(new UserError(explain(path, error))))
      .on("line", (line) => {
        try {
          const answer: Row[] | { error?: string } = JSON.parse(line);
          if (Array.isArray(answer)) parts.push(answer);
          else if (answer.error) reject(new UserError(answer.error));
          else resolve(parts.flat());
        } catch {
          socket.destroy(new Error("it does not speak as riptp does"));
        }
      });
  });
}
