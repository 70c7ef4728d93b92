import { interpretLab } from "../../src/lab/file/plan.js";
import { gatewayOf } from "../../src/lab/file/topology.js";
import { formatAddress } from "../../src/wire/address.js";
import { ip, packets } from "./packets.js";

/** A scripted neighbor, which announces exactly what the test tells it to. Its node forwards by static routes. */
class Script {
  heard = [];

  constructor(world, name, towards) {
    this.world = world;
    this.address = world.address(name, towards);
    this.send = world.connect(name, towards, this.heard);
  }

  claim(claims, header, fields) {
    for (const bytes of packets(claims, header, fields)) this.send(bytes);
  }

  /** Announces the claims now, and then once a second until the next call of `insist` or `fallSilent`. */
  insist(claims, header, fields) {
    this.fallSilent();
    this.claim(claims, header, fields);
    this.stop =
      this.send.repeat?.(packets(claims, header, fields)) ??
      this.world.every(1, () => this.claim(claims, header, fields));
  }

  fallSilent() {
    this.stop?.();
  }

  responses() {
    return this.heard.filter((packet) => packet.command === "response");
  }

  /** Returns the last metric that this neighbor received for each prefix. */
  table() {
    return Object.assign({}, ...this.responses().map((packet) => packet.routes));
  }
}

/** The base class of `VirtualWorld` and `KernelWorld`. A description has the contents of a lab file. */
export class World {
  constructor(description, options) {
    this.options = options;
    this.plan = interpretLab(description);
    this.topology = this.plan.topology;
    /** The address family that scripted neighbors use, and that `address` returns. */
    this.family = this.topology.families.at(-1);
    for (const [name, addresses] of Object.entries(options.addresses ?? {})) {
      for (const [towards, address] of Object.entries(addresses)) this.port(name, towards).addresses = [ip(address)];
    }
  }

  /** Returns a node's port. `towards` is the name of a neighbor or of an interface. */
  port(name, towards) {
    const { ports } = this.topology.node(name);
    const direct = ports.find((port) => [towards, `to-${towards}`].includes(port.interface));
    return direct ?? ports.find((port) => port.subnet.ports.some((other) => other.node.name === towards));
  }

  /** Returns the address by which `towards` knows the node as a neighbor. */
  address(name, towards) {
    return formatAddress(gatewayOf(this.port(name, towards), this.family));
  }

  nameOf(address) {
    return this.topology.ownerOf(ip(address))?.name ?? address;
  }

  script(name, towards) {
    return new Script(this, name, towards);
  }

  async routeOf(name, prefix) {
    return (await this.show(name, "routes claims")).find((route) => route.prefix === prefix);
  }

  async claimOf(name, prefix, neighbor) {
    return (await this.routeOf(name, prefix))?.claims.find((claim) => this.nameOf(claim.neighbor) === neighbor);
  }

  /** Returns every neighbor that has ever been the node's next hop for the prefix. */
  everVia(name, prefix) {
    return [...new Set(this.changes(name).flatMap((change) => (change.prefix === prefix ? change.via : [])))].sort();
  }

  /** Waits until `check` stops throwing, and throws its last error if it never does. */
  async until(seconds, check) {
    let failure: unknown;
    const passes = async () => {
      try {
        await check();
        return true;
      } catch (error) {
        failure = error;
        return false;
      }
    };
    if (!(await this.holdsWithin(seconds, passes))) throw failure;
  }
}
