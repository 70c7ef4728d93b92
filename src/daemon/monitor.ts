/**
 * Implements `riptp monitor`, the RIP-TP paper's auxiliary device. It runs a Router in `observe` for each family, which
 * sends no RIP and installs no routes.
 */

import { resolve } from "node:path";
import { secureRandom, systemClock } from "../linux/clock.js";
import { HostInterfaces } from "../linux/host-interfaces.js";
import { Job } from "../linux/job.js";
import { missingPrivileges } from "../linux/privileges.js";
import { ProbeSockets } from "../linux/probe-sockets.js";
import { UdpTap } from "../linux/udp-tap.js";
import { selectInterface } from "../rip/interface-selection.js";
import { linkLocalLinkOf, subnetsOf } from "../rip/links.js";
import type { HostInterface } from "../rip/ports.js";
import { Router, type RouterSettings } from "../router/router.js";
import { type Log, ThrottledLog } from "../runtime/log.js";
import { hint, quoted } from "../settings/document.js";
import { interpretSettings, readSettings, type Settings } from "../settings/settings.js";
import { UserError } from "../settings/user-error.js";
import type { Key } from "../wire/auth.js";
import { FAMILIES, type Family, type FamilyName, IPV4, IPV6 } from "../wire/family.js";
import { MAX_RIPNG_SIZE } from "../wire/ripng.js";
import type { DaemonAccess } from "./control/protocol.js";
import { openControlSocket } from "./control/server.js";
import { withLogger } from "./logger.js";
import { Problems } from "./problems.js";
import { closeUnaskedDebugger } from "./signals.js";

const INTERFACE_POLL_MS = 2000;
const ALWAYS = { from: -Infinity, until: Infinity };

export interface MonitorOptions {
  readonly name: string;
  readonly config: string | undefined;
  readonly families: readonly FamilyName[] | undefined;
  readonly keys: readonly Key[];
  readonly socket: string | undefined;
}

function listeningOnly(settings: RouterSettings, { name, keys }: MonitorOptions, host: HostInterface): RouterSettings {
  const { family } = settings;
  const plain = interpretSettings({ interfaces: [{ name, families: family.name }] }).routerFor(family);
  const configured = selectInterface(settings, host)?.entry;
  const chain = [...(configured?.keys ?? []), ...keys.map((key) => ({ ...key, send: ALWAYS, accept: ALWAYS }))];
  const { timers, limits, audit, validation } = settings;
  return {
    ...{ ...plain, timers, limits, audit, maxPaths: 64, validation: { ...validation, mode: "observe" } },
    interfaces: plain.interfaces.map((entry) => ({
      ...entry,
      cost: configured?.cost ?? 1,
      send: "none",
      receive: "both",
      keys: family === IPV4 ? chain : [],
      timers: configured?.timers,
      failSecure: configured?.failSecure ?? false,
    })),
  };
}

/** The monitored interface, with its addresses of one family. */
interface MonitoredInterface {
  readonly family: Family;
  readonly hosts: HostInterfaces;
  readonly host: HostInterface;
}

function findInterface(family: Family, name: string): MonitoredInterface {
  const hosts = new HostInterfaces(family);
  hosts.load();
  const host = hosts.all().find((candidate) => candidate.name === name);
  if (host) return { family, hosts, host };
  const known = hosts.all().map((candidate) => candidate.name);
  throw new UserError(`there is no interface ${quoted(name)}; ${hint(name, known)}`);
}

const canListen = ({ family, host }: MonitoredInterface): boolean =>
  !host.loopback && (family === IPV4 ? subnetsOf(host).length > 0 : linkLocalLinkOf(host) !== undefined);

function interfacesToMonitor(
  { name, families, config }: MonitorOptions,
  settings: Settings,
): [MonitoredInterface, ...MonitoredInterface[]] {
  const all = Object.values(FAMILIES).map((family) => findInterface(family, name));
  const isWanted = ({ family, host }: MonitoredInterface) =>
    families
      ? families.includes(family.name)
      : config !== undefined && selectInterface(settings.routerFor(family), host);
  const [first = all.find(canListen) ?? findInterface(IPV4, name), ...more] = all.filter(isWanted);
  const unusable = [first, ...more].find((monitored) => !canListen(monitored));
  if (!unusable) return [first, ...more];
  const need = unusable.family === IPV6 ? "a link-local address" : "an IPv4 address to probe from";
  throw new UserError(`${name} must be up on a link, with ${need}`);
}

/** Runs until SIGTERM or SIGINT. */
export async function runMonitor(options: MonitorOptions): Promise<void> {
  const { name, config, socket } = options;
  const stopped = new Promise((done) => process.on("SIGTERM", done).on("SIGINT", done));
  const settings = config ? readSettings(config) : interpretSettings({ interfaces: [name] });
  const [first, ...more] = interfacesToMonitor(options, settings);
  const missing = missingPrivileges(["NET_RAW"]);
  if (missing) throw new UserError(missing);

  await closeUnaskedDebugger();
  const { written } = settings;
  await withLogger(written["log-level"], async (log) => {
    const start = (monitored: MonitoredInterface) =>
      listen(monitored, listeningOnly(settings.routerFor(monitored.family), options, monitored.host), log);
    const routers = [start(first), ...more.map(start)] as const;
    const problems = new Problems(() => routers);
    const daemon: DaemonAccess = {
      routers: () => routers,
      settings: () => written,
      problems: () => problems.review(),
      reload: () => "a monitor reads its settings only at its start",
    };
    problems.start();
    const closeSocket = socket === undefined ? undefined : await openControlSocket(resolve(socket), daemon);
    if (written.metrics)
      await (await import("./metrics.js")).openMetrics(written.metrics.address, written.metrics.port, daemon);
    log.info({ interface: name }, "monitoring: nothing is announced or installed");
    await stopped;
    closeSocket?.();
  });
}

function listen({ family, hosts, host: { name } }: MonitoredInterface, settings: RouterSettings, log: Log): Router {
  const throttled = new ThrottledLog(log, systemClock);
  const probes = new ProbeSockets(family, throttled, (datagram) => router.receiveAnswer(datagram));
  const router: Router = new Router(settings, {
    ...{ clock: systemClock, random: secureRandom, log, sequence: () => 0 },
    transport: new UdpTap(throttled, {
      ...{ family, port: family.port, maxPayloadSize: MAX_RIPNG_SIZE },
      receiver: (...arrival) => router.receiveRip(...arrival),
    }),
    forwarding: { install: () => {}, remove: () => {} },
    ...probes.ports,
  });
  const updateInterfaces = () => router.setInterfaces(hosts.all().filter((host) => host.name === name));
  function* poll(): Generator<void> {
    yield* hosts.loading();
    updateInterfaces();
    polling.request(INTERFACE_POLL_MS);
  }
  const polling = new Job(systemClock, poll, ({ message }) =>
    throttled.warn("cannot read the interfaces: it is tried again", () => ({ cause: message })),
  );
  updateInterfaces();
  polling.request(INTERFACE_POLL_MS);
  return router;
}
