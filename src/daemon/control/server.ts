/** The server side of the control socket. `protocol.ts` describes the messages. */
import { once } from "node:events";
import { lstatSync, unlinkSync } from "node:fs";
import { connect, createServer, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import { makeFolder } from "../../linux/folders.js";
import { messageOf } from "../../settings/user-error.js";
import { pathError, SettingsError } from "../start-failure.js";
import { performAction, type Result } from "./actions.js";
import { ClientQueue, sendKeepalives } from "./client-queue.js";
import type { DaemonAccess } from "./protocol.js";
import { rowsFor } from "./topics.js";

const OPERATOR_LIMITS = { maxClients: 256, maxServed: 16 };
const MAX_REQUEST_LENGTH = 1024;
const IDLE_TIMEOUT_MS = 30_000;
/** In one turn of the event loop, a client gets at most this many rows, and at most this much time. */
const ROWS_PER_TURN = 250;
const TIME_PER_TURN_MS = 2;

/** What one socket offers to its clients. */
interface Service {
  readonly daemon: DaemonAccess;
  /** Handles a request that is not a query. */
  perform(request: string): Result | Promise<Result>;
  /** Clients beyond this number get an error message. Beyond twice this number, their connections are simply closed. */
  readonly maxClients: number;
  /** The most queries that are answered at a time. */
  readonly maxServed: number;
}

/** An error while answering ends only that answer, and never the router. */
function fail(client: Socket, error: unknown): void {
  refuse(client, `the daemon could not answer: ${messageOf(error)}`);
}

function reportingErrors(client: Socket, work: () => void): void {
  try {
    work();
  } catch (error) {
    fail(client, error);
  }
}

function stream(client: Socket, rows: Iterator<unknown>): void {
  const slice: unknown[] = [];
  const until = performance.now() + TIME_PER_TURN_MS;
  for (let count = 0; count < ROWS_PER_TURN && performance.now() < until; count++) {
    const row = rows.next();
    if (row.done) {
      client.end(`${JSON.stringify(slice)}\n{"end":true}\n`);
      return;
    }
    if (row.value !== undefined) slice.push(row.value);
  }
  client.write(`${JSON.stringify(slice)}\n`, (error) =>
    error ? rows.return?.() : setImmediate(reportingErrors, client, () => stream(client, rows)),
  );
}

function refuse(client: Socket, error: string): void {
  client.end(`${JSON.stringify({ error })}\n`);
}

/** Reads the single line that a client sends, and passes it to `onRequest`. */
function readRequest(client: Socket, onRequest: (request: string) => void): void {
  let request = "";
  client.setTimeout(IDLE_TIMEOUT_MS, () => client.destroy());
  client.on("error", () => client.destroy());
  client.on("end", () => request.includes("\n") || client.end());
  client.on("data", function collect(data) {
    request += data;
    if (!request.includes("\n") && request.length <= MAX_REQUEST_LENGTH) return;
    client.off("data", collect);
    onRequest(request.slice(0, request.indexOf("\n")).trim());
  });
}

function report(client: Socket, result: Result): void {
  if (typeof result === "string") refuse(client, result);
  else stream(client, [result].values());
}

/** Queries wait in the queue, but actions do not, so that slow readers cannot delay a quarantine. */
function serve(client: Socket, request: string, service: Service, queue: ClientQueue): void {
  const result = rowsFor(service.daemon, request) ?? service.perform(request);
  if (typeof result === "function")
    queue.join(client, () => reportingErrors(client, () => stream(client, result()[Symbol.iterator]())));
  else if (result instanceof Promise)
    result
      .finally(sendKeepalives(client))
      .then((outcome) => report(client, outcome))
      .catch((error) => fail(client, error));
  else report(client, result);
}

/** Removes the socket that a killed daemon left, and nothing else. */
export async function clearPath(path: string): Promise<void> {
  const present = lstatSync(path, { throwIfNoEntry: false });
  if (!present) return;
  if (!present.isSocket()) throw new SettingsError("something that is not a socket is there");
  const socket = connect({ path });
  const isAlive = await once(socket, "connect").then(
    () => true,
    () => false,
  );
  socket.destroy();
  if (isAlive) throw new Error("another daemon listens there");
  unlinkSync(path);
}

function withUmask(umask: number, create: () => void): void {
  const before = process.umask(umask);
  try {
    create();
  } finally {
    process.umask(before);
  }
}

export class ControlServer {
  private readonly clients = new Set<Socket>();
  private readonly server: Server;

  constructor(service: Service) {
    const { clients } = this;
    const { maxClients } = service;
    const queue = new ClientQueue(service.maxServed);
    this.server = createServer({ allowHalfOpen: true }, (client) => {
      clients.add(client.on("close", () => clients.delete(client)));
      const isOverLimit = clients.size > maxClients;
      readRequest(client, (request) => {
        if (isOverLimit) refuse(client, `the daemon has ${maxClients} clients already; try again in a moment`);
        else reportingErrors(client, () => serve(client, request, service, queue));
      });
    });
    this.server.maxConnections = 2 * maxClients;
    // A connection that cannot be accepted, for example for lack of descriptors, affects only that client.
    this.server.on("error", () => {});
  }

  get isListening(): boolean {
    return this.server.listening;
  }

  /** Creates the socket before it returns, private to its owner from the start. Only the cause of a failure comes later. */
  async listen(path: string): Promise<void> {
    withUmask(0o177, () => this.server.listen({ path }));
    await once(this.server, "listening");
  }

  /** Removes the socket, and ends all connections. */
  close(): void {
    this.server.close();
    for (const client of this.clients) client.destroy();
  }
}

/** Starts listening. Returns a function that closes the socket and all connections. */
export async function openControlSocket(path: string, daemon: DaemonAccess): Promise<() => void> {
  const perform = (request: string) => performAction(daemon, request);
  const server = new ControlServer({ ...OPERATOR_LIMITS, daemon, perform });
  try {
    // The members of `read-only-group` must be able to enter the directory, whatever our own umask is.
    withUmask(0o022, () => makeFolder(dirname(path)));
    await clearPath(path);
    await server.listen(path);
  } catch (error) {
    throw pathError(
      `cannot open the control socket ${path}: ${messageOf(error)}. Name another with control-socket or --socket`,
      error,
    );
  }
  return () => server.close();
}
