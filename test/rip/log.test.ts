import { expect, test } from "vitest";
import { LoneRouter } from "../support/lone-router.js";
import { entry, many, packet, signed } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const NET = "172.30.0.0/24";
const TWO_INTERFACES = { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] };

function settled(settings = {}) {
  const r = new LoneRouter({ interfaces: ["eth*"], ...settings }, TWO_INTERFACES);
  const logged = (seconds = 1, about = /^route |^many/) => {
    r.pass(seconds);
    return r.logs.splice(0).filter(({ message }) => about.test(message));
  };
  logged();
  return { r, logged };
}

test("each change of a route is logged with its cause, and a refresh is not", () => {
  const { r, logged } = settled();
  const first = { prefix: NET, neighbor: "10.0.0.2", interface: "eth0" };
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.hear("eth1", "10.0.1.2", { [NET]: 4 });
  expect(logged()).toEqual([{ message: "route added", ...first, metric: 2, via: "10.0.0.2", cause: "announced" }]);
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  expect(logged()).toEqual([]);
  r.hear("eth0", "10.0.0.2", { [NET]: 16 });
  expect(logged()).toEqual([
    { message: "route changed", ...first, metric: 5, was: 2, via: "10.0.1.2", cause: "withdrawn" },
  ]);
  r.configure({ interfaces: [{ name: "eth*", cost: 2 }] });
  expect(logged()).toContainEqual(expect.objectContaining({ prefix: NET, metric: 6, cause: "new settings" }));
  logged(100);
  r.hear("eth1", "10.0.1.2", { "172.31.0.0/24": 16 });
  expect(logged(100)).toMatchObject([{ message: "route lost", prefix: NET, was: 6, cause: "timed out" }]);
});

test("a mass change is logged as one line, even when it takes seconds", () => {
  const { r, logged } = settled();
  for (let part = 0; part < 20; part++) {
    r.hear("eth0", "10.0.0.2", many(200, 1, `172.${part + 1}.0.0`));
    r.pass(0.2);
  }
  const line = { message: "many routes changed", changed: 0 };
  expect(logged()).toEqual([
    { ...line, added: 4000, lost: 0, causes: { announced: 4000 }, neighbors: { "10.0.0.2": 4000 } },
  ]);
  r.setHost({ ...TWO_INTERFACES, eth0: [] });
  expect(logged()).toMatchObject([
    { ...line, lost: 4001, causes: { "link down": 4000, "no longer originated here": 1 } },
  ]);
});

test("a neighbor that flaps a route for ten minutes gets a bounded share of the log, with the rest counted", () => {
  const { r, logged } = settled();
  for (let second = 0; second < 600; second++) {
    r.hear("eth0", "10.0.0.2", { [NET]: 1 + (second % 2) });
    r.pass(1);
  }
  const lines = logged();
  expect(lines.length).toBeLessThanOrEqual(1 + 10 + 600 / 5);
  expect(lines.at(-1).suppressed).toBeGreaterThan(0);
});

test("the debug level shows packets while it is on, and never a password", () => {
  const auth = { type: "text", keys: [{ secret: "sesame" }] };
  const { r, logged } = settled({ interfaces: [{ name: "eth0", auth }, "eth1"] });
  const good = signed([entry(NET, 3, { tag: 7 })], { id: 1, type: "text", secret: "sesame" }, 0);
  r.receive("eth0", "10.0.0.2", good);
  expect(logged(35, /^packet/)).toEqual([]);
  r.isDebugging = true;
  r.receive("eth0", "10.0.0.2", good);
  r.receive("eth0", "10.0.0.2", Buffer.concat([packet([entry(NET, 3)]), good.subarray(4, 24)]));
  r.receive("eth0", "10.0.0.2", Uint8Array.of(1));
  const lines = logged(35, /^packet (sent|received)/);
  expect(lines.slice(0, 3)).toMatchObject([
    { message: "packet received", source: "10.0.0.2", command: "response", entries: [`${NET} metric 3 tag 7`] },
    { entries: [`${NET} metric 3`, "family 65535"] },
    { size: 1, fault: expect.any(String) },
  ]);
  expect(lines.find((line) => line.interface === "eth1")).toMatchObject({
    message: "packet sent",
    entries: expect.arrayContaining([`${NET} metric 4 tag 7`]),
  });
  expect(JSON.stringify(lines)).not.toMatch(/sesame|115\.101\.115/);
});

test("the debug level shows probes and their answers, and gives validation as the cause when a verdict moves a route", async () => {
  const { world, x } = await twoPaths((...args) => new VirtualWorld(...args), { detour: "x", isDebugging: true });
  world.pass(20);
  x.insist({ [LAN]: 2 });
  world.pass(5);
  const logs = world.logs.filter(({ node }) => node === "r");
  const via = world.address("x", "r");
  const line = (message, fields) => expect.objectContaining({ message, via, ...fields });
  expect(logs).toContainEqual(line("probe sent", { address: "172.20.0.1" }));
  expect(logs).toContainEqual(line("probe answered", { from: "172.20.0.1", hops: 2 }));
  expect(logs).toContainEqual(line("route changed", { prefix: LAN, metric: 3, was: 4, cause: "validation" }));
});
