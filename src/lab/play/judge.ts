/**
 * Tests an expectation: waits until its conditions are true, and then checks that they stay true. `judge-routes` and
 * `judge-findings` each make a single observation of a single condition.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../settings/user-error.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import { inParallel, reaches, waitFor } from "../backends/commands.js";
import { speakerOf } from "../backends/speakers.js";
import type { Condition, Expectation } from "../file/expectations.js";
import { allAddressesOf } from "../file/topology.js";
import { hasFinding, noAlerts } from "./judge-findings.js";
import { avoids, converged, noLoops, routesVia } from "./judge-routes.js";
import type { Lab } from "./lab.js";
import { type Observation, observation } from "./observation.js";
import { countRoundTrips } from "./traffic.js";

export interface Judgement {
  readonly description: string;
  readonly passed: boolean;
  /** What was observed: the reason for a failure, or the summary of a finding. */
  readonly detail: string | null;
  readonly seconds: number;
}

/** The time allowed for probes, which does not shrink with the update period. */
const PROBING_TIME_MS = 4000;

/**
 * Returns how long after a change to watch a condition that says something does not happen. Other conditions need 0.
 */
function observationTimeMs(condition: Condition, period: number): number {
  if (condition.kind === "no-findings" || (condition.kind === "inconsistent" && !condition.is))
    return 3 * period + PROBING_TIME_MS;
  return condition.kind === "avoids" || condition.kind === "no-loops" ? (7 / 6) * period : 0;
}

/** Observes a BFD session. One that was never up does not count as failed. */
async function bfdSession(lab: Lab, { router, neighbor, isUp }: Condition & { kind: "bfd" }): Promise<Observation> {
  if (!lab.running.has(router)) return observation(false, `${router.name} is not running`);
  const addresses = neighbor.ports.flatMap(allAddressesOf).map(formatAddress);
  const rows = (await lab.show(router, "neighbors")).filter(({ address }) => addresses.includes(address));
  const observations = router.families.map((family) => {
    const session = rows.find((row) => row.bfd && row.family === family.name)?.bfd;
    if (!session) return observation(false, "there is no session");
    return observation(
      isUp ? session.state === "up" : session.failure !== null,
      session.failure ?? `it is ${session.state}`,
    );
  });
  return observations.find(({ holds }) => !holds) ?? { holds: true };
}

export class Judge {
  private readonly ignoresPast: boolean;
  private since: number;

  /**
   * `since` is when the timeline last changed something. Conditions about the past look back to then. With "now", the
   * past does not count: such a condition may take `within` seconds to become true, and is watched from that moment.
   */
  constructor(
    private readonly lab: Lab,
    since: number | "now",
  ) {
    this.ignoresPast = since === "now";
    this.since = since === "now" ? Date.now() : since;
  }

  async judge({ description, conditions, within, holdFor, vacuousReason }: Expectation): Promise<Judgement> {
    if (vacuousReason)
      return { description, passed: false, detail: `this could never fail: ${vacuousReason}`, seconds: 0 };
    const { signal, plan } = this.lab;
    const began = performance.now();
    const seen = new Map<Condition, Observation>();
    const holds = async (subset: readonly Condition[]) => {
      await inParallel(subset, async (condition) =>
        seen.set(condition, await this.observe(condition).catch((error) => observation(false, messageOf(error)))),
      );
      return subset.every((condition) => seen.get(condition)?.holds);
    };
    const isDecided = async () => {
      if (!this.ignoresPast) return (await holds(conditions)) || [...seen.values()].some((result) => result.final);
      this.since = Date.now();
      return holds(conditions);
    };
    await waitFor(isDecided, within, signal);
    const seconds = Math.round((performance.now() - began) / 100) / 10;
    const period = Math.max(...[...plan.routers.values()].map(({ timers }) => timers.update));
    const watched =
      holdFor === undefined ? conditions.filter((condition) => observationTimeMs(condition, period)) : conditions;
    const end =
      holdFor === undefined
        ? this.since + Math.max(0, ...watched.map((condition) => observationTimeMs(condition, period)))
        : Date.now() + holdFor * 1000;
    let passed = [...seen.values()].every((result) => result.holds);
    for (; passed && Date.now() < end; passed = await holds(watched)) await sleep(250, undefined, { signal });
    const details = conditions.flatMap(
      (condition) => (seen.get(condition)?.holds === passed && seen.get(condition)?.detail) || [],
    );
    return { description, passed, detail: details.join("; ") || null, seconds };
  }

  private async observe(condition: Condition): Promise<Observation> {
    const { lab, since } = this;
    if (condition.kind === "converged") return converged(lab, condition.is);
    if (condition.kind === "no-loops") return noLoops(lab, since);
    if (condition.kind === "no-findings") return noAlerts(lab, condition.routers, this.ignoresPast ? since : undefined);
    if (condition.kind === "finding" || condition.kind === "inconsistent" || condition.kind === "suspects")
      return hasFinding(lab, condition, since);
    if (condition.kind === "bfd") return bfdSession(lab, condition);
    const { router, to } = condition;
    const prefix = formatPrefix(to.prefix);
    if (condition.kind === "via") return routesVia(lab, router, to.prefix, condition.neighbors);
    if (condition.kind === "avoids") return avoids(lab, router, to.prefix, condition.neighbor, since);
    if (condition.kind === "reachable") {
      const address = formatAddress(to.address);
      const answered = await reaches(lab.backend, router, address);
      return observation(answered === condition.reachable, `${address} ${answered ? "answered" : "did not answer"}`);
    }
    if (condition.kind === "delivers") {
      const percent = await countRoundTrips(lab, router, to.address);
      return { holds: percent >= condition.percent, detail: `${percent} of 100` };
    }
    if (!lab.running.has(router)) return observation(false, `${router.name} is not running`);
    if (condition.kind === "trust") {
      const trust = (await lab.show(router, "routes")).find((route) => route.prefix === prefix)?.trust;
      return observation(trust === condition.trust, trust ? `it is ${trust}` : "it has no route");
    }
    const metric = (await speakerOf(router).metrics(lab.home(router))).get(prefix);
    return observation(
      condition.metrics.includes(metric ?? INFINITY),
      metric ? `its metric is ${metric}` : "it has no route",
    );
  }
}
