/** Reports a benchmark's progress on standard error, so that standard output holds only its results. */

const HEARTBEAT_INTERVAL_MS = 30_000;

let currentStep = "";
let heartbeat: NodeJS.Timeout | undefined;

function print(text: string): void {
  const seconds = Math.floor(process.uptime());
  console.error(`[${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}] ${text}`);
}

/** Prints the step that begins now, with the elapsed time, and repeats it every 30 s until the next step begins. */
export function reportProgress(step: string): void {
  currentStep = step;
  print(step);
  heartbeat ??= setInterval(() => print(`${currentStep} (still running)`), HEARTBEAT_INTERVAL_MS).unref();
  heartbeat.refresh();
}
