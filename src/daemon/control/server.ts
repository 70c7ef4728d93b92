import { once } from "node:events";
import { lstatSync, unlinkSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { dirname } from "node:path";
import { makeFolder } from "../../linux/folders.js";
import { messageOf, UserError } from "../../settings/user-error.js";
import { performAction, type Result } from "./actions.js";
import type { Subject } from "./protocol.js";
import { rowsFor } from "./topics.js";
import { keepWaiting, Turns } from "./turns.js";

/** Past it a client is told so; past twice as many, its connection is closed. */
const MAX_CLIENTS = 256;
const MAX_REQUEST = 1024;
const IDLE_LIMIT = 30_000;
/** Between two turns of the event loop, a client gets so many rows, or so many milliseconds. */
const SLICE = { rows: 250, time: 2 };

/** Whatever goes wrong with an answer ends that answer, and not the router. */
function fail(client: Socket, error: unknown): void {
  refuse(client, `the daemon could not answer: ${messageOf(error)}`);
}

function guarded(client: Socket, work: () => void): void {
  try {
    work();
  } catch (error) {
    fail(client, error);
  }
}

function stream(client: Socket, rows: Iterator<unknown>): void {
  const [slice, until]: [unknown[], number] = [[], performance.now() + SLICE.time];
  for (let count = 0; count < SLICE.rows && performance.now() < until; count++) {
    const row = rows.next();
    if (row.done) {
      client.end(`${JSON.stringify(slice)}\n{"end":true}\n`);
      return;
    }
    if (row.value !== undefined) slice.push(row.value);
  }
  client.write(`${JSON.stringify(slice)}\n`, (error) =>
    error ? rows.return?.() : setImmediate(guarded, client, () => stream(client, rows)),
  );
}

function refuse(client: Socket, error: string): void {
  client.end(`${JSON.stringify({ error })}\n`);
}

/** Calls back with the client's one line. */
function readRequest(client: Socket, asked: (request: string) => void): void {
  let request = "";
  client.setTimeout(IDLE_LIMIT, () => client.destroy());
  client.on("error", () => client.destroy());
  client.on("end", () => request.includes("\n") || client.end());
  client.on("data", function collect(data) {
    request += data;
    if (!request.includes("\n") && request.length <= MAX_REQUEST) return;
    client.off("data", collect);
    asked(request.slice(0, request.indexOf("\n")).trim());
  });
}

function report(client: Socket, result: Result): void {
  if (typeof result === "string") refuse(client, result);
  else stream(client, [result].values());
}

/** An action does not wait its turn, so that readers cannot hold up a quarantine. */
function serve(client: Socket, request: string, subject: Subject, turns: Turns): void {
  const result = rowsFor(subject, request) ?? performAction(subject, request);
  if (typeof result === "function")
    turns.join(client, () => guarded(client, () => stream(client, result()[Symbol.iterator]())));
  else if (result instanceof Promise)
    result
      .finally(keepWaiting(client))
      .then((outcome) => report(client, outcome))
      .catch((error) => fail(client, error));
  else report(client, result);
}

/** Removes the socket that a killed daemon left, and nothing else. */
export async function clearPath(path: string): Promise<void> {
  const present = lstatSync(path, { throwIfNoEntry: false });
  if (!present) return;
  if (!present.isSocket()) throw new Error("something that is not a socket is there");
  const socket = connect({ path });
  const isAlive = await once(socket, "connect").then(
    () => true,
    () => false,
  );
  socket.destroy();
  if (isAlive) throw new Error("another daemon listens there");
  unlinkSync(path);
}

/** Returns a function that closes it. */
export async function openControlSocket(path: string, subject: Subject): Promise<() => void> {
  const clients = new Set<Socket>();
  const turns = new Turns();
  const server = createServer({ allowHalfOpen: true }, (client) => {
    clients.add(client.on("close", () => clients.delete(client)));
    const isOneTooMany = clients.size > MAX_CLIENTS;
    readRequest(client, (request) => {
      if (isOneTooMany) refuse(client, `the daemon has ${MAX_CLIENTS} clients already; try again in a moment`);
      else guarded(client, () => serve(client, request, subject, turns));
    });
  });
  server.maxConnections = 2 * MAX_CLIENTS;
  try {
    makeFolder(dirname(path));
    await clearPath(path);
    // The socket is its owner's alone from the moment that it exists.
    const umask = process.umask(0o177);
    server.listen({ path });
    process.umask(umask);
    await once(server, "listening");
    // A connection that cannot be taken, for want of descriptors say, is the client's loss alone.
    server.on("error", () => {});
  } catch (error) {
    throw new UserError(
      `cannot open the control socket ${path}: ${messageOf(error)}. Name another with control-socket or --socket`,
      { cause: error },
    );
  }
  return () => {
    server.close();
    for (const client of clients) client.destroy();
  };
}
