/** A lab in network namespaces, with the methods of `VirtualWorld`. */
import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { isInstalled, PATH, tryRun, waitFor } from "../../src/lab/backends/commands.js";
import { kernelRoutes, routeChanges } from "../../src/lab/play/kernel-routes.js";
import { Lab } from "../../src/lab/play/lab.js";
import { buildLab, startRouter, stopRouter } from "../../src/lab/play/lifecycle.js";
import { setLinkState, setLoss } from "../../src/lab/play/link-faults.js";
import { formatAddress } from "../../src/wire/address.js";
import { parse } from "./packets.js";
import { World } from "./world.js";

const NEIGHBOR = fileURLToPath(new URL("neighbor.js", import.meta.url));

/** Skips the test with a notice if a tool is missing, or fails it under CI. */
export function need(context, ...tools) {
  // Tests use only an engine that was named for them, and never the machine's own.
  if (tools.includes("docker") && !process.env.DOCKER_HOST)
    skip(context, "DOCKER_HOST names no engine (see .ci/with-docker)");
  const missing = tools.filter((tool) => !isInstalled(tool));
  if (missing.length > 0) skip(context, `${missing.join(" and ")} is not installed`);
}

/** Skips the test if nftables cannot rewrite packets, which some kernels forbid in a user namespace. */
export async function needRewriting(context) {
  need(context, "nft");
  if (process.getuid() === 0) return;
  const rule = "table ip t { chain c { ip saddr set 10.0.0.1; }; }";
  const { status } = await tryRun(["unshare", "--map-root-user", "--net", "nft", "-f", "-"], rule);
  if (status !== 0) skip(context, "this kernel lets only root rewrite packets");
}

function skip(context, notice) {
  if (process.env.CI === "true") throw new Error(notice);
  context.skip(notice);
}

export class KernelWorld extends World {
  timers = new Set();

  /** The world is removed when the test ends. */
  static async build(context, description, options = {}) {
    const world = new KernelWorld(description, options);
    const types = world.topology.routers().map((router) => router.type);
    need(context, ...(types.includes("bird") ? ["bird"] : []), ...(types.includes("frr") ? ["ripd"] : []));
    for (const [name, changes] of Object.entries(options.on ?? {})) {
      for (const entry of world.plan.routers.get(world.node(name)).settings.interfaces)
        Object.assign(entry, changes[entry.name]);
    }
    world.context = context;
    world.lab = await Lab.open(world.plan);
    context.onTestFinished(async () => {
      for (const timer of world.timers) clearInterval(timer);
      await world.lab.destroy();
    });
    await buildLab(world.lab);
    return world;
  }

  node(name) {
    return this.topology.node(name);
  }

  exec(name, ...argv) {
    return this.lab.exec(this.node(name), argv);
  }

  /** Runs riptp in the node, and returns its status and output. */
  riptp(name, ...argv) {
    return tryRun(this.lab.backend.command(this.node(name), [...this.lab.backend.riptp, ...argv]));
  }

  ip(name, ...commands) {
    return this.lab.exec(this.node(name), ["ip", "-batch", "-"], commands.join("\n"));
  }

  nft(name, rules) {
    need(this.context, "nft");
    return this.lab.exec(this.node(name), ["nft", "-f", "-"], `${rules}\n`);
  }

  log(name) {
    return this.lab.log(this.node(name), "riptp");
  }

  metrics(name, address = "127.0.0.1") {
    const fetching = `fetch("http://${address}:9520/metrics").then((answer) => answer.text()).then(console.log)`;
    return this.exec(name, process.execPath, "-e", fetching);
  }

  start(name) {
    return startRouter(this.lab, this.node(name));
  }

  stop(name, signal) {
    return stopRouter(this.lab, this.node(name), signal);
  }

  reconfigure(name, changes) {
    return this.lab.reconfigure(this.node(name), changes);
  }

  now() {
    return performance.now() / 1000;
  }

  holdsWithin(seconds, condition) {
    // The timeout is doubled to allow for a busy machine. Only a failure takes that long.
    return waitFor(condition, 2 * seconds + 5);
  }

  every(seconds, action) {
    const timer = setInterval(action, seconds * 1000);
    this.timers.add(timer);
    return () => clearInterval(timer);
  }

  route(name, prefix, via) {
    return this.ip(
      name,
      via === "blackhole"
        ? `route replace blackhole ${prefix}`
        : `route replace ${prefix} via ${this.address(via, name)} dev ${this.port(name, via).interface}`,
    );
  }

  addNetworks(name, prefixes) {
    return this.ip(name, ...prefixes.map((prefix) => `address add ${prefix.replace(".0/", ".1/")} dev lo`));
  }

  addHost(name, prefix) {
    return this.ip(name, `address add ${prefix} dev lo`);
  }

  filter(name, rule) {
    return this.nft(name, `table ip wall { chain in { type filter hook prerouting priority 0; ${rule}; }; }`);
  }

  firewall(name) {
    return this.filter(name, "ip daddr 172.0.0.0/8 drop");
  }

  dropUdp(name) {
    return this.filter(name, "ip daddr 172.0.0.0/8 meta l4proto udp drop");
  }

  ignorePing(name) {
    return this.filter(name, "icmp type echo-request drop");
  }

  policeIcmp(name, rate) {
    return this.filter(name, `meta l4proto icmp limit rate over ${rate}/second drop`);
  }

  openFirewall(name) {
    return this.nft(name, "delete table ip wall");
  }

  /** Makes the node answer probes that arrive from `from` as Cisco IOS does: from the incoming interface's address. */
  async answerLikeIos(name, from) {
    await needRewriting(this.context);
    const rules = `icmp type 3 icmp code 1 drop; icmp type 3 icmp code 3 ip saddr set ${this.address(name, from)}`;
    return this.nft(name, `table ip ios { chain out { type filter hook output priority 0; ${rules}; }; }`);
  }

  trust = (...args) => this.runTrustCommand("trust", ...args);
  distrust = (...args) => this.runTrustCommand("distrust", ...args);

  async runTrustCommand(command, name, neighbor, ...prefix) {
    const socket = ["--socket", join(this.lab.home(this.node(name)), "riptp.sock"), "--json"];
    const { stdout, stderr } = await this.riptp(name, command, this.address(neighbor, name), ...prefix, ...socket);
    return stdout ? JSON.parse(stdout) : stderr;
  }

  setLink(a, b, up) {
    return setLinkState(this.lab, this.topology.portsBetween([a, b]), up);
  }

  setLoss(a, b, percent) {
    need(this.context, "nft");
    return setLoss(this.lab, this.topology.portsBetween([a, b]), percent);
  }

  connect(name, towards, heard) {
    const [tool, ...argv] = this.lab.backend.command(this.node(name), [
      process.execPath,
      NEIGHBOR,
      this.address(name, towards),
      this.port(name, towards).interface,
    ]);
    const child = spawn(tool, argv, { stdio: ["pipe", "pipe", "inherit"], env: { ...process.env, PATH } });
    child.stdin.on("error", () => {});
    createInterface({ input: child.stdout }).on("line", (line) => {
      const [source, hex] = line.split(" ");
      const bytes = Buffer.from(hex, "hex");
      heard.push({ time: this.now(), source, bytes, ...parse(bytes, source.includes(":")) });
    });
    const writeLine = (word, packets) =>
      child.stdin.write(`${[word, ...packets.map((bytes) => Buffer.from(bytes).toString("hex"))].join(" ")}\n`);
    const send = (bytes, { to = formatAddress(this.family.group) } = {}) => writeLine(to, [bytes]);
    const repeat = (packets) => {
      writeLine("repeat", packets);
      return () => writeLine("repeat", []);
    };
    return Object.assign(send, { repeat });
  }

  async via(name, prefix) {
    return ((await this.table(name)).get(prefix) ?? []).map((gateway) => this.nameOf(gateway)).sort();
  }

  table(name) {
    return kernelRoutes(this.lab, this.node(name));
  }

  changes(name) {
    const changes = routeChanges(this.lab, this.node(name));
    return changes.map(({ prefix, removed, gateways }) => ({
      prefix,
      via: removed ? [] : gateways.map((gateway) => this.nameOf(gateway)),
    }));
  }

  show(name, topic) {
    return this.lab.show(this.node(name), topic);
  }
}
