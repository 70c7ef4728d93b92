/** Tests RFC 5880's rules for one session. The numbers in the titles are its sections. */
import { expect, test } from "vitest";
import { Session } from "../../src/bfd/session.js";
import { seededRandom } from "../../src/runtime/random.js";

const packetIn = (state, more) => ({
  ...{ state, diagnostic: 0, poll: false, final: false, demand: false, multiplier: 3 },
  ...{ myDiscriminator: 2, yourDiscriminator: 1, desiredMinTx: 50, requiredMinRx: 50, ...more },
});

function sessionAfter(...packets) {
  const session = new Session(1, { interval: 100, multiplier: 3 }, seededRandom(1));
  for (const packet of packets) session.receive(packet, 0);
  session.send(0);
  return session;
}
const upSession = () => sessionAfter(packetIn("init"), packetIn("up", { final: true }));

test.each([
  ["down", "init", 0],
  ["init", "up", 0],
  ["up", "down", 0],
  ["admin-down", "down", 0],
  ["down down", "init", 0],
  ["down init", "up", 0],
  ["down up", "up", 0],
  ["down admin-down", "down", 3],
  ["init init", "up", 0],
  ["init down", "down", 3],
  ["init admin-down", "down", 3],
  ["init down init", "up", 0],
])("hearing %s leads to %s (6.8.6)", (states, state, diagnostic) => {
  expect(sessionAfter(...states.split(" ").map((remoteState) => packetIn(remoteState))).send(0)).toMatchObject({
    state,
    diagnostic,
  });
});

test("a session sends slowly until it is up, and then polls for its own interval (6.8.3)", () => {
  const session = sessionAfter(packetIn("down"));
  expect([session.interval, session.send(0)]).toMatchObject([1000, { desiredMinTx: 1000, poll: false }]);
  session.receive(packetIn("up", { poll: true }), 0);
  expect([session.sendsAt, session.send(0)]).toMatchObject([0, { desiredMinTx: 100, poll: false, final: true }]);
  expect([session.interval, session.send(0)]).toMatchObject([100, { poll: true, final: false }]);
  session.receive(packetIn("up", { final: true }), 0);
  expect(session.send(0).poll).toBe(false);
});

test.each([
  [400, [100, 1200], [400, 1200]],
  [60, [60, 300], [60, 180]],
])(
  "on a change to %i ms, a longer interval or a shorter detection time waits for the Final bit (6.8.3)",
  (interval, during, then) => {
    const session = upSession();
    session.configure({ interval, multiplier: 3 });
    session.receive(packetIn("up"), 0);
    expect([session.send(0).poll, session.interval, session.detectionTime]).toEqual([true, ...during]);
    session.configure({ interval: 900, multiplier: 3 });
    session.receive(packetIn("up"), 0);
    session.receive(packetIn("up", { final: true }), 0);
    session.receive(packetIn("up", { final: true }), 0);
    expect([session.send(0).poll, session.interval, session.detectionTime]).toEqual([false, ...then]);
    session.receive(packetIn("up"), 0);
    expect(session.send(0)).toMatchObject({ poll: true, desiredMinTx: 900 });
  },
);

test("the slower side sets the pace, and the neighbor's multiplier sets our detection time (6.8.4, 6.8.7)", () => {
  const session = upSession();
  session.receive(packetIn("up", { multiplier: 5, desiredMinTx: 200, requiredMinRx: 400 }), 10);
  const gaps = Array.from({ length: 500 }, () => session.send(0) && session.sendsAt);
  expect([session.expiresAt, Math.floor(Math.min(...gaps)), Math.ceil(Math.max(...gaps))]).toEqual([1010, 300, 400]);
  session.expire();
  expect(session.send(0)).toMatchObject({ state: "down", diagnostic: 1, yourDiscriminator: 0, desiredMinTx: 1000 });
});

test.each([{ demand: true }, { requiredMinRx: 0 }])(
  "a neighbor with %o is sent only replies to its polls (6.8.7)",
  (fields) => {
    const session = upSession();
    session.receive(packetIn("up", fields), 0);
    expect(session.sendsAt).toBe(Infinity);
    session.receive(packetIn("up", { ...fields, poll: true }), 0);
    expect(session.sendsAt).toBe(0);
  },
);

test("a pause raises the multiplier of one packet, up to 255", () => {
  const session = upSession();
  expect([10_000, 0, 60_000].map((pause) => session.send(0, pause).multiplier)).toEqual([100, 3, 255]);
});
