/**
 * FRR and IOS put a route through several stages in turn, and riptp gives it the first rule that it meets. So each
 * combination of the stages' clauses becomes one rule.
 */
import type { Origin } from "../../rip/routes.js";
import type { FamilyName } from "../../wire/family.js";
import { MAX_RULES } from "../schema.js";
import { UserError } from "../user-error.js";
import type { Lists } from "./lists.js";

export interface Clause {
  readonly interface?: string | undefined;
  readonly origins?: readonly Origin[] | undefined;
  readonly list?: string | undefined;
  readonly unless?: string | undefined;
  readonly tags?: readonly number[] | undefined;
  readonly metrics?: readonly number[] | undefined;
  readonly denies?: boolean | undefined;
  readonly setMetric?: number | undefined;
  readonly addMetric?: number | undefined;
  readonly setTag?: number | undefined;
  readonly setNextHop?: string | undefined;
}

/** A route takes the first clause that it meets, and passes unchanged if it meets none. */
export type Stage = readonly Clause[];

function common<Item>(a: readonly Item[] | undefined, b: readonly Item[] | undefined): readonly Item[] | undefined {
  return a && b ? a.filter((each) => b.includes(each)) : (a ?? b);
}

/** In a rule, "connected" takes the networks of RIP's own interfaces too. */
const originsOf = ({ origins }: Clause) =>
  origins?.includes("connected") ? [...new Set([...origins, "interface" as const])] : origins;

function areDisjoint(a: Clause, b: Clause): boolean {
  if (a.interface && b.interface && a.interface !== b.interface) return true;
  return [common(originsOf(a), originsOf(b)), common(a.tags, b.tags), common(a.metrics, b.metrics)].some(
    (shared) => shared?.length === 0,
  );
}

function covers(a: Clause, b: Clause, lists: Lists): boolean {
  const holds = <Item>(outer: readonly Item[] | undefined, inner: readonly Item[] | undefined) =>
    !outer || (inner?.every((each) => outer.includes(each)) ?? false);
  return (
    (["interface", "unless"] as const).every((key) => a[key] === undefined || a[key] === b[key]) &&
    holds(originsOf(a), originsOf(b)) &&
    holds(a.tags, b.tags) &&
    holds(a.metrics, b.metrics) &&
    lists.covers(a.list, b.list)
  );
}

function joined(a: Clause, b: Clause, lists: Lists): Clause {
  const conditions = {
    interface: a.interface ?? b.interface,
    origins: a.origins && b.origins ? common(originsOf(a), originsOf(b)) : (a.origins ?? b.origins),
    list: a.list && b.list ? lists.both(a.list, b.list) : (a.list ?? b.list),
    tags: common(a.tags, b.tags),
    metrics: common(a.metrics, b.metrics),
  };
  if (b.denies) return { ...conditions, denies: true };
  return {
    ...conditions,
    setMetric: b.setMetric ?? a.setMetric,
    addMetric: (b.addMetric ?? 0) + (b.setMetric === undefined ? (a.addMetric ?? 0) : 0),
    setTag: b.setTag ?? a.setTag,
    setNextHop: b.setNextHop ?? a.setNextHop,
  };
}

/** One that makes every metric 16 or more denies. */
function settled(clause: Clause): Clause {
  const { setMetric, addMetric = 0, setTag, setNextHop, ...conditions } = clause;
  if (clause.denies || (setMetric ?? 1) + addMetric > 15) return { ...conditions, denies: true };
  const metric = setMetric === undefined ? { addMetric: addMetric || undefined } : { setMetric: setMetric + addMetric };
  return { ...conditions, ...metric, setTag, setNextHop };
}

const outcomeOf = ({ denies, setMetric, addMetric, setTag, setNextHop }: Clause): string =>
  [denies || undefined, setMetric, addMetric || undefined, setTag, setNextHop].join();

/** Leaves out what is never reached, and what does only as the clauses behind it would. */
function pruned(clauses: Stage, lists: Lists): Clause[] {
  const reached: Clause[] = [];
  for (const clause of clauses) {
    const isVoid = clause.list !== undefined && lists.isEmpty(clause.list);
    if (!isVoid && !reached.some((earlier) => covers(earlier, clause, lists))) reached.push(clause);
  }
  const kept: Clause[] = [];
  for (const clause of reached.reverse()) {
    const outcome = outcomeOf(clause);
    const next = kept.find(
      (later) => covers(later, clause, lists) || (!areDisjoint(later, clause) && outcomeOf(later) !== outcome),
    );
    if (outcomeOf(next ?? {}) !== outcome) kept.unshift(clause);
  }
  return kept;
}

function checkSize(count: number, limit: number): void {
  if (count > limit) throw new UserError(`its filters, route maps and offsets need more than ${MAX_RULES} rules`);
}

/** `filters` only deny. */
export function combined(filters: Stage, stages: readonly Stage[], lists: Lists): Clause[] {
  let clauses: Stage = [];
  for (const stage of stages) {
    checkSize((clauses.length + 1) * (stage.length + 1), 20 * MAX_RULES);
    const product = [...clauses, {}].flatMap((a: Clause) =>
      a.denies ? a : [...stage, {}].filter((b) => !areDisjoint(a, b)).map((b) => joined(a, b, lists)),
    );
    clauses = pruned(product, lists);
  }
  checkSize(filters.length + clauses.length, MAX_RULES);
  return pruned([...filters, ...clauses.map(settled)], lists);
}

/** As the settings write it. */
export function ruleOfClause(clause: Clause, families: FamilyName | undefined): Record<string, unknown> {
  const { origins, metrics, tags } = clause;
  return {
    families,
    interfaces: clause.interface,
    origins: origins?.includes("connected") ? origins.filter((origin) => origin !== "interface") : origins,
    "prefix-list": clause.list,
    "unless-list": clause.unless,
    tags,
    metrics,
    action: clause.denies ? "deny" : "permit",
    "set-metric": clause.setMetric,
    "add-metric": clause.addMetric,
    "set-tag": clause.setTag,
    "set-next-hop": clause.setNextHop,
  };
}
