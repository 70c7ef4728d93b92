import { once } from "node:events";
import { lstatSync, mkdirSync, unlinkSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { dirname } from "node:path";
import { peerViews, quarantineViews } from "../../router/peer-views.js";
import type { Router } from "../../router/router.js";
import { interfaceViews, neighborViews, routeViews } from "../../router/views.js";
import { messageOf, UserError } from "../../settings/user-error.js";
import { act } from "./actions.js";
import type { Rows, Topic } from "./protocol.js";

const MAX_CLIENTS = 16;
const MAX_REQUEST = 1024;
const IDLE_LIMIT = 30_000;
/** Rows between two turns of the event loop. */
const SLICE = 250;

const TOPICS: { [Each in Topic]: (router: Router) => Iterable<Rows[Each] | undefined> } = {
  routes: (router) => routeViews(router),
  "routes claims": (router) => routeViews(router, "claims"),
  "routes doubted": (router) => routeViews(router, "doubted"),
  neighbors: neighborViews,
  peers: peerViews,
  quarantine: quarantineViews,
  interfaces: interfaceViews,
  findings: (router) => [...router.findings.all()],
};

const isTopic = (text: string): text is Topic => Object.hasOwn(TOPICS, text);

function stream(client: Socket, rows: Iterator<unknown>): void {
  const slice: unknown[] = [];
  for (let count = 0; count < SLICE; count++) {
    const row = rows.next();
    if (row.done) {
      client.end(`${JSON.stringify(slice)}\n{"end":true}\n`);
      return;
    }
    if (row.value !== undefined) slice.push(row.value);
  }
  client.write(`${JSON.stringify(slice)}\n`, (error) => error || setImmediate(stream, client, rows));
}

function serve(client: Socket, router: Router): void {
  let request = "";
  client.setTimeout(IDLE_LIMIT, () => client.destroy());
  client.on("error", () => client.destroy());
  client.on("end", () => request.includes("\n") || client.end());
  client.on("data", function collect(data) {
    request += data;
    if (!request.includes("\n") && request.length <= MAX_REQUEST) return;
    client.off("data", collect);
    const topic = request.slice(0, request.indexOf("\n")).trim();
    if (isTopic(topic)) stream(client, TOPICS[topic](router)[Symbol.iterator]());
    else {
      const result = act(router, topic);
      if (typeof result === "string") client.end(`${JSON.stringify({ error: result })}\n`);
      else stream(client, [result].values());
    }
  });
}

/** Removes the socket that a killed daemon left, and nothing else. */
async function clearPath(path: string): Promise<void> {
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
export async function openControlSocket(path: string, router: Router): Promise<() => void> {
  const clients = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (client) => {
    clients.add(client.on("close", () => clients.delete(client)));
    serve(client, router);
  });
  server.maxConnections = MAX_CLIENTS;
  try {
    mkdirSync(dirname(path), { recursive: true });
    await clearPath(path);
    // The socket is its owner's alone from the moment that it exists.
    const umask = process.umask(0o177);
    server.listen({ path });
    process.umask(umask);
    await once(server, "listening");
  } catch (error) {
    throw new UserError(
      `cannot open the control socket ${path}: ${messageOf(error)}. Name another with control-socket or --socket`,
    );
  }
  return () => {
    server.close();
    for (const client of clients) client.destroy();
  };
}
