import { connect } from "node:net";
import { createInterface } from "node:readline";
import { socketForThisUser } from "../../settings/paths.js";
import { codeOf, messageOf, UserError } from "../../settings/user-error.js";
import type { Action, Outcome } from "./actions.js";
import { type Rows, type Topic, UNKNOWN_REQUEST } from "./protocol.js";

const REQUEST_TIMEOUT_MS = 10_000;
/** The largest settings files take seconds to read, and the daemon sends nothing meanwhile. */
const RELOAD_TIMEOUT_MS = 60_000;

function describeError(path: string, error: unknown): string {
  const code = codeOf(error);
  if (code === "EACCES")
    return `${path} belongs to another user. Ask as the user who runs the daemon, with sudo if that is root. The setting read-only-group lets other users look`;
  if (code === "EPIPE" || code === "ECONNRESET" || code === "EAGAIN")
    return `the daemon at ${path} has too many clients, or is stopping. Try again in a moment`;
  if (code !== "ENOENT" && code !== "ECONNREFUSED") return `cannot ask the daemon at ${path}: ${messageOf(error)}`;
  return `no daemon listens at ${path}. Start one with \`riptp run\`, or name its socket with --socket`;
}

/** A daemon does not know a query that was added after its release, so the error suggests a restart. */
const withAdvice = (error: string): string =>
  error === UNKNOWN_REQUEST ? `${error}. If riptp was upgraded since the daemon started, restart the daemon` : error;

/** Sends a query to the daemon at this socket, and resolves with its rows. */
export const ask = <Name extends Topic>(path: string, topic: Name, argument?: string): Promise<Rows[Name][]> =>
  exchange(path, argument === undefined ? topic : `${topic} ${argument}`);

/** Has the daemon at this socket perform an action, and resolves with the outcome. */
export const tell = <Request extends Action>(path: string, action: Request): Promise<Outcome<Request>[]> =>
  exchange(path, JSON.stringify(action), action.action === "reload" ? RELOAD_TIMEOUT_MS : REQUEST_TIMEOUT_MS);

function exchange<Row>(path: string, request: string, timeoutMs = REQUEST_TIMEOUT_MS): Promise<Row[]> {
  return new Promise((resolve, reject) => {
    const parts: Row[][] = [];
    const socket = connect({ path: socketForThisUser(path) });
    socket.setTimeout(timeoutMs, () => socket.destroy(new Error("it does not answer")));
    socket.on("close", () => reject(new UserError(`the daemon at ${path} stopped before it had answered`)));
    socket.write(`${request}\n`);
    createInterface({ input: socket })
      .on("error", (error) => reject(new UserError(describeError(path, error))))
      .on("line", (line) => {
        try {
          const answer: Row[] | { error?: string } = JSON.parse(line);
          if (Array.isArray(answer)) parts.push(answer);
          else if (answer.error) reject(new UserError(withAdvice(answer.error)));
          else resolve(parts.flat());
        } catch {
          socket.destroy(new Error("its answer is not in riptp's format"));
        }
      });
  });
}
