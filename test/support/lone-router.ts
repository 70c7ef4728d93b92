import { Router } from "../../src/router/router.js";
import { routeViews } from "../../src/router/views.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { formatAddress, formatPrefix, networkOf } from "../../src/wire/address.js";
import { familyOf, IPV6 } from "../../src/wire/family.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip, packets, parse } from "./packets.js";

/** "10.0.0.1/24", or "10.0.0.1 peer 10.0.0.2/32", as `ip address` takes them. Either may end in " deprecated". */
function addressOf(text) {
  const words = text.split(" ").filter((word) => word !== "deprecated");
  const [far, length] = words.at(-1).split("/");
  const subnet = { address: networkOf(ip(far), Number(length)), length: Number(length) };
  return { local: ip(words[0].split("/")[0]), subnet, ...(text.endsWith(" deprecated") && { isDeprecated: true }) };
}

/** One router on the virtual clock, on a host that is {interface: [address]}. Nothing is behind its ports. */
export class LoneRouter {
  clock = new VirtualClock();
  sent = [];
  logs = [];
  /** Next hops by prefix, as `ip route` would show them. */
  table = {};
  /** Other programs' routes that forward. */
  foreign = new Set();
  mtu = 1500;
  isBacklogged = false;
  isDebugging = false;

  /** `ports` may replace some of its own. */
  constructor(settings, host, ports = {}) {
    this.family = familyOf(addressOf(Object.values(host).flat()[0] ?? "10.0.0.1/32").local);
    const log = (fields, message) => this.logs.push({ message, ...fields });
    const nameOf = (index) => this.names[index - 1];
    const send = ({ interfaceIndex, source, destination, onlink, ttl }, payload) => {
      const [from, to, bytes] = [formatAddress(source), formatAddress(destination), Buffer.from(payload)];
      this.sent.push({
        on: nameOf(interfaceIndex),
        from,
        to,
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
      this.names.map((name, at) => {
        return {
          index: at + 1,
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

  /** The responses that it sends in so many seconds. */
  pass(seconds) {
    this.sent = [];
    this.clock.advance(seconds * 1000);
    return this.sent.filter(({ command }) => command === "response");
  }

  /** What the next periodic update says of the prefix, by "source > destination". */
  tells(prefix) {
    this.pass(6);
    return Object.fromEntries(this.pass(30).map(({ from, to, routes }) => [`${from} > ${to}`, routes[prefix]]));
  }

  routes() {
    return [...routeViews(this.router)].filter(Boolean);
  }
}
