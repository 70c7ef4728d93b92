/** Notices a router that dies, so that no step waits for it in vain. */
import { connect } from "node:net";
import { inParallel } from "../backends/commands.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const INTERVAL = 1000;

/** A look that costs no process. The last program is the one that speaks RIP. */
export function listens(lab: Lab, router: LabNode): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path: lab.programsOf(router).at(-1)?.socket ?? "" });
    socket.on("error", () => resolve(false)).on("connect", () => resolve(Boolean(socket.end())));
    socket.resume();
  });
}

async function demandAlive(lab: Lab): Promise<void> {
  await inParallel([...lab.running], async (router) => {
    const death = !(await listens(lab, router)) && (await lab.deathOf(router));
    // The timeline may just have stopped it.
    if (death && lab.running.has(router)) throw death;
  });
}

/** A death interrupts what `act` does with the lab, and is thrown in its place. */
export async function whileAlive<Result>(lab: Lab, act: () => Promise<Result>): Promise<Result> {
  let isLooking = false;
  const look = async () => {
    // On a busy machine a look can take longer than the interval. Each starts processes, so they must not pile up.
    if (isLooking) return;
    isLooking = true;
    await demandAlive(lab).catch((death) => lab.interruption.abort(death));
    isLooking = false;
  };
  await demandAlive(lab);
  const timer = setInterval(look, INTERVAL);
  try {
    const result = await act();
    await demandAlive(lab);
    return result;
  } catch (error) {
    throw lab.interruption.signal.reason ?? error;
  } finally {
    clearInterval(timer);
  }
}
