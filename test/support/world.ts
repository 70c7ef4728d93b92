import { interpretLab } from "../../src/lab/file/plan.js";
import { gatewayOf } from "../../src/lab/file/topology.js";
import { formatAddress } from "../../src/wire/address.js";
import { ip, packets } from "./packets.js";

/** A neighbor that says exactly what it is told to. Its node forwards by the routes that the story gives it. */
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

  /** Claims now, and once a second until told otherwise. */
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
    return this.heard.filter((each) => each.command === "response");
  }

  /** The last metric that it heard for each prefix. */
  table() {
    return Object.assign({}, ...this.responses().map((each) => each.routes));
  }
}

/** What the virtual and the real network share. A description is what a lab file would hold. */
export class World {
  constructor(description, options) {
    this.options = options;
    this.plan = interpretLab(description);
    this.topology = this.plan.topology;
    /** The one that scripts speak, and that addresses are given in. */
    this.family = this.topology.families.at(-1);
    for (const [name, addresses] of Object.entries(options.addresses ?? {})) {
      for (const [towards, address] of Object.entries(addresses)) this.port(name, towards).addresses = [ip(address)];
    }
  }

  /** A node's port towards a neighbor, or the one with this name. */
  port(name, towards) {
    const { ports } = this.topology.node(name);
    const direct = ports.find((port) => [towards, `to-${towards}`].includes(port.interface));
    return direct ?? ports.find((port) => port.subnet.ports.some((other) => other.node.name === towards));
  }

  /** As its neighbors know it. */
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

  /** Every neighbor that the node's table has ever had for the prefix. */
  everVia(name, prefix) {
    return [...new Set(this.changes(name).flatMap((each) => (each.prefix === prefix ? each.via : [])))].sort();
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
