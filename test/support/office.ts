/**
 * A small network with users, on the virtual clock and with RIP's default timers. Tests write its addresses in IPv4, and
 * it builds them in either family: 172.20.5.1/24 becomes 2001:db8:ac14:5::1/64.
 */
import { parseAddress, parsePrefix } from "../../src/settings/notation.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { SimNetwork, SimSubnet } from "../../src/sim/network.js";
import { SimNode } from "../../src/sim/node.js";
import { followPacket } from "../../src/sim/packet-path.js";
import { UserTraffic } from "../../src/sim/user-traffic.js";
import { contains, formatPrefix } from "../../src/wire/address.js";
import { FAMILIES } from "../../src/wire/family.js";
import { decodeUdpHeaders } from "../../src/wire/ip.js";

export const HOME = "172.30.0.1";

export class Office {
  nodes = new Map();
  settings = new Map();
  links = new Map();
  flows = [];
  /** The probes that r has sent, each with its time in seconds. */
  probes = [];
  /** For each node, a test of the arriving packets that it drops. `kind` is "udp", "echo", "answer" or "traffic". */
  filters = new Map();

  constructor(family = "ipv4", seed = 1) {
    this.family = FAMILIES[family];
    this.network = new SimNetwork({ family: this.family, seed, delay: 1, icmpLimits: true });
    this.clock = this.network.clock;
    this.traffic = new UserTraffic(this.network, () => this.flows, this.discards);
    this.traffic.start();
  }

  discards = (node, packet) => this.filters.get(node.name)?.({ ...packet, kind: "traffic" }) ?? false;

  text(written) {
    if (this.family.name === "ipv4" || written.includes(":")) return written;
    const [address, length] = written.split("/");
    if (length === "0") return "::/0";
    const [a, b, c, d] = address.split(".").map(Number);
    const site = `2001:db8:${(a * 256 + b).toString(16)}:${c.toString(16)}`;
    if (length === "25") return formatPrefix(parsePrefix(`${site}::/65`));
    const bits = { 16: 48, 24: 64 }[length];
    return bits ? formatPrefix(parsePrefix(`${site}::/${bits}`)) : `${site}::${d.toString(16)}`;
  }

  address = (written) => parseAddress(this.text(written));
  prefix = (written) => parsePrefix(this.text(written));
  router = (name = "r") => this.node(name).router;

  node(name) {
    if (this.nodes.has(name)) return this.nodes.get(name);
    const node = Object.assign(new SimNode(this.network, name), { keepsMemory: true });
    node.drops = ({ source, destination, isAnswer, bytes, prober }) => {
      const kind = isAnswer ? "answer" : decodeUdpHeaders(bytes) ? "udp" : "echo";
      const isFirstHop = !isAnswer && prober.name === "r" && this.links.has(`r ${name}`);
      if (isFirstHop) this.probes.push({ time: this.now(), through: name, destination, kind });
      return this.filters.get(name)?.({ source, destination, kind }) ?? false;
    };
    this.nodes.set(name, node);
    return node;
  }

  /** Joins the routers in a row. An unnumbered link borrows the address of each end's first LAN. */
  chain(names, { isUnnumbered = false } = {}) {
    const nodes = names.split(" ").map((name) => this.node(name));
    for (const [index, far] of nodes.slice(1).entries()) {
      const near = nodes[index];
      const base = `10.0.${this.links.size / 2}`;
      const subnet = new SimSubnet(this.prefix(`${base}.0/24`));
      const attach = (node, other, host) =>
        isUnnumbered
          ? node.attachUnnumbered(subnet, node.ports[0].address, other.ports[0].address, `to-${other.name}`)
          : node.attach(subnet, this.address(`${base}.${host}`), `to-${other.name}`);
      const ports = [attach(near, far, 1), attach(far, near, 2)];
      this.links.set(`${near.name} ${far.name}`, ports);
      this.links.set(`${far.name} ${near.name}`, ports.toReversed());
    }
  }

  /** Builds a /24 from `{ router: address }`, with hosts that use the first router. A host is named by its address. */
  lan(routers, hosts = []) {
    const subnet = new SimSubnet(this.prefix(`${Object.values(routers)[0].replace(/\d+$/, "0")}/24`));
    const ports = Object.entries(routers).map(([name, address]) =>
      this.node(name).attach(subnet, this.address(address), `lan${this.node(name).ports.length}`),
    );
    for (const address of hosts) {
      const host = Object.assign(this.node(this.nodes.has(address) ? `second ${address}` : address), { isHost: true });
      const { index } = host.attach(subnet, this.address(address), "eth0");
      host.table.install(this.family.unspecified, 0, [{ gateway: ports[0].local, interfaceIndex: index }]);
    }
    return ports;
  }

  /** Adds a static route through a neighbor, or a null route. */
  route(name, written, via) {
    const { address, length } = this.prefix(written);
    const [near, far] = this.links.get(`${name} ${via}`) ?? [];
    this.node(name).table.install(address, length, via ? [{ gateway: far.local, interfaceIndex: near.index }] : []);
  }

  /** Starts RIP, or changes its settings. Only r validates, unless `validation` is given. */
  run(names, changes = {}) {
    for (const name of names.split(" ")) {
      const families = this.family.name;
      const written = {
        interfaces: [
          { name: "to-*", families },
          { name: "lan*", passive: true, families, advertise: !changes.hidesLans },
        ],
        validation: { mode: name === "r" ? "enforce" : "off" },
        ...this.settings.get(name),
        ...changes,
      };
      delete written.hidesLans;
      this.settings.set(name, written);
      const settings = interpretSettings(written).routerFor(this.family);
      if (this.router(name)) this.router(name).configure(settings);
      else this.node(name).start(settings);
    }
  }

  /** The router announces the prefix, and has a static route for it through `via`, or a null route. */
  announce(name, written, { metric = 1, via = undefined } = {}) {
    this.run(name, { originate: [{ prefix: this.text(written), metric }] });
    this.route(name, written, via);
  }

  restart(name = "r", whileDown = () => {}) {
    const node = this.node(name);
    node.router.stop(() => {}, { keepsRoutes: true });
    this.pass(1);
    node.router = undefined;
    node.table.clear();
    whileDown();
    this.run(name);
  }

  setLink(a, b, isUp) {
    this.links.get(`${a} ${b}`)[0].subnet.setUp(isUp);
  }

  filter(name, drops) {
    this.filters.set(name, drops);
    this.network.forwardingChanged();
  }

  dropTrafficTo(name, written) {
    this.filter(name, ({ destination }) => contains(this.prefix(written), destination));
  }

  setPower(host, isOn) {
    this.node(host).answersArp = isOn;
    this.network.forwardingChanged();
  }

  /** The users at r begin to send to these addresses. */
  use(...addresses) {
    this.flows.push(...addresses.map((address) => this.flowTo(address)));
    this.network.forwardingChanged();
  }

  flowTo = (address) => ({ sender: this.node("r"), source: this.address(HOME), destination: this.address(address) });

  /** Whether r's traffic reaches the first node that was given this address. */
  reaches(address) {
    const { end, nodes } = followPacket(this.node("r"), this.flowTo(address), this.discards);
    return end === "arrived" && !nodes.at(-1).name.startsWith("second");
  }

  via(written, name = "r") {
    const { address, length } = this.prefix(written);
    const node = this.node(name);
    const hops = node.table.exactMatch(address, length) ?? [];
    return hops
      .map(({ interfaceIndex }) => node.portAt(interfaceIndex).name.slice(3))
      .sort()
      .join("+");
  }

  /** The hosts that r has learned in the prefix, by the last part of their addresses. */
  learned(written) {
    const { address, length } = this.prefix(written);
    const { validator, speaker } = this.router();
    const { learned } = validator.protectionOf(speaker.rib.routes.find(address, length));
    return learned.map(({ address }) => (typeof address === "number" ? address & 255 : address.charCodeAt(7)));
  }

  alerts = (name = "r") =>
    this.router(name)
      .findings.all()
      .filter(({ severity }) => severity === "alert");

  now = () => this.clock.now() / 1000;

  pass(seconds) {
    this.clock.advance(seconds * 1000);
  }

  /** Returns the values that `read` takes in the next seconds, each once. */
  watch(seconds, read) {
    const seen = new Set();
    for (let step = 0; step < seconds * 10; step++, this.pass(0.1)) seen.add(read());
    return [...seen];
  }

  /** Returns after how many seconds the condition holds, or Infinity if it does not within `limit`. */
  timeUntil(condition, limit = 120) {
    const start = this.now();
    for (; !condition(); this.pass(0.1)) if (this.now() > start + limit) return Infinity;
    return this.now() - start;
  }
}

/** x - r - h - g - d. The users are at r, and nothing runs yet. */
export function line(family, seed) {
  const office = new Office(family, seed);
  office.lan({ r: HOME });
  office.chain("x r h g d");
  return office;
}

/** r - p - d, and the longer r - a - b - d. */
export function diamond(family, seed) {
  const office = new Office(family, seed);
  office.lan({ r: HOME });
  office.chain("r p d");
  office.chain("r a b d");
  return office;
}
