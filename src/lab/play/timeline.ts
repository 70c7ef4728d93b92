/** Plays the steps of a lab's timeline, and describes each action in words. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Step } from "../file/steps.js";
import { type Port, prefixesText } from "../file/topology.js";
import { Judge, type Judgement } from "./judge.js";
import type { Lab } from "./lab.js";
import { startRouter, stopRouter } from "./lifecycle.js";
import { setLinkState, setLoss } from "./link-faults.js";
import { sendOrder, setTrust } from "./orders.js";
import { tamper } from "./tampering.js";
import { startTraffic } from "./traffic.js";

type Action = Exclude<Step, { kind: "say" | "wait" | "expect" }>;

export type LabEvent = { readonly time: number } & (
  | { readonly kind: "progress" | "say"; readonly text: string }
  | { readonly kind: "action"; readonly text: string; readonly action: Action }
  | { readonly kind: "judgement"; readonly judgement: Judgement }
  | { readonly kind: "claim"; readonly text: string; readonly story: readonly string[] }
);

/**
 * The timeline awaits the listener after a judgement, so that it can query the routers before the next step changes
 * them.
 */
export type LabListener = (event: LabEvent) => unknown;

function describeLink([first, second]: readonly Port[]): string {
  if (first?.subnet.kind === "stub") return `${first.node.name}'s network ${prefixesText(first.subnet)}`;
  return second
    ? `the link ${first?.node.name}–${second.node.name}`
    : `the link from ${first?.node.name} to ${first?.subnet.name}`;
}

function describe(action: Action): string {
  switch (action.kind) {
    case "fail":
      return `${describeLink(action.ports)} fails`;
    case "restore":
      return `${describeLink(action.ports)} is restored`;
    case "loss":
      return `${describeLink(action.ports)} loses ${action.percent} % of its packets`;
    case "stop":
    case "start":
      return `${action.router.name} ${action.kind}s`;
    case "misbehave":
      return `${action.router.name} begins to lie`;
    case "behave":
      return `${action.router.name} tells the truth again`;
    case "configure":
      return `${action.router.name} applies new settings: ${action.text}`;
    case "quarantine":
      return `the operator quarantines ${action.router.name}, with ${action.algorithm} as the recovery algorithm`;
    case "release":
      return `the operator releases ${action.router.name}`;
    case "trust":
    case "distrust":
      return `${action.router.name} ${action.kind}s ${action.ports[0]?.node.name}${action.prefix ? ` for ${action.prefix}` : ""}`;
    case "traffic":
      return `${action.traffic.from.name} sends ${action.traffic.protocol.toUpperCase()} to ${action.traffic.to.name}`;
    case "tamper":
      return `${action.router.name} ${action.tampering.harm}s ${action.tampering.percent} % of ${action.tampering.to ? `the packets to ${action.tampering.to}` : "what it forwards"}`;
  }
}

async function perform(lab: Lab, action: Action): Promise<void> {
  switch (action.kind) {
    case "fail":
    case "restore":
      return setLinkState(lab, action.ports, action.kind === "restore");
    case "loss":
      return setLoss(lab, action.ports, action.percent);
    case "stop":
      return stopRouter(lab, action.router);
    case "start":
      return startRouter(lab, action.router);
    case "misbehave":
      return lab.amend(action.router, { misbehave: action.misbehavior });
    case "behave":
      if (lab.tampering.delete(action.router)) await tamper(lab, action.router);
      return action.router.type === "riptp" ? lab.amend(action.router, { misbehave: undefined }) : undefined;
    case "traffic":
      return startTraffic(lab, action.traffic);
    case "tamper":
      lab.tampering.add(action.router);
      return tamper(lab, action.router, action.tampering);
    case "configure":
      return lab.amend(action.router, action.settings);
    case "quarantine":
    case "release":
      return sendOrder(lab, action.kind, action.router, action.algorithm);
    case "trust":
    case "distrust":
      return setTrust(lab, action);
  }
}

/** How far a timeline has been played. */
export interface Position {
  /** The number of steps that are done. */
  played: number;
  /** The time at which a step last changed something. */
  changedAt: number;
}

/** Plays the steps in order, and advances `position`. A failed expectation does not stop the timeline. */
export async function play(
  lab: Lab,
  steps: readonly Step[],
  emit: LabListener = () => {},
  position: Position = { played: 0, changedAt: Date.now() },
): Promise<Judgement[]> {
  const judgements: Judgement[] = [];
  for (const step of steps) {
    lab.signal.throwIfAborted();
    if (step.kind === "say") emit({ time: Date.now(), kind: "say", text: step.text });
    else if (step.kind === "wait") await sleep(step.seconds * 1000, undefined, { signal: lab.signal });
    else if (step.kind === "expect") {
      const judgement = await new Judge(lab, position.changedAt).judge(step.expectation);
      judgements.push(judgement);
      await emit({ time: Date.now(), kind: "judgement", judgement });
    } else {
      position.changedAt = Date.now();
      emit({ time: position.changedAt, kind: "action", text: describe(step), action: step });
      await perform(lab, step);
    }
    position.played++;
  }
  return judgements;
}
