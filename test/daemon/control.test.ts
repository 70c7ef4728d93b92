import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ask, tell } from "../../src/daemon/control/client.js";
import { ReadOnlySocket } from "../../src/daemon/control/read-only-socket.js";
import { openControlSocket } from "../../src/daemon/control/server.js";
import { seededRandom } from "../../src/runtime/random.js";
import { scratch } from "../support/files.js";
import { LoneRouter } from "../support/lone-router.js";
import { many } from "../support/packets.js";

/** Serves a router whose table is too large for a socket's buffer, and returns the socket's path. */
async function serving(problems = () => []) {
  const r = new LoneRouter({ interfaces: ["eth0"] }, { eth0: ["10.0.0.1/24"] });
  r.hear("eth0", "10.0.0.2", many(5000, 1));
  const path = join(scratch(), "sock");
  const daemon = { routers: () => [r.router], problems };
  onTestFinished(await openControlSocket(path, daemon));
  const readOnly = new ReadOnlySocket(path, daemon);
  readOnly.configure(String(process.getgid()));
  onTestFinished(() => readOnly.close());
  return path;
}

async function clients(path, count) {
  const all = [];
  while (all.length < count) {
    all.push(connect({ path }).on("error", () => {}));
    await once(all.at(-1), "connect");
  }
  onTestFinished(() => all.map((client) => client.destroy()));
  return all;
}

test("forty clients at once all get the whole table", async () => {
  const path = await serving();
  const answers = await Promise.all(Array.from({ length: 40 }, () => ask(path, "routes")));
  expect(new Set(answers.map((rows) => rows.length))).toEqual(new Set([5001]));
});

test("behind sixteen stalled clients, a query waits and gets keepalives, but a quarantine does not wait", async () => {
  const path = await serving();
  const stalled = await clients(path, 16);
  await Promise.all(stalled.map((client) => client.write("routes\n") && once(client, "readable")));
  const [waiting] = await clients(path, 1);
  waiting.write("interfaces\n");
  expect(String(await once(waiting, "data"))).toBe("[]\n");
  const answer = ask(path, "interfaces");
  expect(await tell(path, { action: "quarantine", target: "10.0.0.9", algorithm: "purge" })).toEqual([
    { unstored: null, effect: expect.objectContaining({ cutOff: 0 }) },
  ]);
  stalled[0].destroy();
  expect(await answer).toMatchObject([{ name: "eth0" }]);
});

test("a long command is answered when it is done, and its client gets keepalives meanwhile", async () => {
  const r = new LoneRouter(
    { interfaces: ["eth0"], validation: "enforce" },
    { eth0: ["10.0.0.1/24"] },
    { random: seededRandom(1) },
  );
  r.hear("eth0", "10.0.0.2", many(2000, 1));
  const path = join(scratch(), "sock");
  onTestFinished(await openControlSocket(path, { routers: () => [r.router] }));
  const [client] = await clients(path, 1);
  client.write(`${JSON.stringify({ action: "trust", neighbor: "10.0.0.2" })}\n`);
  expect(String(await once(client, "data"))).toBe("[]\n");
  r.pass(0);
  expect(String(await once(client, "data"))).toBe('[{"claims":2000,"refuted":0,"unstored":null}]\n{"end":true}\n');
});

test("recheck of a large table takes several turns, and its errors reach the client", async () => {
  const r = new LoneRouter(
    { interfaces: ["eth0"], validation: "enforce" },
    { eth0: ["10.0.0.1/24"] },
    { random: seededRandom(1) },
  );
  r.hear("eth0", "10.0.0.2", many(5000, 1));
  const path = join(scratch(), "sock");
  onTestFinished(await openControlSocket(path, { routers: () => [r.router] }));
  await expect(tell(path, { action: "recheck", place: "2001:db8::/32" })).rejects.toThrow("does not speak RIPng");
  const [client] = await clients(path, 1);
  client.write(`${JSON.stringify({ action: "recheck" })}\n`);
  expect(String(await once(client, "data"))).toBe("[]\n");
  r.pass(0);
  expect(String(await once(client, "data"))).toBe('[{"routes":5000}]\n{"end":true}\n');
});

test.each([
  [255, undefined],
  [256, "the daemon has 256 clients already"],
  [512, "has too many clients"],
])("with %i idle clients connected, another is served or told why not", async (count, message) => {
  const path = await serving();
  await clients(path, count);
  if (message) await expect(ask(path, "interfaces")).rejects.toThrow(message);
  else expect(await ask(path, "interfaces")).toHaveLength(1);
});

test("the read-only socket answers queries, and refuses every action, even one that it does not know", async () => {
  const path = await serving();
  expect(await ask(`${path}.ro`, "routes")).toHaveLength(5001);
  const target = "10.0.0.2";
  for (const action of ["quarantine", "release", "trust", "distrust", "trace", "recheck", "reload", "order", "new"]) {
    const request = { action, target, neighbor: target, place: target, algorithm: "purge", order: "" };
    await expect(tell(`${path}.ro`, request)).rejects.toThrow("members of read-only-group can only look");
  }
  await expect(ask(`${path}.ro`, "new topic")).rejects.toThrow("does not understand");
  expect(await ask(path, "quarantine")).toEqual([]);
});

test("clients that stall and fill the read-only socket do not delay the operator", async () => {
  const path = await serving();
  for (const client of await clients(`${path}.ro`, 600)) client.write("routes\n");
  await expect(ask(`${path}.ro`, "interfaces")).rejects.toThrow("too many clients");
  expect(await ask(path, "routes")).toHaveLength(5001);
});

test("a burst of queries on the read-only socket does not make the daemon look for problems each time", async () => {
  let searches = 0;
  const path = await serving(() => [{ kind: "cannot-send", text: `search ${++searches}` }]);
  await Promise.all(Array.from({ length: 50 }, () => ask(`${path}.ro`, "problems")));
  expect(searches).toBeLessThan(10);
  const stale = searches;
  await expect.poll(async () => (await ask(`${path}.ro`, "problems"))[0].text).toBe(`search ${stale + 1}`);
});
