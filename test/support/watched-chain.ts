import { encodeProbe } from "../../src/wire/ip.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip } from "./packets.js";
import { VirtualWorld } from "./virtual-world.js";

export const datagram = (nonce) =>
  encodeProbe(
    { source: ip("10.255.0.1"), destination: ip("10.255.0.3"), ttl: 64, id: 1, sourcePort: 9, destinationPort: 9 },
    nonce,
  );

/** Builds a ring in which r1 sends traffic through r2 to r3. `arrives` returns how many copies of a packet reach r3. */
export function chain(watch = {}) {
  const world = new VirtualWorld({ topology: { ring: 5 }, settings: { watch: { round: 2, retry: 30, ...watch } } });
  world.pass(40);
  let count = 0;
  const observe = (name, towards, isOutgoing, delay) => {
    const router = world.router(name);
    const time = router.ports.clock.wallTime() + delay;
    router.observe(world.simPort(name, towards).index, isOutgoing, time, viewOf(datagram(count)), 0, 32, 32);
  };
  const flow = (seconds, arrives = () => true) => {
    for (let tick = 0; tick < seconds * 100; tick++, world.pass(0.01)) {
      count++;
      if (world.via("r1", "10.255.0.3/32")[0] !== "r2") continue;
      observe("r1", "r2", true, 0);
      for (let copies = Number(arrives(count)); copies > 0; copies--) observe("r3", "r2", false, 400);
    }
  };
  const findingsOf = (wanted) =>
    [...world.nodes.keys()]
      .flatMap((name) => world.show(name, "findings"))
      .filter(({ severity }) => severity === wanted)
      .map(({ evidence, ended }) => [evidence.cause, ended !== null]);
  return { world, flow, causes: () => findingsOf("alert"), notices: () => findingsOf("notice") };
}
