/** Tests an expectation, for as long as it says. `judge-routes` and `judge-findings` look at one condition, once. */
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../settings/user-error.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import { inParallel, reaches, waitFor } from "../backends/commands.js";
import { speakerOf } from "../backends/speakers.js";
import type { Condition, Expectation } from "../file/expectations.js";
import { allAddressesOf } from "../file/topology.js";
import { noAlerts, reported } from "./judge-findings.js";
import { avoids, converged, noLoops, routesVia } from "./judge-routes.js";
import type { Lab } from "./lab.js";
import { type Observation, verdict } from "./observation.js";
import { delivered } from "./traffic.js";

export interface Judgement {
  readonly description: string;
  readonly passed: boolean;
  /** What was seen: why it failed, or a finding's figures. */
  readonly detail: string | null;
  readonly seconds: number;
}

/** Probes take their own time, however short the update period is. */
const PROBING = 4000;

/** For a condition that something does not happen: how long after a change it would have. */
function timeToShow(condition: Condition, period: number): number {
  if (condition.kind === "no-findings" || (condition.kind === "inconsistent" && !condition.is))
    return 3 * period + PROBING;
  return condition.kind === "avoids" || condition.kind === "no-loops" ? (7 / 6) * period : 0;
}

/** A session that was never up has not failed. */
async function bfdSession(lab: Lab, { router, neighbor, isUp }: Condition & { kind: "bfd" }): Promise<Observation> {
  if (!lab.running.has(router)) return verdict(false, `${router.name} is not running`);
  const addresses = neighbor.ports.flatMap(allAddressesOf).map(formatAddress);
  const rows = (await lab.show(router, "neighbors")).filter(({ address }) => addresses.includes(address));
  const observations = router.families.map((family) => {
    const session = rows.find((row) => row.bfd && row.family === family.name)?.bfd;
    if (!session) return verdict(false, "there is no session");
    return verdict(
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

  async judge({ description, conditions, within, lasting, flaw }: Expectation): Promise<Judgement> {
    if (flaw) return { description, passed: false, detail: `this could never fail: ${flaw}`, seconds: 0 };
    const { signal, plan } = this.lab;
    const began = performance.now();
    const seen = new Map<Condition, Observation>();
    const holds = async (some: readonly Condition[]) => {
      await inParallel(some, async (each) =>
        seen.set(each, await this.observe(each).catch((error) => verdict(false, messageOf(error)))),
      );
      return some.every((each) => seen.get(each)?.holds);
    };
    const isDecided = async () => {
      if (!this.ignoresPast) return (await holds(conditions)) || [...seen.values()].some((each) => each.final);
      this.since = Date.now();
      return holds(conditions);
    };
    await waitFor(isDecided, within, signal);
    const seconds = Math.round((performance.now() - began) / 100) / 10;
    const period = Math.max(...[...plan.routers.values()].map(({ timers }) => timers.update));
    const watched = lasting === undefined ? conditions.filter((each) => timeToShow(each, period)) : conditions;
    const end =
      lasting === undefined
        ? this.since + Math.max(0, ...watched.map((each) => timeToShow(each, period)))
        : Date.now() + lasting * 1000;
    let passed = [...seen.values()].every((each) => each.holds);
    for (; passed && Date.now() < end; passed = await holds(watched)) await sleep(250, undefined, { signal });
    const details = conditions.flatMap((each) => (seen.get(each)?.holds === passed && seen.get(each)?.detail) || []);
    return { description, passed, detail: details.join("; ") || null, seconds };
  }

  private async observe(condition: Condition): Promise<Observation> {
    const { lab, since } = this;
    if (condition.kind === "converged") return converged(lab, condition.is);
    if (condition.kind === "no-loops") return noLoops(lab, since);
    if (condition.kind === "no-findings") return noAlerts(lab, condition.routers, this.ignoresPast ? since : undefined);
    if (condition.kind === "finding" || condition.kind === "inconsistent" || condition.kind === "suspects")
      return reported(lab, condition, since);
    if (condition.kind === "bfd") return bfdSession(lab, condition);
    const { router, to } = condition;
    const prefix = formatPrefix(to.prefix);
    if (condition.kind === "via") return routesVia(lab, router, to.prefix, condition.neighbors);
    if (condition.kind === "avoids") return avoids(lab, router, to.prefix, condition.neighbor, since);
    if (condition.kind === "reachable") {
      const address = formatAddress(to.address);
      const answered = await reaches(lab.backend, router, address);
      return verdict(answered === condition.reachable, `${address} ${answered ? "answered" : "did not answer"}`);
    }
    if (condition.kind === "delivers") {
      const percent = await delivered(lab, router, to.address);
      return { holds: percent >= condition.percent, detail: `${percent} of 100` };
    }
    if (!lab.running.has(router)) return verdict(false, `${router.name} is not running`);
    if (condition.kind === "trust") {
      const trust = (await lab.show(router, "routes")).find((route) => route.prefix === prefix)?.trust;
      return verdict(trust === condition.trust, trust ? `it is ${trust}` : "it has no route");
    }
    const metric = (await speakerOf(router).metrics(lab.home(router))).get(prefix);
    return verdict(
      condition.metrics.includes(metric ?? INFINITY),
      metric ? `its metric is ${metric}` : "it has no route",
    );
  }
}
