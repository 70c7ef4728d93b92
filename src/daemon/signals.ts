/**
 * The daemon's signals. They are caught before its code is loaded, which takes longer than a service manager waits
 * between a start and a reload. So this file imports nothing.
 */
export interface Signals {
  /** The first of SIGTERM, SIGINT and SIGQUIT to come. */
  readonly stopped: Promise<NodeJS.Signals>;
  /** For each SIGHUP, and at once if one has come already. */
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

/** The one that a SIGUSR1 has opened while Node itself was starting. */
export async function closeUnaskedDebugger(): Promise<void> {
  if (!process.features.inspector || /--inspect/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  const inspector = await import("node:inspector");
  if (inspector.url()) inspector.close();
}
