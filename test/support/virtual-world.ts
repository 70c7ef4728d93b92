/** A lab on the virtual clock. `KernelWorld` has the same methods, so one scenario can run in both. */

import { defaultGateway } from "../../src/lab/backends/node-setup.js";
import { mergeSettings } from "../../src/lab/file/router-plan.js";
import { trustNeighbor } from "../../src/router/trust-command.js";
import { interfaceViews, neighborViews, routeViews } from "../../src/router/views.js";
import { TokenBucket } from "../../src/runtime/token-bucket.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { SimNetwork, SimSubnet } from "../../src/sim/network.js";
import { SimNode } from "../../src/sim/node.js";
import { formatAddress, formatPrefix, offset, withZone } from "../../src/wire/address.js";
import { IPV6 } from "../../src/wire/family.js";
import { decodeUdpHeaders } from "../../src/wire/ip.js";
import { ttlOffsetOf } from "../../src/wire/ip-header.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip, parse } from "./packets.js";
import { World } from "./world.js";

const kindOf = ({ bytes }) => (decodeUdpHeaders(bytes) ? "udp" : "echo");

export class VirtualWorld extends World {
  nodes = new Map();
  subnets = new Map();
  history = [];
  logs = [];
  probes = [];

  constructor(description, { seed = 1, icmpLimits = true, ...options } = {}) {
    super(description, options);
    this.network = new SimNetwork({ family: this.family, seed, delay: 1, icmpLimits });
    this.clock = this.network.clock;
    for (const subnet of this.topology.subnets) this.subnets.set(subnet, new SimSubnet(subnet.prefixes[0]));
    for (const planned of this.topology.nodes.values()) this.addNode(planned);
    for (const [router, { stopped }] of this.plan.routers) if (!stopped) this.start(router.name);
  }

  addNode(planned) {
    const node = new SimNode(this.network, planned.name);
    this.nodes.set(planned.name, node);
    node.keepsMemory = true;
    node.loopbacks.push(...planned.loopbacks);
    for (const port of planned.ports) {
      const attached = node.attach(this.subnets.get(port.subnet), port.addresses[0], port.interface);
      attached.local = port.linkLocal ?? attached.local;
    }
    const gateway = defaultGateway(planned);
    if (gateway) this.route(planned.name, `${formatAddress(this.family.unspecified)}/0`, gateway.node.name);
    node.table.onChange = (address, length, nextHops) => {
      const via = (nextHops ?? []).map((hop) => this.nameOf(formatAddress(hop.gateway)));
      this.history.push({ node: planned.name, prefix: formatPrefix({ address, length }), via });
    };
    node.drops = (datagram) => {
      const isFirstHop = !datagram.isAnswer && datagram.ttl === datagram.bytes[ttlOffsetOf(viewOf(datagram.bytes))];
      if (isFirstHop)
        this.probes.push({ time: this.now(), through: planned.name, kind: kindOf(datagram), ...datagram });
      return node.firewall?.(datagram) ?? false;
    };
  }

  settingsOf(name, changes = {}) {
    const planned = this.topology.node(name);
    const { settings, keys } = this.plan.routers.get(planned);
    // The simulator stands in for BIRD and FRR with a router that does not validate.
    const plain = planned.type === "riptp" ? {} : { validation: { mode: "off" } };
    const { on = {}, ...rest } = changes;
    const all = mergeSettings({ ...settings, ...plain }, rest);
    const interfaces = all.interfaces.map((entry) => ({
      ...entry,
      ...this.options.on?.[name]?.[entry.name],
      ...on[entry.name],
    }));
    return interpretSettings(
      { ...all, interfaces: [...interfaces, { name: "extra*", passive: true, families: this.family.name }] },
      ".",
      keys,
    ).routerFor(this.family);
  }

  start(name) {
    const write = (fields, message) => this.logs.push({ node: name, message, ...fields });
    const log = { debug: write, info: write, warn: write, isLevelEnabled: () => this.options.isDebugging };
    this.nodes.get(name).start(this.settingsOf(name), { log });
  }

  stop(name) {
    this.router(name).stop(() => {});
    this.pass(0.5);
  }

  router(name) {
    return this.nodes.get(name).router;
  }

  reconfigure(name, changes) {
    this.router(name).configure(this.settingsOf(name, changes));
  }

  now() {
    return this.clock.now() / 1000;
  }

  pass(seconds) {
    this.clock.advance(seconds * 1000);
  }

  async holdsWithin(seconds, condition) {
    for (const end = this.now() + seconds; !(await condition()); this.pass(0.02)) if (this.now() >= end) return false;
    return true;
  }

  every(seconds, action) {
    const repeat = () => {
      timer = this.clock.after(seconds * 1000, repeat);
      action();
    };
    let timer = this.clock.after(seconds * 1000, repeat);
    return () => timer.cancel();
  }

  route(name, prefix, via) {
    const { address, length } = parsePrefix(prefix);
    const node = this.nodes.get(name);
    const interfaceIndex = via === "blackhole" ? 0 : this.simPort(name, via).index;
    node.table.install(
      address,
      length,
      via === "blackhole" ? [] : [{ gateway: ip(this.address(via, name)), interfaceIndex }],
    );
  }

  addNetworks(name, prefixes) {
    const node = this.nodes.get(name);
    for (const prefix of prefixes.map(parsePrefix))
      node.attach(new SimSubnet(prefix), offset(prefix.address, 1), `extra${node.ports.length}`);
  }

  addHost(name, prefix) {
    this.nodes.get(name).loopbacks.push(parsePrefix(prefix).address);
  }

  /** Makes the node drop probes to 172.0.0.0/8, whether it would answer or forward them. */
  firewall(name) {
    this.nodes.get(name).firewall = (datagram) => !datagram.isAnswer && datagram.destination >>> 24 === 172;
  }

  /** Makes the node drop UDP to 172.0.0.0/8, as a host's firewall does. */
  dropUdp(name) {
    this.nodes.get(name).firewall = (datagram) => datagram.destination >>> 24 === 172 && kindOf(datagram) === "udp";
  }

  ignorePing(name) {
    this.nodes.get(name).firewall = (datagram) => !datagram.isAnswer && kindOf(datagram) === "echo";
  }

  /** Limits ICMP through the node to `rate` packets a second, with a burst of five. */
  policeIcmp(name, rate) {
    const bucket = new TokenBucket(5, 1000 / rate);
    this.nodes.get(name).firewall = (datagram) => kindOf(datagram) !== "udp" && !bucket.take(this.clock.now());
  }

  openFirewall(name) {
    this.nodes.get(name).firewall = undefined;
  }

  answerLikeIos(name) {
    this.nodes.get(name).isLikeIos = true;
  }

  neighborName(name, neighbor) {
    return withZone(ip(this.address(neighbor, name)), this.port(name, neighbor).interface);
  }

  trust(name, neighbor, prefix) {
    return trustNeighbor(this.router(name), this.neighborName(name, neighbor), prefix && parsePrefix(prefix));
  }

  distrust(name, neighbor, prefix) {
    return trustNeighbor(this.router(name), this.neighborName(name, neighbor), prefix && parsePrefix(prefix), false);
  }

  setLink(a, b, up) {
    this.simPort(a, b).subnet.setUp(up);
  }

  setLoss(a, b, percent) {
    this.simPort(a, b).subnet.loss = percent / 100;
  }

  simPort(name, towards) {
    return this.nodes.get(name).ports.find((port) => port.name === this.port(name, towards).interface);
  }

  connect(name, towards, heard) {
    const node = this.nodes.get(name);
    const port = this.simPort(name, towards);
    node.onRip = (arrival, source, bytes) =>
      arrival === port &&
      heard.push({ time: this.now(), source: formatAddress(source), bytes, ...parse(bytes, this.family === IPV6) });
    return (bytes, { to, from, sourcePort } = {}) =>
      node.sendRip(
        {
          interfaceIndex: port.index,
          source: from ? ip(from) : port.local,
          destination: to ? ip(to) : this.family.group,
          ttl: this.family === IPV6 ? 255 : undefined,
        },
        bytes,
        sourcePort,
      );
  }

  via(name, prefix) {
    const { address, length } = parsePrefix(prefix);
    const nextHops = this.nodes.get(name).table.exactMatch(address, length) ?? [];
    return nextHops.map((hop) => this.nameOf(formatAddress(hop.gateway))).sort();
  }

  changes(name) {
    return this.history.filter((change) => change.node === name);
  }

  show(name, topic) {
    const router = this.router(name);
    if (topic === "findings") return router.findings.all();
    if (topic === "neighbors") return neighborViews(router);
    if (topic === "interfaces") return interfaceViews(router);
    return [...routeViews(router, topic.split(" ")[1])].filter(Boolean);
  }

  /** Returns the route with its claims. This is the synchronous form of `routeOf`. */
  view(name, prefix) {
    return this.show(name, "routes claims").find((route) => route.prefix === prefix);
  }
}
