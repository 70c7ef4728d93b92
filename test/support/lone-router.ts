import { Router } from "../../src/router/router.js";
import { routeViews } from "../../src/router/views.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { formatAddress, formatPrefix, networkOf } from "../../src/wire/address.js";
import { familyOf, IPV6 } from "../../src/wire/family.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip, packets, parse } from "./packets.js";

/** Parses "10.0.0.1/24" or "10.0.0.1 peer 10.0.0.2/32", as `ip address` does. Either may end in " deprecated". */
function addressOf(text) {
  const words = text.split(" ").filter((word) => word !== "deprecated");
  const [far, length] = words.at(-1).split("/");
  const subnet = { address: networkOf(ip(far), Number(length)), length: Number(length) };
  return { local: ip(words[0].split("/")[0]), subnet, ...(text.endsWith(" deprecated") && { isDeprecated: true }) };
}

/** One router on the virtual clock, with no network behind its ports. `host` is {interface: [address]}. */
export class LoneRouter {
  clock = new VirtualClock();
  sent = [];
  logs = [];
  /** Next hops by prefix, as `ip route` would show them. */
  table = {};
  /** The prefixes for which another program has a route that forwards traffic. */
  foreign = new Set();
  mtu = 1500;
  isBacklogged = false;
  isDebugging = false;

  /** `ports` overrides some of the ports that this class gives the router. */
  constructor(settings, host, ports = {}) {
    this.family = familyOf(addressOf(Object.values(host).flat()[0] ?? "10.0.0.1/32").local);
    const log = (fields, message) => this.logs.push({ message, ...fields });
    const nameOf = (index) => this.names[index - 1];
    const send = ({ interfaceIndex, source, destination, onlink, ttl }, payload) => {
      const bytes = Buffer.from(payload);
      this.sent.push({
        on: nameOf(interfaceIndex),
        from: formatAddress(source),
        to: formatAddress(destination),
        onlink,
        ttl,
        bytes,
        ...parse(bytes, this.family === IPV6),
      });
    };
    const install = (address, length, nextHops) => {
      this.table[formatPrefix({ address, length })] = nextHops
        .map((hop) => `${formatAddress(hop.gateway)} ${nameOf(hop.interfaceIndex)}${hop.onlink ? " onlink" : ""}`)
        .sort();
    };
    this.router = new Router(interpretSettings({ validation: "off", ...settings }).routerFor(this.family), {
      ...{ clock: this.clock, random: () => 0.5, sequence: () => 7, sendProbe: () => {} },
      log: { debug: log, info: log, warn: log, isLevelEnabled: () => this.isDebugging },
      transport: { open: () => {}, close: () => {}, send, isBacklogged: () => this.isBacklogged },
      forwarding: {
        install,
        remove: (address, length) => delete this.table[formatPrefix({ address, length })],
        hasForeign: (prefix) => this.foreign.has(formatPrefix(prefix)),
      },
      ...ports,
    });
    this.setHost(host);
  }

  setHost(host) {
    this.names = Object.keys(host);
    this.router.setInterfaces(
      this.names.map((name, position) => {
        return {
          index: position + 1,
          name,
          up: true,
          loopback: name === "lo",
          mtu: this.mtu,
          addresses: host[name].map(addressOf),
        };
      }),
    );
  }

  configure(settings) {
    this.router.configure(interpretSettings({ validation: "off", ...settings }).routerFor(this.family));
  }

  setForeign(prefix, forwards) {
    this.foreign[forwards ? "add" : "delete"](prefix);
    this.router.speaker.origins.setForeign(parsePrefix(prefix), "static");
  }

  receive(name, source, bytes, ttl, isMulticast = false) {
    this.router.receiveRip(this.names.indexOf(name) + 1, ip(source), this.family.port, viewOf(bytes), ttl, isMulticast);
  }

  hear(name, source, claims, fields) {
    for (const bytes of packets(claims, {}, fields)) this.receive(name, source, bytes);
  }

  /** Advances the clock, and returns the responses that the router sent meanwhile. */
  pass(seconds) {
    this.sent = [];
    this.clock.advance(seconds * 1000);
    return this.sent.filter(({ command }) => command === "response");
  }

  /** Returns the prefix's metric in the next periodic update, keyed by "source > destination". */
  tells(prefix) {
    this.pass(6);
    return Object.fromEntries(this.pass(30).map(({ from, to, routes }) => [`${from} > ${to}`, routes[prefix]]));
  }

  routes() {
    return [...routeViews(this.router)].filter(Boolean);
  }
}
