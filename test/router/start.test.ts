/** Constructing a Router and starting it are separate steps, so that a port may call back as soon as it is used. */
import { expect, test } from "vitest";
import { Router } from "../../src/router/router.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { ip } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

const HOST = [
  {
    index: 2,
    name: "to-b",
    up: true,
    loopback: false,
    addresses: [{ local: ip("10.0.1.1"), subnet: { address: ip("10.0.1.0"), length: 24 } }],
  },
];

/** Builds a router with every part enabled, on ports that record their use. The capture has a packet waiting. */
function buildRouter() {
  const lab = {
    peers: true,
    routers: { r: { networks: ["172.20.0.0/24"] }, b: {} },
    links: [{ between: "r b", bfd: true }],
  };
  const more = {
    watch: {},
    summaries: ["172.20.0.0/16"],
    originate: ["172.20.9.0/24"],
    recovery: { "auto-quarantine-after": 60 },
  };
  const settings = new VirtualWorld(lab).settingsOf("r", more);
  const used = new Set();
  const clock = new VirtualClock();
  const port = (name, results = {}) =>
    new Proxy({}, { get: (_, method) => () => used.add(`${name}.${method}`) && results[method]?.() });
  const packet = new DataView(new Uint8Array(40).fill(0x45, 0, 1).fill(40, 3, 4).buffer);
  const watches = [];
  const drain = () => {
    watches.push(router.watch);
    router.observe(2, false, clock.wallTime(), packet, 0, 40, 40);
  };
  const router = new Router(settings, {
    clock: {
      now: () => clock.now(),
      wallTime: () => clock.wallTime(),
      after: (...given) => used.add("timer") && clock.after(...given),
    },
    random: () => 0.5,
    sequence: () => used.add("sequence").size,
    sendProbe: () => used.add("probe"),
    capture: port("capture", { drain, queueDrops: () => new Map() }),
    ...Object.fromEntries(
      ["log", "transport", "peerTransport", "bfdTransport", "challengeTap", "memoryStore"].map((name) => [
        name,
        port(name),
      ]),
    ),
    forwarding: { install: () => used.add("install"), remove: () => used.add("remove") },
  });
  return { router, used, watches };
}

test("a router that is only built uses no port, and the first interfaces start it", () => {
  const { router, used, watches } = buildRouter();
  expect([...used]).toEqual([]);
  router.setInterfaces(HOST);
  expect([...used]).toEqual(expect.arrayContaining(["timer", "install", "capture.start", "transport.open"]));
  expect(watches).toEqual([router.watch]);
});

test("a router that is stopped before it starts finishes at once, and never starts", () => {
  const { router, used } = buildRouter();
  let stops = 0;
  router.stop(() => stops++);
  router.setInterfaces(HOST);
  expect([stops, used.has("timer"), used.has("transport.open")]).toEqual([1, false, false]);
});
