import { describe, expect, test } from "vitest";
import { verifies } from "../../src/wire/auth.js";
import { layoutOf, viewOf } from "../../src/wire/rip.js";
import { bench, NET } from "../support/bench.js";
import { entry, many, packet, signed } from "../support/packets.js";

const KEY = { id: 1, type: "md5", secret: "sesame" };
const md5 = (keys = [{ id: 1, secret: "sesame" }], more = {}) =>
  bench({}, { "to-x": { auth: { type: "md5", keys, ...more } } });
const at = (minute) => `2030-01-01T00:0${minute}:00Z`;
const keyIds = (heard) => [...new Set(heard.map(({ bytes }) => bytes[10]))].sort();
const route = (n) => [entry(`172.20.${n}.0/24`, 1)];
const acceptedRoutes = (world) =>
  world.changes("r").flatMap((change) => (change.via.length > 0 ? Number(change.prefix.split(".")[2]) : []));

test("a wrong key, no key, another type and an older sequence number are refused, and an equal number is accepted", () => {
  const { world, x } = md5();
  x.send(signed(route(1), KEY, 1000));
  x.send(signed(route(2), KEY, 1000));
  x.send(signed(route(3), KEY, 999));
  x.send(signed(route(4), { ...KEY, secret: "guess" }, 9999));
  x.send(signed(route(5), { ...KEY, type: "text" }, 0));
  x.send(packet(route(6)));
  x.send(packet([...route(7), entry("0.0.0.0/0", 0, { family: 0xffff, tag: 3 })]));
  x.send(signed(route(8), KEY, 1001));
  world.pass(1);
  expect(acceptedRoutes(world)).toEqual([1, 2, 8]);
  expect(JSON.stringify(world.logs)).not.toMatch(/sesame|guess/);
});

test("a sender's sequence number is remembered across a link flap, but not beyond the route timeout", () => {
  const { world, x } = md5();
  x.send(signed(route(1), KEY, 1000));
  world.pass(1);
  for (const up of [false, true]) world.setLink("x", "r", up);
  x.send(signed(route(2), KEY, 999));
  world.pass(181);
  x.send(signed(route(3), KEY, 999));
  world.pass(1);
  expect(acceptedRoutes(world)).toEqual([1, 3]);
});

test.each([
  ["zero", 0, true, true],
  ["one, as FRR does", 1, true, true],
  ["zero, but still has a route", 0, false, false],
  ["the number of its last announcement, as a replay would", 90_000, true, false],
])("a neighbor restarts its sequence numbers at %s", (_, sequence, withdraws, isHeard) => {
  const { world, x } = md5();
  x.send(signed(route(1), KEY, 90_000));
  x.send(signed([entry("172.20.1.0/24", withdraws ? 16 : 1)], KEY, 90_001));
  x.send(signed(route(2), KEY, sequence));
  x.send(signed(route(3), KEY, sequence));
  world.pass(1);
  expect(acceptedRoutes(world)).toEqual(isHeard ? [1, 2, 3] : [1]);
});

describe("after a rollover (RFC 4822 2.3.2)", () => {
  const NEXT = { id: 2, type: "md5", secret: "next" };
  /** x has used the first key up to 5001, and then the second alone for longer than the timeout. */
  function afterRollover() {
    const built = md5([KEY, NEXT]);
    const { world, x } = built;
    x.send(signed(route(1), KEY, 5001));
    for (let n = 0; n < 10; n++) {
      x.send(signed(route(1), NEXT, 5002 + n));
      world.pass(30);
    }
    return built;
  }

  test.for([
    [5000, [1]],
    [5001, [1]],
    [6000, [1, 2]],
  ])("a packet with the old key and sequence number %i results in the routes %j", ([sequence, routes]) => {
    const { world, x } = afterRollover();
    x.send(signed(route(2), KEY, sequence));
    world.pass(1);
    expect(acceptedRoutes(world)).toEqual(routes);
  });

  test("a new secret under the old id may start at any sequence number", () => {
    const { world, x } = afterRollover();
    const renewed = { ...KEY, secret: "renewed" };
    world.reconfigure("r", { on: { "to-x": { auth: { type: "md5", keys: [renewed, NEXT] } } } });
    x.send(signed(route(2), renewed, 300));
    world.pass(1);
    expect(acceptedRoutes(world)).toEqual([1, 2]);
  });

  test("a neighbor that restarts is accepted under both keys", () => {
    const { world, x } = afterRollover();
    x.send(signed([entry("172.20.1.0/24", 16)], NEXT, 6000));
    x.send(signed(route(2), NEXT, 0));
    x.send(signed(route(3), KEY, 1));
    world.pass(1);
    expect(acceptedRoutes(world)).toEqual([1, 2, 3]);
  });
});

test("the log names each key once as it expires (RFC 4822 5.1)", () => {
  const { world } = md5([
    { ...KEY, "send-until": at(1), "accept-until": at(3) },
    { id: 2, secret: "next" },
  ]);
  const logged = () =>
    world.logs.flatMap(({ keyId, message }) => (/expired/.test(message) ? `${keyId}: ${message}` : []));
  world.pass(50);
  expect(logged()).toEqual([]);
  world.pass(11);
  expect(logged()).toEqual(["1: a key has expired: its send-until has passed"]);
  world.pass(600);
  expect(logged().slice(1)).toEqual(["1: a key has expired: its accept-until has passed"]);
});

test("the log names the key of a refused packet, and what is wrong with it", () => {
  const { world, x } = md5([KEY, { id: 2, secret: "next", "accept-from": at(9) }]);
  for (const key of [{ id: 7 }, { secret: "guess" }, { id: 2, secret: "next" }])
    x.send(signed(route(1), { ...KEY, ...key }, 1));
  world.pass(1);
  expect(world.logs.flatMap(({ keyId, reason }) => (reason ? `${keyId}: ${reason}` : []))).toEqual([
    "7: the interface has no key with this id",
    "1: no valid key matches",
    "2: its key is outside its accept lifetime",
  ]);
});

test("an interface without keys ignores authenticated packets (RFC 2453 5.2)", () => {
  const { world, x, via } = bench();
  x.send(signed([entry(NET, 1)], KEY, 1));
  world.pass(1);
  expect(via()).toEqual([]);
});

describe("a key chain", () => {
  const NEXT = { id: 2, type: "hmac-sha512", secret: "next" };
  const ENDING = [
    { ...KEY, "send-until": at(3), "accept-until": at(3) },
    { ...NEXT, "send-from": at(2), "send-until": at(5), "accept-from": at(1), "accept-until": at(5) },
  ];
  const ROLLING = [
    { ...KEY, "send-until": at(1), "accept-until": at(8) },
    { ...NEXT, "send-from": at(1) },
  ];
  /** x sends a new route with each key every minute. */
  function sevenMinutes(keys, more) {
    const { world, x } = md5(keys, more);
    for (let minute = 0; minute < 7; minute++) {
      x.send(signed(route(10 + minute), KEY, minute));
      x.send(signed(route(20 + minute), NEXT, minute));
      world.pass(60);
    }
    return { world, x, warnings: world.logs.filter(({ message }) => message.includes("EXPIRED")) };
  }
  /** Lets x send with `keys` for a minute, and returns the ids of the keys that r uses in the second half of it. */
  function minuteWith(world, x, ...keys) {
    for (let half = 0; half < 2; half++) {
      x.heard.length = 0;
      for (const key of keys) x.send(signed(route(1), key, 1));
      world.pass(half === 0 ? 24 : 36);
    }
    return keyIds(x.heard);
  }

  test("keeps using its last key after that expires, and logs a warning", () => {
    const { world, x, warnings } = sevenMinutes(ENDING);
    expect(acceptedRoutes(world)).toEqual([10, 11, 21, 12, 22, 23, 24, 25, 26]);
    expect(keyIds(x.heard.filter(({ time }) => time > 301))).toEqual([2]);
    expect(new Set(warnings.map(({ message, keyId }) => `${/sent|accepted/.exec(message)} ${keyId}`))).toEqual(
      new Set(["sent 2", "accepted 2"]),
    );
  });

  test("with fail-secure, neither sends nor accepts anything after its last key", () => {
    const { world, x, warnings } = sevenMinutes(ENDING, { "fail-secure": true });
    expect([acceptedRoutes(world), warnings]).toEqual([[10, 11, 21, 12, 22, 23, 24], []]);
    expect(x.heard.at(-1).time).toBeGreaterThan(260);
    expect(x.heard.at(-1).time).toBeLessThan(300.01);
  });

  test("bridges a gap with the key before it, and never sends a key before its time", () => {
    const { world, x } = sevenMinutes([ENDING[0], { ...NEXT, "send-from": at(5) }]);
    expect(acceptedRoutes(world).filter((n) => n < 20)).toEqual([10, 11, 12, 13, 14]);
    expect(keyIds(x.heard.filter(({ time }) => time > 181 && time < 300))).toEqual([1]);
  });

  test("sends with both keys until the neighbor has the new one", () => {
    const { world, x } = md5(ROLLING);
    world.pass(54);
    const minutes = [[KEY], [KEY], [KEY, NEXT], [NEXT, KEY], [NEXT]].map((keys) => minuteWith(world, x, ...keys));
    expect(minutes).toEqual([[1, 2], [1, 2], [2], [2], [2]]);
  });

  test("sends the old key no longer than it accepts it, and across a reload", () => {
    const { world, x } = md5(ROLLING);
    world.pass(354);
    minuteWith(world, x, KEY);
    x.heard.length = 0;
    world.reconfigure("r", {});
    world.pass(60);
    expect(keyIds(x.heard)).toEqual([1, 2]);
    expect(minuteWith(world, x, KEY)).toEqual([2]);
  });

  test("sends the whole table at once to a neighbor that has the old key, signed with each of the two keys", () => {
    const { world, x, y } = md5(ROLLING);
    y.claim(many(100, 1));
    world.pass(70);
    x.heard.length = 0;
    x.send(signed(route(1), KEY, 1));
    world.pass(0.1);
    for (const key of [KEY, NEXT]) {
      const isSigned = ({ bytes }) =>
        verifies(viewOf(bytes), layoutOf(viewOf(bytes)), { ...key, secret: Buffer.from(key.secret) });
      const advertised = Object.assign(
        {},
        ...x
          .responses()
          .filter(isSigned)
          .map(({ routes }) => routes),
      );
      expect(advertised).toMatchObject(many(100, 2));
    }
  });

  test("answers a request with the key that it came with", () => {
    const { world, x } = md5(ROLLING);
    world.pass(70);
    x.heard.length = 0;
    x.send(signed([entry("0.0.0.0/0", 16, { family: 0 })], KEY, 1, { command: "request" }));
    world.pass(0.1);
    expect(keyIds(x.responses())).toContain(1);
  });
});
