import { seededRandom } from "../../src/runtime/random.js";
import { decodeEcho, encodeEcho, encodeIcmpError } from "../../src/wire/ip.js";
import { destinationOf, sourceOf, ttlOffsetOf } from "../../src/wire/ip-header.js";
import { viewOf } from "../../src/wire/rip.js";
import { LoneRouter } from "./lone-router.js";
import { ip, packets } from "./packets.js";

const FAMILIES = {
  ipv4: {
    host: ["10.1.0.1/16"],
    neighbor: (n) => `10.1.${1 + (n >> 7)}.${1 + (n & 127)}`,
    prefix: (n) => `172.20.${n}.0/24`,
  },
  ipv6: {
    host: ["2001:db8:1::1/64", "fe80::1/64"],
    neighbor: (n) => `fe80::1:${(n + 1).toString(16)}`,
    prefix: (n) => `2001:db8:${(10 + n).toString(16)}::/64`,
  },
};

/** A validating router on a LAN with many neighbors, which all claim the same prefixes. Each neighbor has a number. */
export class Crowd extends LoneRouter {
  /** The true distance through each neighbor. A probe through a neighbor that has none gets no answer. */
  distances = new Map();

  constructor(family, { prefixes = 4, mode = "enforce" } = {}) {
    const { host, neighbor, prefix } = FAMILIES[family];
    const settings = {
      validation: { mode },
      interfaces: [{ name: "lan", families: family }],
      limits: { "neighbors-per-interface": 4096 },
    };
    super(
      settings,
      { lan: host },
      { random: seededRandom(1, 0), sendProbe: (gateway, bytes) => this.answer(gateway, bytes) },
    );
    this.addressOf = neighbor;
    this.prefixes = Array.from({ length: prefixes }, (_, n) => prefix(n));
  }

  /** Makes the neighbor claim every prefix at `metric`, while its probes measure `distance`. */
  announce(neighbor, metric, distance) {
    const address = this.addressOf(neighbor);
    this.distances.set(ip(address), distance);
    const claims = Object.fromEntries(this.prefixes.map((prefix) => [prefix, metric]));
    for (const bytes of packets(claims)) this.receive("lan", address, bytes, 255);
  }

  /** The next hops of the first prefix. */
  via() {
    return (this.table[this.prefixes[0]] ?? []).map((hop) => hop.split(" ")[0]);
  }

  answer(gateway, probe) {
    const hops = this.distances.get(gateway);
    if (hops === undefined) return;
    const view = viewOf(probe);
    const source = sourceOf(view);
    const destination = destinationOf(view);
    const ttl = view.getUint8(ttlOffsetOf(view));
    const echo = decodeEcho(probe);
    let reply = encodeIcmpError("time-exceeded", gateway, probe, 1);
    if (ttl >= hops && echo) reply = encodeEcho({ ...echo, source: destination, destination: source, isReply: true });
    else if (ttl >= hops) reply = encodeIcmpError("port-unreachable", destination, probe, ttl - hops + 1);
    this.clock.after(2, () => this.router.receiveAnswer(reply));
  }
}
