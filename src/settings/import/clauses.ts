/**
 * FRR and IOS pass a route through several stages in turn (filters, route maps and offsets), whereas riptp applies only
 * the first rule that matches. Each combination of the stages' clauses therefore becomes one rule.
 */
import type { Origin } from "../../rip/routes.js";
import type { FamilyName } from "../../wire/family.js";
import { MAX_RULES } from "../schema.js";
import { UserError } from "../user-error.js";
import type { Lists } from "./lists.js";

/** Conditions on a route, and what happens to a route that meets them all. `list` and `unless` name prefix lists. */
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

/** One stage of processing. The first matching clause applies, and a route that matches none passes unchanged. */
export type Stage = readonly Clause[];

/** An undefined list stands for all values. */
function intersection<Item>(
  a: readonly Item[] | undefined,
  b: readonly Item[] | undefined,
): readonly Item[] | undefined {
  return a && b ? a.filter((item) => b.includes(item)) : (a ?? b);
}

/** Returns the origins that a clause matches. In a rule, "connected" includes the networks of RIP's own interfaces. */
const originsOf = ({ origins }: Clause) =>
  origins?.includes("connected") ? [...new Set([...origins, "interface" as const])] : origins;

function areDisjoint(a: Clause, b: Clause): boolean {
  if (a.interface && b.interface && a.interface !== b.interface) return true;
  return [
    intersection(originsOf(a), originsOf(b)),
    intersection(a.tags, b.tags),
    intersection(a.metrics, b.metrics),
  ].some((shared) => shared?.length === 0);
}

/** Returns whether `a` matches every route that `b` matches. */
function covers(a: Clause, b: Clause, lists: Lists): boolean {
  const includesAll = <Item>(outer: readonly Item[] | undefined, inner: readonly Item[] | undefined) =>
    !outer || (inner?.every((item) => outer.includes(item)) ?? false);
  const coversScope = (["interface", "unless"] as const).every((key) => a[key] === undefined || a[key] === b[key]);
  if (!coversScope) return false;
  const coversAttributes =
    includesAll(originsOf(a), originsOf(b)) && includesAll(a.tags, b.tags) && includesAll(a.metrics, b.metrics);
  return coversAttributes && lists.covers(a.list, b.list);
}

/** Returns the clause for routes that match `a` in one stage and then `b` in the next. */
function composeClauses(a: Clause, b: Clause, lists: Lists): Clause {
  const conditions = {
    interface: a.interface ?? b.interface,
    origins: a.origins && b.origins ? intersection(originsOf(a), originsOf(b)) : (a.origins ?? b.origins),
    list: a.list && b.list ? lists.intersect(a.list, b.list) : (a.list ?? b.list),
    tags: intersection(a.tags, b.tags),
    metrics: intersection(a.metrics, b.metrics),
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

/** Folds an added metric into a set one. A clause that makes every metric 16 or more becomes a denial. */
function normalizeClause(clause: Clause): Clause {
  const { setMetric, addMetric = 0, setTag, setNextHop, ...conditions } = clause;
  if (clause.denies || (setMetric ?? 1) + addMetric > 15) return { ...conditions, denies: true };
  const metric = setMetric === undefined ? { addMetric: addMetric || undefined } : { setMetric: setMetric + addMetric };
  return { ...conditions, ...metric, setTag, setNextHop };
}

const effectOf = ({ denies, setMetric, addMetric, setTag, setNextHop }: Clause): string =>
  [denies || undefined, setMetric, addMetric || undefined, setTag, setNextHop].join();

/** Removes the clauses that are never reached, and those whose routes would get the same effect from later clauses. */
function pruneClauses(clauses: Stage, lists: Lists): Clause[] {
  const reachable: Clause[] = [];
  for (const clause of clauses) {
    const matchesNothing = clause.list !== undefined && lists.isEmpty(clause.list);
    if (!matchesNothing && !reachable.some((earlier) => covers(earlier, clause, lists))) reachable.push(clause);
  }
  const kept: Clause[] = [];
  for (const clause of reachable.reverse()) {
    const effect = effectOf(clause);
    const next = kept.find(
      (later) => covers(later, clause, lists) || (!areDisjoint(later, clause) && effectOf(later) !== effect),
    );
    if (effectOf(next ?? {}) !== effect) kept.unshift(clause);
  }
  return kept;
}

function checkRuleCount(count: number, limit: number): void {
  if (count > limit) throw new UserError(`its filters, route maps and offsets need more than ${MAX_RULES} rules`);
}

/** Flattens the stages into one list in which the first match applies. `filters` holds only denials, and goes first. */
export function combineStages(filters: Stage, stages: readonly Stage[], lists: Lists): Clause[] {
  let clauses: Stage = [];
  for (const stage of stages) {
    checkRuleCount((clauses.length + 1) * (stage.length + 1), 20 * MAX_RULES);
    const product = [...clauses, {}].flatMap((a: Clause) =>
      a.denies ? a : [...stage, {}].filter((b) => !areDisjoint(a, b)).map((b) => composeClauses(a, b, lists)),
    );
    clauses = pruneClauses(product, lists);
  }
  checkRuleCount(filters.length + clauses.length, MAX_RULES);
  return pruneClauses([...filters, ...clauses.map(normalizeClause)], lists);
}

/** Returns a clause as a rule of the settings file. */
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
