/** Tests restarts across which `kernel.protocol` changes. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { many, many6 } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";

const COUNT = 300;

test.concurrent.for([
  ["ipv4", many, "172.31.0.0/24", 120],
  ["ipv6", many6, "2001:db8:e::/64", 1144],
])(
  "a new protocol takes over the last run's %s routes and objects, and no others",
  async ([family, table, other, priority], context) => {
    const { expect } = context;
    const world = await KernelWorld.build(context, {
      ...{ families: family, routers: ["r"], hosts: "x", links: ["x r"] },
      settings: { ...QUICK, validation: "off" },
    });
    const list = async (...argv) =>
      JSON.parse((await world.exec("r", "ip", "-j", "-N", `-${family[3]}`, ...argv)) || "[]");
    const ourRoutes = async () =>
      (await list("route")).filter(({ dst, metric }) => metric === priority && dst !== other);
    const protocolsOf = (all) => all.map(({ protocol }) => Number(protocol));
    const expectOnly = (protocol, count) =>
      world.until(20, async () => {
        expect(protocolsOf(await ourRoutes())).toEqual(Array(count).fill(protocol));
        expect(protocolsOf(await list("nexthop"))).toEqual([protocol]);
      });
    const writeSettings = (protocol) => {
      const plan = world.plan.routers.get(world.node("r"));
      world.lab.writeConfig(world.node("r"), { ...plan, settings: { ...plan.settings, kernel: { protocol } } });
    };
    const restart = async (signal, protocol) => {
      await world.stop("r", signal);
      writeSettings(protocol);
      await world.start("r");
    };
    const removed = () => world.changes("r").filter(({ via, prefix }) => via.length === 0 && prefix in table(COUNT, 1));
    const addOther = (protocol, metric) =>
      world.ip("r", `route add blackhole ${other} proto ${protocol} metric ${metric}`);

    // FRR's ripd has our default protocol, at a priority of its own.
    await addOther(189, 20);
    const x = world.script("x", "r");
    x.insist(table(COUNT, 1));
    await expectOnly(189, COUNT);
    writeSettings(52);
    await restart("QUIT", 52);
    await expectOnly(52, COUNT);
    // Two runs in a row are killed, the second before any neighbor has confirmed a route.
    x.fallSilent();
    await restart("KILL", 53);
    await world.stop("r", "KILL");
    x.insist(table(COUNT, 1));
    await restart("KILL", 189);
    await expectOnly(189, COUNT);
    expect(removed()).toEqual([]);

    x.insist(table(COUNT - 10, 1));
    await restart("QUIT", 52);
    await expectOnly(52, COUNT - 10);
    const record = join(
      world.lab.home(world.node("r")),
      "state",
      family === "ipv4" ? "kernel.json" : "kernel-ipv6.json",
    );
    await world.until(10, () => expect(JSON.parse(readFileSync(record, "utf8")).protocols).toEqual([52]));
    // The takeover has ended, so the old number is now another program's even at our priority.
    await addOther(189, priority);
    await restart("KILL", 53);
    await world.stop("r");
    expect([await ourRoutes(), await list("nexthop")]).toEqual([[], []]);
    expect((await list("route", "show", other)).map(({ metric }) => metric)).toEqual([20, priority]);
  },
);
