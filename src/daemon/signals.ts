/**
 * Catches the daemon's signals. This must happen before the rest of the code is loaded, because a service manager may
 * send a reload sooner than that. So this file imports nothing.
 */
export interface Signals {
  /** Resolves with the first of SIGTERM, SIGINT and SIGQUIT to arrive. */
  readonly stopped: Promise<NodeJS.Signals>;
  /** Calls the action on each SIGHUP, and immediately if one has already arrived. */
  onHangUp(action: () => void): void;
}

let signals: Signals | undefined;

export function catchSignals(): Signals {
  if (signals) return signals;
  let hasHungUp = false;
  let hangUp = () => {
    hasHungUp = true;
  };
  process.on("SIGHUP", () => hangUp()).on("SIGUSR2", () => {});
  signals = {
    stopped: new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve).on("SIGQUIT", resolve)),
    onHangUp(action) {
      hangUp = action;
      if (hasHungUp) action();
    },
  };
  return signals;
}

/** Node opens its debugger on SIGUSR1, unless something listens. `--inspect` still opens it. */
export function refuseDebugger(): void {
  process.on("SIGUSR1", () => {});
}

/** Closes a debugger that a SIGUSR1 opened while Node was still starting, before `refuseDebugger` could run. */
export async function closeUnaskedDebugger(): Promise<void> {
  if (!process.features.inspector || /--inspect/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  const inspector = await import("node:inspector");
  if (inspector.url()) inspector.close();
}
