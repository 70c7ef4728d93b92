/** Mixes announcements with bursts of host events. The kernel's table, `show routes` and a model of RIP must agree. */
import { describe, test } from "vitest";
import { tryRun } from "../../src/lab/backends/commands.js";
import { seededRandom } from "../../src/runtime/random.js";
import { KernelWorld } from "../support/kernel-world.js";
import { many } from "../support/packets.js";

/** There are enough prefixes for a neighbor to get a nexthop object. */
const PREFIXES = Object.keys(many(300, 1));
const NEIGHBORS = ["x", "y", "z"];
const ROUNDS = Number(process.env.MODEL_ROUNDS ?? 12);

/**
 * Models what each neighbor announces, which links are down, and the prefixes for which an operator's route has our
 * priority.
 */
class Model {
  announced = Object.fromEntries(NEIGHBORS.map((name) => [name, {}]));
  linksDown = new Set();
  blocked = new Set();

  /** Returns the expected routes as {prefix: "metric neighbors"}. */
  routes() {
    const connected = NEIGHBORS.filter((name) => !this.linksDown.has(name));
    const entries = PREFIXES.flatMap((prefix) => {
      const best = Math.min(...connected.map((name) => this.announced[name][prefix] ?? 16));
      const via = connected.filter((name) => this.announced[name][prefix] === best);
      return best < 15 ? [[prefix, `${best + 1} ${via}`]] : [];
    });
    return Object.fromEntries(entries);
  }
}

/** Applies a random event to the model, and returns the `ip` commands that cause the same event in r. */
function hostEvent(world, model, random) {
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const name = pick(NEIGHBORS);
  const prefix = pick(PREFIXES);
  const device = `to-${name}`;
  const ownAddress = `${world.address("r", name)}/24`;
  const burst = (commands) => Array.from({ length: 1 + Math.floor(random() * 100) }, (_, n) => commands(n)).flat();
  const toggle = (set, key, on, off) => (set.delete(key) ? [off] : set.add(key) && [on]);
  const state = () => `link set ${device} ${model.linksDown.has(name) ? "down" : "up"}`;
  return pick([
    () => toggle(model.linksDown, name, `link set ${device} down`, `link set ${device} up`),
    () => [`link set ${device} down`, state()],
    () => [`address del ${ownAddress} dev ${device}`, `address add ${ownAddress} dev ${device}`],
    () => burst((n) => `address ${pick(["add", "del"])} 172.25.0.${n}/32 dev ${pick([device, "lo"])}`),
    () => burst((n) => [`link add a${n} type veth peer name b${n}`, `link set a${n} ${pick(["up", "down"])}`]),
    () => burst((n) => `route ${pick(["add", "del"])} blackhole 30.0.${n}.0/24 proto bgp`),
    () =>
      toggle(
        model.blocked,
        prefix,
        `route replace blackhole ${prefix} metric 120`,
        `route del blackhole ${prefix} metric 120`,
      ),
    () => [`route del ${prefix} proto rip`],
    () => ["nexthop flush"],
  ])();
}

describe.concurrent("the kernel's table, show routes and a model agree", () => {
  test.for([1, 2, 3])("after announcements and bursts of host events (seed %i)", async (seed, context) => {
    const world = await KernelWorld.build(context, {
      settings: { validation: "off", timers: { update: 30, timeout: 180, garbage: 120 } },
      routers: { r: {} },
      hosts: NEIGHBORS.join(" "),
      links: NEIGHBORS.map((name) => `${name} r`),
    });
    const model = new Model();
    const random = seededRandom(seed + Number(process.env.MODEL_SEED ?? 0));
    const scripts = NEIGHBORS.map((name) => [name, world.script(name, "r")]);
    const seen = new Set();
    for (let round = 0; round < ROUNDS; round++) {
      for (const [name, script] of scripts) {
        for (const prefix of PREFIXES)
          if (round === 0 || random() < 0.2)
            model.announced[name][prefix] = random() < 0.1 ? 16 : 1 + Math.floor(random() * 4);
        script.insist(model.announced[name]);
      }
      const commands = Array.from({ length: 1 + Math.floor(random() * 6) }, () =>
        hostEvent(world, model, random),
      ).flat();
      // Many of the commands fail, such as the removal of something that does not exist.
      await tryRun(
        world.lab.backend.command(world.node("r"), ["ip", "-force", "-batch", "-"]),
        `${commands.join("\n")}\n`,
      );
      const wanted = model.routes();
      // Linux cannot replace a route only if it is ours, so an operator's route that is added during our write can be
      // lost.
      const installed = async () => {
        const others = await world.exec("r", "ip", "route", "show", "type", "blackhole");
        const isBlocked = (prefix) => others.includes(`blackhole ${prefix} `);
        return Object.entries(wanted).flatMap(([prefix, route]) =>
          isBlocked(prefix) ? [] : [[prefix, route.split(" ")[1]]],
        );
      };
      const names = (gateways) =>
        gateways
          .map((gateway) => world.nameOf(gateway))
          .sort()
          .join();
      await world.until(10, async () => {
        const shown = (await world.show("r", "routes")).filter(({ origin, metric }) => origin === "rip" && metric < 16);
        const described = shown.map(({ prefix, metric, nextHops }) => [
          prefix,
          `${metric} ${names(nextHops.map(({ address }) => address))}`,
        ]);
        context.expect(Object.fromEntries(described), `round ${round}`).toEqual(wanted);
        const inKernel = JSON.parse(await world.exec("r", "ip", "-j", "route", "show", "proto", "rip")).map((route) => [
          route.dst,
          names((route.nexthops ?? [route]).flatMap(({ gateway, flags }) => (flags.includes("dead") ? [] : gateway))),
        ]);
        context.expect(Object.fromEntries(inKernel), `round ${round}`).toEqual(Object.fromEntries(await installed()));
      });
      seen.add(JSON.stringify(wanted));
    }
    context.expect(seen.size).toBeGreaterThan(ROUNDS / 2);
  });
});
