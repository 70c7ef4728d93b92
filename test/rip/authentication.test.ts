import { expect, test } from "vitest";
import { bench, NET } from "../support/bench.js";
import { entry, packet, signed } from "../support/packets.js";

const KEY = { id: 1, type: "md5", secret: "sesame" };
const md5 = (keys = [{ id: 1, secret: "sesame" }]) => bench({}, { "to-x": { auth: { type: "md5", keys } } });
const route = (n) => [entry(`172.20.${n}.0/24`, 1)];
const taken = (world) =>
  world.changes("r").flatMap((each) => (each.via.length > 0 ? Number(each.prefix.split(".")[2]) : []));

test("a wrong key, no key, another type and an older number change nothing; an equal number counts", () => {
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
  expect(taken(world)).toEqual([1, 2, 8]);
  expect(JSON.stringify(world.logs)).not.toMatch(/sesame|guess/);
});

test("a sender's number outlives a bounce of the link, but not the route timeout", () => {
  const { world, x } = md5();
  x.send(signed(route(1), KEY, 1000));
  world.pass(1);
  for (const up of [false, true]) world.setLink("x", "r", up);
  x.send(signed(route(2), KEY, 5));
  world.pass(181);
  x.send(signed(route(3), KEY, 5));
  world.pass(1);
  expect(taken(world)).toEqual([1, 3]);
});

test("an interface without keys ignores authenticated packets (RFC 2453 5.2)", () => {
  const { world, x, via } = bench();
  x.send(signed([entry(NET, 1)], KEY, 1));
  world.pass(1);
  expect(via()).toEqual([]);
});

test("keys roll over by their lifetimes, and with none left nothing is sent or taken", () => {
  const at = (minute) => `2030-01-01T00:0${minute}:00Z`;
  const { world, x } = md5([
    { id: 1, secret: "sesame", "send-until": at(3), "accept-until": at(3) },
    {
      id: 2,
      type: "hmac-sha256",
      secret: "next",
      "send-from": at(2),
      "send-until": at(5),
      "accept-from": at(1),
      "accept-until": at(5),
    },
  ]);
  for (let minute = 0; minute < 7; minute++) {
    x.send(signed(route(10 + minute), KEY, minute));
    x.send(signed(route(20 + minute), { id: 2, type: "hmac-sha256", secret: "next" }, minute));
    world.pass(60);
  }
  expect(taken(world)).toEqual([10, 11, 21, 12, 22, 23, 24]);
  for (const { time, bytes } of x.heard) expect(bytes[10]).toBe(time < 120 ? 1 : 2);
  expect(x.heard.at(-1).time).toBeGreaterThan(260);
  expect(x.heard.at(-1).time).toBeLessThan(300.01);
});
