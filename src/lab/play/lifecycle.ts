/** Builds a lab, and starts and stops its routers. */
import { chmodSync, existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../../settings/user-error.js";
import { IPV6 } from "../../wire/family.js";
import type { BuildOptions } from "../backends/backend.js";
import { inParallel, tryRun, waitFor } from "../backends/commands.js";
import { addressCommands, firewallRules, linkWatcherScript } from "../backends/node-setup.js";
import type { Program } from "../backends/speakers/kind.js";
import { clientOf, speakerOf } from "../backends/speakers.js";
import type { LabNode } from "../file/topology.js";
import { type Lab, MAX_QUOTED_LOG_LINES, START_TIMEOUT_SECONDS } from "./lab.js";

const isInDocker = ({ entry }: Lab): boolean => entry.record.backend === "docker";

/**
 * Creates and configures the nodes, and starts the routers. `beforeStart` is awaited before the first router starts.
 */
export async function buildLab(
  lab: Lab,
  options: BuildOptions = {},
  beforeStart?: () => Promise<void> | undefined,
): Promise<void> {
  const { topology, routers } = lab.plan;
  const nodes = [...topology.nodes.values()];
  // A container's root must write here, and cannot override permissions. The lab's private folder keeps other users
  // out.
  for (const folder of nodes.flatMap((node) => [lab.home(node), join(lab.home(node), "state")])) {
    mkdirSync(folder);
    chmodSync(folder, 0o777);
  }
  await lab.backend.create(topology, { ...options, signal: lab.signal });
  await inParallel(nodes, async (node) => {
    lab.signal.throwIfAborted();
    await lab.exec(node, ["ip", "-batch", "-"], addressCommands(node).join("\n"));
    const watcher = options.persistent ? linkWatcherScript(node) : undefined;
    if (watcher) await lab.launch(node, "links", ["sh", "-c", watcher]);
  });
  await beforeStart?.();
  lab.began = Date.now();
  options.progress?.(`starting ${routers.size} routers in ${isInDocker(lab) ? "containers" : "network namespaces"}`);
  let started = 0;
  await inParallel([...routers], async ([router, plan]) => {
    lab.writeConfig(router, plan);
    writeClient(lab, router);
    if (plan.firewall.length > 0)
      await lab.exec(router, ["nft", "-f", "-"], `${firewallRules(plan.firewall).join("\n")}\n`);
    const familyFlags = router.families.includes(IPV6) ? [] : ["-4"];
    await lab.launch(router, "routes", [
      "env",
      "TZ=UTC0",
      "ip",
      "-tshort",
      "-oneline",
      ...familyFlags,
      "monitor",
      "route",
    ]);
    if (!plan.stopped) await startRouter(lab, router);
    if (++started % 25 === 0) options.progress?.(`${started} of ${routers.size} have started`);
  });
}

function writeClient(lab: Lab, router: LabNode): void {
  const client = clientOf(router, lab.home(router));
  const folder = join(lab.home(router), "bin");
  if (!client) return;
  mkdirSync(folder);
  writeFileSync(join(folder, client.name), client.script);
  for (const path of [folder, join(folder, client.name)]) chmodSync(path, 0o755);
}

/** Returns once the router answers. Throws if one of its daemons exits or rejects a line of its configuration. */
export async function startRouter(lab: Lab, router: LabNode): Promise<void> {
  if (lab.running.has(router)) return;
  const speaker = speakerOf(router);
  const home = lab.home(router);
  const programs = lab.programsOf(router);
  const logOffsets = programs.map(({ name }) => lab.log(router, name).length);
  const waitUntil = async (isReady: () => Promise<unknown> | boolean, started: Program[]) => {
    const poll = async () => {
      if (await isReady()) return true;
      const exitError = await lab.deathOf(router, started);
      return exitError ? Promise.reject(exitError) : false;
    };
    if (!(await waitFor(poll, START_TIMEOUT_SECONDS, lab.signal)))
      throw new UserError(`${router.name} did not start in ${START_TIMEOUT_SECONDS} s`);
  };
  try {
    for (const program of programs) {
      rmSync(program.socket, { force: true });
      await lab.launch(router, program.name, program.argv);
      await waitUntil(() => existsSync(program.socket), [program]);
      if (isInDocker(lab)) await lab.exec(router, ["chmod", "a+rw", program.socket]);
    }
    // BIRD and FRR open their sockets before they read their configuration.
    await waitUntil(() => speaker.metrics(home).catch(() => false), programs);
    for (const [index, { name }] of programs.entries()) {
      const check = (argv: readonly string[]) => tryRun(lab.backend.command(router, argv));
      const configErrors =
        (await speaker.configErrors?.(lab.log(router, name).slice(logOffsets[index]), check, home, name)) ?? [];
      if (configErrors.length > 0)
        throw new UserError(
          [`${name} on ${router.name} rejects its configuration:`, ...configErrors.slice(0, MAX_QUOTED_LOG_LINES)].join(
            "\n  ",
          ),
        );
    }
  } catch (error) {
    await endAll(lab, router, "KILL");
    throw error;
  }
  lab.running.add(router);
}

export async function stopRouter(lab: Lab, router: LabNode, signal = "TERM"): Promise<void> {
  if (lab.running.delete(router)) await endAll(lab, router, signal);
}

async function endAll(lab: Lab, router: LabNode, signal: string): Promise<void> {
  for (const { name } of lab.programsOf(router).reverse()) await lab.end(router, name, signal);
}

/** Applies the configuration files in the router's folder, by a reload if possible and otherwise by a restart. */
export async function reloadRouter(lab: Lab, router: LabNode): Promise<void> {
  const { reload } = speakerOf(router);
  if (reload && lab.running.has(router) && (await lab.isAlive(router))) return reload(lab.home(router));
  await stopRouter(lab, router);
  await startRouter(lab, router);
}
