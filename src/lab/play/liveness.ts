/** Notices when a router's daemon exits, so that no step waits for it in vain. */
import { connect } from "node:net";
import { inParallel } from "../backends/commands.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const POLL_INTERVAL_MS = 1000;

/** Returns whether the router's last program, which speaks RIP, accepts connections. This check starts no process. */
export function isListening(lab: Lab, router: LabNode): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path: lab.programsOf(router).at(-1)?.socket ?? "" });
    socket.on("error", () => resolve(false)).on("connect", () => resolve(Boolean(socket.end())));
    socket.resume();
  });
}

async function assertAlive(lab: Lab): Promise<void> {
  await inParallel([...lab.running], async (router) => {
    const exitError = !(await isListening(lab, router)) && (await lab.deathOf(router));
    // The timeline may have stopped the router in the meantime.
    if (exitError && lab.running.has(router)) throw exitError;
  });
}

/** Runs `act`. If a daemon exits meanwhile, this interrupts `act` and throws an error that describes the exit. */
export async function whileAlive<Result>(lab: Lab, act: () => Promise<Result>): Promise<Result> {
  let isPolling = false;
  const poll = async () => {
    // On a busy machine a poll can take longer than the interval. Polls start processes, so they must not pile up.
    if (isPolling) return;
    isPolling = true;
    await assertAlive(lab).catch((exitError) => lab.interruption.abort(exitError));
    isPolling = false;
  };
  await assertAlive(lab);
  const timer = setInterval(poll, POLL_INTERVAL_MS);
  try {
    const result = await act();
    await assertAlive(lab);
    return result;
  } catch (error) {
    throw lab.interruption.signal.reason ?? error;
  } finally {
    clearInterval(timer);
  }
}
