/**
 * Implements `riptp lab judge`, which tests the `expectations` of a lab that is up against the network's current state.
 */
import * as z from "zod";
import { UserError } from "../../settings/user-error.js";
import { inParallel } from "../backends/commands.js";
import { labsInState } from "../backends/live-labs.js";
import { LabEntry } from "../backends/registry.js";
import type { LabNode, Port } from "../file/topology.js";
import { Judge, type Judgement } from "./judge.js";
import type { Lab } from "./lab.js";
import { isListening } from "./liveness.js";
import { momentOf } from "./moments.js";
import { labOf, saveMoment } from "./progress.js";
import type { LabResult, RunOptions } from "./run.js";
import type { LabEvent } from "./timeline.js";

const linksSchema = z.array(z.object({ ifname: z.string(), flags: z.array(z.string()) }));

/** A port without a carrier counts as down, because the other end of its link is down. */
async function downPortsOf(lab: Lab, node: LabNode): Promise<Port[]> {
  const links = linksSchema.parse(JSON.parse(await lab.exec(node, ["ip", "-json", "link"])));
  const live = new Set(links.filter(({ flags }) => flags.includes("LOWER_UP")).map(({ ifname }) => ifname));
  return node.ports.filter((port) => !live.has(port.interface));
}

/**
 * Replaces the timeline's record of links and routers with their real state, which the user may have changed by hand.
 * Nothing is saved, so the timeline is unaffected. Returns a sentence for each port and router that is down.
 */
async function readLiveState(lab: Lab): Promise<string[]> {
  const { topology } = lab.plan;
  const downPorts = (await inParallel([...topology.nodes.values()], (node) => downPortsOf(lab, node))).flat();
  lab.downPorts.clear();
  for (const port of downPorts) {
    lab.downPorts.add(port);
    lab.linkFailures.push({ time: Date.now(), port });
  }
  const routers = [...lab.plan.routers.keys()];
  await inParallel(routers, async (router) => {
    if (await isListening(lab, router)) lab.running.add(router);
    else lab.running.delete(router);
  });
  const stopped = routers.filter((router) => !lab.running.has(router));
  return [
    ...downPorts.map((port) => `${port.node.name}'s interface ${port.interface} is down`),
    ...stopped.map(({ name }) => `${name} is not running`),
  ];
}

/** Judging changes nothing in the lab, so it can be repeated, and can run while the timeline is being played. */
export async function judgeNow(
  labName: string | undefined,
  { signal, tell }: Omit<RunOptions, "backend">,
): Promise<LabResult> {
  const lab = labOf(LabEntry.choose(await labsInState("up"), labName), signal);
  if (lab.plan.expectations.length === 0) {
    throw new UserError(
      `${lab.plan.name} has no \`expectations\` to judge. Add them to its file, and bring the lab up again. ` +
        "The `expect` steps of a timeline are judged only by `riptp lab play`",
    );
  }
  const report = (event: LabEvent) => {
    saveMoment(lab, momentOf(event));
    tell(event, lab.began);
  };
  for (const text of await readLiveState(lab)) report({ time: Date.now(), kind: "progress", text });
  const judgements: Judgement[] = [];
  for (const expectation of lab.plan.expectations) {
    const judgement = await new Judge(lab, "now").judge(expectation);
    judgements.push(judgement);
    report({ time: Date.now(), kind: "judgement", judgement });
  }
  return { passed: judgements.every(({ passed }) => passed), expectations: judgements };
}
