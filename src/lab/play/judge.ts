/** Tests an expectation against the kernels' tables, real packets and the routers' findings. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Finding, summaryOf } from "../../runtime/findings.js";
import { parseAddress } from "../../settings/notation.js";
import { messageOf } from "../../settings/user-error.js";
import { formatAddress, formatPrefix } from "../../wire/address.js";
import { inParallel, reaches, waitFor } from "../backends/commands.js";
import { speakerOf } from "../backends/speakers.js";
import type { Condition, Expectation } from "../file/expectations.js";
import { isRouter, type LabNode } from "../file/topology.js";
import { kernelRoutes, routeChanges } from "./kernel-routes.js";
import type { Lab } from "./lab.js";
import { loopsSince } from "./loops.js";
import { shortestPaths } from "./shortest-paths.js";
import { delivered } from "./traffic.js";

/** Each kernel's changes are timed by a process of its own, so two that are this close may be seen in the wrong order. */
const TIMING_ERROR = 5;

export interface Judgement {
  readonly description: string;
  readonly passed: boolean;
  /** What was seen: why it failed, or a finding's figures. */
  readonly detail: string | null;
  readonly seconds: number;
}

interface Observation {
  readonly holds: boolean;
  readonly detail?: string | undefined;
  /** It is about the past, so waiting cannot mend it. */
  readonly final?: boolean;
}

const verdict = (holds: boolean, otherwise: string): Observation => (holds ? { holds } : { holds, detail: otherwise });

export class Judge {
  /** `since` is when the timeline last changed something. `avoids` looks back to then. */
  constructor(
    private readonly lab: Lab,
    private readonly since: number,
  ) {}

  async judge({ description, conditions, within, lasting }: Expectation): Promise<Judgement> {
    const { signal } = this.lab;
    const began = performance.now();
    let seen: Observation[] = [];
    const holds = async () => {
      seen = await inParallel(conditions, (each) =>
        this.observe(each).catch((error) => verdict(false, messageOf(error))),
      );
      return seen.every((each) => each.holds);
    };
    await waitFor(async () => (await holds()) || seen.some((each) => each.final), within, signal);
    const seconds = Math.round((performance.now() - began) / 100) / 10;
    let passed = seen.every((each) => each.holds);
    for (const end = performance.now() + lasting * 1000; passed && performance.now() < end; passed = await holds()) {
      await sleep(250, undefined, { signal });
    }
    const details = seen.flatMap((each) => (each.holds === passed && each.detail) || []);
    return { description, passed, detail: details.join("; ") || null, seconds };
  }

  private nameOf(address: string): string {
    return this.lab.plan.topology.ownerOf(parseAddress(address))?.name ?? address;
  }

  private async observe(condition: Condition): Promise<Observation> {
    const { lab } = this;
    if (condition.kind === "converged") return this.converged();
    if (condition.kind === "no-loops") {
      const { looping } = loopsSince(lab, this.since);
      return {
        ...verdict(looping <= TIMING_ERROR, `there were loops for ${looping} ms`),
        final: looping > TIMING_ERROR,
      };
    }
    if (condition.kind === "no-findings") return this.noFindings(condition.routers);
    if (condition.kind === "finding" || condition.kind === "inconsistent" || condition.kind === "suspects") {
      const findings = await lab.show(condition.router, "findings");
      const found = findings.find((each) => this.matches(each, condition));
      return found
        ? { holds: true, detail: summaryOf(found) }
        : verdict(false, this.listed(condition.router, findings));
    }
    const { router, to } = condition;
    const prefix = formatPrefix(to.prefix);
    if (condition.kind === "reachable") {
      const address = formatAddress(to.address);
      const answered = await reaches(lab.backend, router, address);
      return verdict(answered === condition.reachable, `${address} ${answered ? "answered" : "did not answer"}`);
    }
    if (condition.kind === "delivers") {
      const percent = await delivered(lab, router, to.address);
      return { holds: percent >= condition.percent, detail: `${percent} of 100` };
    }
    if (condition.kind === "trust") {
      const trust = (await lab.show(router, "routes")).find((route) => route.prefix === prefix)?.trust;
      return verdict(trust === condition.trust, trust ? `it is ${trust}` : "it has no route");
    }
    if (condition.kind === "metric") {
      const metric = await speakerOf(router).metric(lab.home(router), prefix);
      return verdict(metric === condition.metric, metric ? `its metric is ${metric}` : "it has no route");
    }
    const gateways = ((await kernelRoutes(lab, router)).get(prefix) ?? [])
      .map((gateway) => this.nameOf(gateway))
      .sort();
    if (condition.kind === "via") {
      const expected = condition.neighbors.map(({ name }) => name).sort();
      return verdict(
        gateways.join() === expected.join(),
        gateways.length > 0 ? `it routes through ${gateways.join(" and ")}` : "it has no route",
      );
    }
    const changes = routeChanges(lab, router).filter(
      (each) => each.time >= this.since && each.prefix === prefix && !each.removed,
    );
    const used = [...gateways, ...changes.flatMap((each) => each.gateways).map((gateway) => this.nameOf(gateway))];
    const holds = !used.includes(condition.neighbor.name);
    return { ...verdict(holds, `its kernel had a route through ${condition.neighbor.name}`), final: !holds };
  }

  private matches(
    found: Finding,
    wanted: Extract<Condition, { kind: "finding" | "inconsistent" | "suspects" }>,
  ): boolean {
    if (wanted.to && found.prefix !== formatPrefix(wanted.to.prefix)) return false;
    if (wanted.kind === "suspects")
      return found.kind === "forwarding-fault" && found.segment.join() === wanted.segment.join();
    if (wanted.kind === "inconsistent") return found.kind === "inconsistent-state";
    return (
      (found.kind === "false-distance" || found.kind === "silent-way") &&
      found.severity === "alert" &&
      this.nameOf(found.neighbor) === wanted.against.name &&
      (wanted.claimed ?? found.claimed) === found.claimed &&
      (wanted.measured === undefined || (found.kind === "false-distance" && wanted.measured === found.measured))
    );
  }

  private listed(router: LabNode, findings: readonly Finding[]): string {
    const first = findings
      .slice(0, 3)
      .map(
        (each) => `${each.neighbor ? this.nameOf(each.neighbor) : each.kind} for ${each.prefix} (${summaryOf(each)})`,
      );
    return `${router.name} reports ${first.join(", ") || "nothing"}`;
  }

  private async noFindings(routers: readonly LabNode[]): Promise<Observation> {
    for (const router of routers.filter((each) => this.lab.running.has(each))) {
      const findings = (await this.lab.show(router, "findings")).filter(({ severity }) => severity === "alert");
      if (findings.length > 0) return { holds: false, detail: this.listed(router, findings), final: true };
    }
    return { holds: true };
  }

  /** Every next hop must lie on a shortest path. Not every such path need be used, since FRR takes only one. */
  private async converged(): Promise<Observation> {
    const { plan, running, downPorts, quarantined } = this.lab;
    const names = (gateways: readonly string[]) => gateways.map((gateway) => this.nameOf(gateway));
    const tables = [
      ...shortestPaths(
        plan.topology,
        new Set([...running].filter((node) => isRouter(node) && !quarantined.has(node))),
        downPorts,
      ),
    ];
    const kernels = await inParallel(tables, ([router]) => kernelRoutes(this.lab, router));
    for (const [index, [router, table]] of tables.entries()) {
      for (const [prefix, right] of table) {
        const used = kernels[index]?.get(prefix) ?? [];
        if (used.every((gateway) => right.includes(gateway)) && (used.length > 0 || right.length === 0)) continue;
        const [is, should] = [names(used).join(" and ") || "nobody", names(right).join(" or ") || "nobody"];
        return verdict(false, `${router.name} routes to ${prefix} through ${is}, not ${should}`);
      }
    }
    return { holds: true };
  }
}
