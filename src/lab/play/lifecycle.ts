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
import { LAST_LINES, type Lab, START_LIMIT } from "./lab.js";

const isInDocker = ({ entry }: Lab): boolean => entry.record.backend === "docker";

/** `wired` is awaited before the first router starts. */
export async function buildLab(
  lab: Lab,
  options: BuildOptions = {},
  wired?: () => Promise<void> | undefined,
): Promise<void> {
  const { topology, routers } = lab.plan;
  const nodes = [...topology.nodes.values()];
  // A container's root writes here without the power to overrule permissions. The lab's folder keeps others out.
  for (const folder of nodes.flatMap((node) => [lab.home(node), join(lab.home(node), "state")])) {
    mkdirSync(folder);
    chmodSync(folder, 0o777);
  }
  await lab.backend.create(topology, { ...options, signal: lab.signal });
  await inParallel(nodes, async (node) => {
    lab.signal.throwIfAborted();
    await lab.exec(node, ["ip", "-batch", "-"], addressCommands(node).join("\n"));
    const watcher = options.lasting ? linkWatcherScript(node) : undefined;
    if (watcher) await lab.launch(node, "links", ["sh", "-c", watcher]);
  });
  await wired?.();
  lab.began = Date.now();
  options.progress?.(`starting ${routers.size} routers in ${isInDocker(lab) ? "containers" : "network namespaces"}`);
  let started = 0;
  await inParallel([...routers], async ([router, plan]) => {
    lab.writeConfig(router, plan);
    writeClient(lab, router);
    if (plan.firewall.length > 0)
      await lab.exec(router, ["nft", "-f", "-"], `${firewallRules(plan.firewall).join("\n")}\n`);
    const only = router.families.includes(IPV6) ? [] : ["-4"];
    await lab.launch(router, "routes", ["env", "TZ=UTC0", "ip", "-tshort", "-oneline", ...only, "monitor", "route"]);
    if (!plan.stopped) await startRouter(lab, router);
    if (++started % 25 === 0) options.progress?.(`${started} of ${routers.size} have started`);
  });
}

function writeClient(lab: Lab, router: LabNode): void {
  const [client, folder] = [clientOf(router, lab.home(router)), join(lab.home(router), "bin")];
  if (!client) return;
  mkdirSync(folder);
  writeFileSync(join(folder, client.name), client.script);
  for (const path of [folder, join(folder, client.name)]) chmodSync(path, 0o755);
}

/** Returns once it answers. One that ends, or refuses a line of its configuration, throws. */
export async function startRouter(lab: Lab, router: LabNode): Promise<void> {
  if (lab.running.has(router)) return;
  const [speaker, home, programs] = [speakerOf(router), lab.home(router), lab.programsOf(router)];
  const earlier = programs.map(({ name }) => lab.log(router, name).length);
  const until = async (isReady: () => Promise<unknown> | boolean, started: Program[]) => {
    const look = async () => {
      if (await isReady()) return true;
      const death = await lab.deathOf(router, started);
      return death ? Promise.reject(death) : false;
    };
    if (!(await waitFor(look, START_LIMIT, lab.signal)))
      throw new UserError(`${router.name} did not start in ${START_LIMIT} s`);
  };
  try {
    for (const program of programs) {
      rmSync(program.socket, { force: true });
      await lab.launch(router, program.name, program.argv);
      await until(() => existsSync(program.socket), [program]);
      if (isInDocker(lab)) await lab.exec(router, ["chmod", "a+rw", program.socket]);
    }
    // BIRD and FRR open their sockets before they read their configuration.
    await until(() => speaker.metrics(home).catch(() => false), programs);
    for (const [index, { name }] of programs.entries()) {
      const check = (argv: readonly string[]) => tryRun(lab.backend.command(router, argv));
      const refusals = (await speaker.refusals?.(lab.log(router, name).slice(earlier[index]), check, home, name)) ?? [];
      if (refusals.length > 0)
        throw new UserError(
          [`${name} on ${router.name} refuses its configuration:`, ...refusals.slice(0, LAST_LINES)].join("\n  "),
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

/** Puts the files in its folder into force. */
export async function reloadRouter(lab: Lab, router: LabNode): Promise<void> {
  const { reload } = speakerOf(router);
  if (reload && lab.running.has(router) && (await lab.isAlive(router))) return reload(lab.home(router));
  await stopRouter(lab, router);
  await startRouter(lab, router);
}
