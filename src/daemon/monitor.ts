/** The RIP-TP paper's auxiliary device: a Router in `observe` that cannot send RIP, and has no kernel table. */
import { resolve } from "node:path";
import { secureRandom, systemClock } from "../linux/clock.js";
import { HostInterfaces } from "../linux/host-interfaces.js";
import { Job } from "../linux/job.js";
import { missingPrivileges } from "../linux/privileges.js";
import { ProbeSockets } from "../linux/probe-sockets.js";
import { UdpTap } from "../linux/udp-tap.js";
import { subnetsOf } from "../rip/links.js";
import type { HostInterface } from "../rip/ports.js";
import { select } from "../rip/selection.js";
import { Router, type RouterSettings } from "../router/router.js";
import { type Log, ThrottledLog } from "../runtime/log.js";
import { hint, quoted } from "../settings/document.js";
import { interpretSettings, readSettings, type Settings } from "../settings/settings.js";
import { UserError } from "../settings/user-error.js";
import type { Key } from "../wire/auth.js";
import { RIP_PORT } from "../wire/rip.js";
import { openControlSocket } from "./control/server.js";
import { withLogger } from "./logger.js";
import { Problems } from "./problems.js";
import { closeUnaskedDebugger } from "./signals.js";

const INTERFACE_POLL = 2000;
const ALWAYS = { from: -Infinity, until: Infinity };

export interface MonitorOptions {
  readonly name: string;
  readonly config: string | undefined;
  readonly keys: readonly Key[];
  readonly socket: string | undefined;
}

function listeningOnly(settings: RouterSettings, { name, keys }: MonitorOptions, host: HostInterface): RouterSettings {
  const plain = interpretSettings({ interfaces: [name] }).router;
  const configured = select(settings, host)?.entry;
  const chain = [...(configured?.keys ?? []), ...keys.map((key) => ({ ...key, send: ALWAYS, accept: ALWAYS }))];
  const { timers, limits, audit, validation } = settings;
  return {
    ...{ ...plain, timers, limits, audit, maxPaths: 64, validation: { ...validation, mode: "observe" } },
    interfaces: plain.interfaces.map((each) => ({
      ...each,
      cost: configured?.cost ?? 1,
      send: "none",
      receive: "both",
      keys: chain,
      timers: configured?.timers,
      failSecure: configured?.failSecure ?? false,
    })),
  };
}

/** Runs until SIGTERM or SIGINT. */
export async function runMonitor(options: MonitorOptions): Promise<void> {
  const { name, config } = options;
  const stopped = new Promise((done) => process.on("SIGTERM", done).on("SIGINT", done));
  const hosts = new HostInterfaces();
  hosts.load();
  const host = hosts.all().find((each) => each.name === name);
  if (!host)
    throw new UserError(
      `there is no interface ${quoted(name)}; ${hint(
        name,
        hosts.all().map((each) => each.name),
      )}`,
    );
  if (host.loopback || subnetsOf(host).length === 0)
    throw new UserError(`${name} must be up on a link, with an IPv4 address to probe from`);
  const missing = missingPrivileges(["NET_RAW"]);
  if (missing) throw new UserError(missing);

  await closeUnaskedDebugger();
  const settings = config ? readSettings(config) : interpretSettings({ interfaces: [name] });
  await withLogger(settings.written["log-level"], async (log) => {
    const closeSocket = await start(
      options,
      listeningOnly(settings.router, options, host),
      settings.written,
      hosts,
      log,
    );
    await stopped;
    closeSocket?.();
  });
}

async function start(
  options: MonitorOptions,
  settings: RouterSettings,
  written: Settings["written"],
  hosts: HostInterfaces,
  log: Log,
): Promise<(() => void) | undefined> {
  const { name, socket } = options;
  const probes = new ProbeSockets(new ThrottledLog(log, systemClock), (datagram) => router.receiveAnswer(datagram));
  const router: Router = new Router(settings, {
    ...{ clock: systemClock, random: secureRandom, log, sequence: () => 0 },
    transport: new UdpTap({
      port: RIP_PORT,
      receiver: (index, source, port, payload) => router.receiveRip(index, source, port, payload),
    }),
    forwarding: { install: () => {}, remove: () => {} },
    sendProbe: (gateway, datagram, index) => probes.send(gateway, datagram, index),
  });
  const follow = () => router.setInterfaces(hosts.all().filter((each) => each.name === name));
  function* poll(): Generator<void> {
    yield* hosts.loading();
    follow();
    polling.request(INTERFACE_POLL);
  }
  const polling = new Job(systemClock, poll, ({ message }) =>
    router.speaker.log.warn("cannot read the interfaces: it is tried again", () => ({ cause: message })),
  );
  follow();
  polling.request(INTERFACE_POLL);
  const problems = new Problems(router);
  const subject = {
    router,
    settings: () => written,
    problems: () => problems.review(),
    reload: () => "a monitor reads its settings only at its start",
  };
  problems.start();
  const closeSocket = socket === undefined ? undefined : await openControlSocket(resolve(socket), subject);
  if (written.metrics)
    await (await import("./metrics.js")).openMetrics(written.metrics.address, written.metrics.port, subject);
  log.info({ interface: name }, "monitoring: nothing is announced or installed");
  return closeSocket;
}
