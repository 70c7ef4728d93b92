/** How long each part of a story lasts. The judge and the measure of saved traffic both follow this timeline. */
import type { Churn } from "./story.js";
import type { World } from "./world.js";

export const UPDATE_PERIOD_MS = 30_000;
export const SAMPLES_PER_PERIOD = 3;
/** The update periods that RIP gets to converge, which is enough to count to infinity. */
export const CONVERGENCE_PERIODS = 5;
/** The update periods after which a crashed router's routes have timed out, with a margin. */
export const ROUTE_TIMEOUT_PERIODS = 8;
/** The update periods between the end of first use and the first event. */
export const SETTLING_PERIODS = 2;
/** The update periods within which a faulty router must lose its traffic. */
export const FAULT_DEADLINE_PERIODS = 20;
/** To save time, the users are idle while nothing happens, except for this many update periods before a fault. */
const BUSY_PERIODS_BEFORE_FAULT = 2;

/** Starts the routers and the users, and runs until just before the end of the first update period with validation. */
export function playFirstUse(world: World, isValidating: boolean): void {
  if (!world.story.startsCold) {
    world.run(false);
    world.clock.advance(3 * UPDATE_PERIOD_MS);
  }
  if (isValidating || world.story.startsCold) world.run(isValidating);
  world.setUsersActive(true);
  world.clock.advance(UPDATE_PERIOD_MS - 1);
}

export const periodsAfter = (event: Churn): number =>
  CONVERGENCE_PERIODS + (event.kind === "crash" ? Math.min(ROUTE_TIMEOUT_PERIODS, event.seconds / 30) : 0);

/** Runs the uneventful periods before a fault. */
export function playLull(world: World, periods: number, runPeriods: (periods: number) => void): void {
  const idlePeriods = Math.max(0, periods - BUSY_PERIODS_BEFORE_FAULT);
  if (idlePeriods > 0) {
    world.setUsersActive(false);
    runPeriods(idlePeriods);
    world.setUsersActive(true);
  }
  runPeriods(periods - idlePeriods);
}
