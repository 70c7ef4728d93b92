/**
 * Generates the stories of the basic generator. Odd seeds end with honest changes, and even seeds end with a faulty
 * router. Published figures and pinned tests name its seeds, so a seed must keep giving the same story.
 */

import { shuffled } from "../../runtime/random.js";
import type { RandomChoices } from "./random-choices.js";
import {
  type Change,
  type Churn,
  type Exit,
  FAULTS,
  type Site,
  type Story,
  type StoryLink,
  type StoryRouter,
} from "./story.js";

export function drawRouters(choose: RandomChoices, count?: number): StoryRouter[] {
  const plainShare = choose.pick([0, 0, 0.3, 0.6]);
  return Array.from({ length: count ?? choose.between(4, 9) }, (_, index) => ({
    name: `r${index}`,
    ...choose.maybe(index > 0 ? plainShare : 0, { isPlain: true }),
    ...choose.maybe(0.25, { isLikeIos: true }),
    ...choose.maybe(0.04, { keepsTtl: true }),
    ...choose.maybe(0.08, { blocks: choose.pick(["udp", "udp", "echo", "both"] as const) }),
  }));
}

/** Generates a ring or a tree, and adds a few random links. */
export function drawLinks(choose: RandomChoices, count: number, isRing: boolean): StoryLink[] {
  const pairs = new Map<string, [string, string]>();
  const join = (a: number, b: number) => {
    const pair: [string, string] = [`r${Math.min(a, b)}`, `r${Math.max(a, b)}`];
    if (a !== b) pairs.set(pair.join(), pair);
  };
  for (let index = 1; index < count; index++) join(isRing ? index - 1 : choose.between(0, index - 1), index);
  if (isRing) join(0, count - 1);
  for (let chords = choose.between(1, 6); chords > 0; chords--)
    join(choose.between(0, count - 1), choose.between(0, count - 1));
  const costs = choose.chance(0.7) ? [1, 1, 1, 2, 3] : [1];
  return [...pairs.values()].map((between, index) => {
    const cost = choose.pick(costs);
    const reverseCost = choose.chance(0.8) ? cost : choose.pick(costs);
    return {
      between,
      prefix: `10.0.${index}.0/${choose.pick([24, 24, 30])}`,
      ...(cost + reverseCost > 2 && { costs: [cost, reverseCost] as const }),
      ...choose.maybe(0.06, { loss: choose.pick([0.02, 0.05]) }),
      ...choose.maybe(index >= count ? 0.1 : 0, { startsDown: true }),
    };
  });
}

export function drawSites(choose: RandomChoices, routers: readonly string[]): Site[] {
  const site = (prefix: string, first: string, maxDepth: number): Site => {
    const exitAt = (router: string): Exit => {
      const depth = maxDepth === 0 ? 0 : choose.between(1, maxDepth);
      return { router, depth, metric: depth === 0 ? 1 : choose.pick([1, 1, depth + 1, 5]) };
    };
    const isHost = prefix.endsWith("/32");
    const second = choose.pick(routers.filter((router) => router !== first));
    const exits = [{ ...exitAt(first), ...choose.maybe(0.1, { isLate: true }) }];
    if (!isHost && choose.chance(0.2)) exits.push({ ...exitAt(second), ...choose.maybe(0.3, { isLate: true }) });
    const gateway = isHost ? 0 : choose.pick([1, 1, 50, 50]);
    return {
      prefix,
      gateway,
      ...choose.maybe(isHost ? 0 : 0.7, { hosts: gateway === 1 ? [40] : choose.pick([[1], [2], [1, 2]]) }),
      ...choose.maybe(0.25, { blocks: choose.pick(["udp", "udp", "echo", "both", "both"] as const) }),
      exits,
    };
  };
  const upTo = (max: number, draw: (index: number) => Site) =>
    Array.from({ length: choose.between(0, max) }, (_, index) => draw(index));
  const moreSpecificPrefix = (index: number) => `172.20.${index}.${choose.pick(["128/25", "64/26", "77/32"])}`;
  return [
    ...routers.map((router, index) => site(`172.20.${index}.0/24`, router, 0)),
    ...upTo(3, (index) => site(`172.21.${index}.0/24`, choose.pick(routers), 3)),
    ...upTo(1, () => site("172.22.0.0/16", choose.pick(routers), 2)),
    ...upTo(2, (index) => site(moreSpecificPrefix(index), choose.pick(routers.toSpliced(index, 1)), 2)),
  ];
}

export type Network = Pick<Story, "routers" | "links" | "sites">;

export function drawChurn(choose: RandomChoices, { routers, links, sites }: Network, count: number): Churn[] {
  const down = new Set<string>();
  return Array.from({ length: count }, (): Churn => {
    const kind = choose.pick(["link", "link", "link", "link", "restart", "rename", "crash", "hosts"] as const);
    const router = choose.pick(routers).name;
    if (kind === "hosts") return { kind, site: choose.pick(sites).prefix };
    if (kind === "crash") return { kind, router, seconds: choose.pick([5, 60, 240]) };
    if (kind !== "link") return { kind, router };
    const isRecovery = down.size > 0 && choose.chance(0.5);
    const link = isRecovery
      ? choose.pick([...down])
      : choose.pick(links.filter((candidate) => !candidate.startsDown)).prefix;
    if (!down.delete(link)) down.add(link);
    return { kind, link };
  });
}

export function drawChanges(choose: RandomChoices, { routers, links, sites }: Network): Change[] {
  const redistributed = sites.filter(({ exits }) => exits[0]?.depth);
  const changes: Change[] = [
    { kind: "cost", link: choose.pick(links).prefix, cost: choose.pick([1, 1, 2, 3]) },
    ...links.flatMap(({ prefix, startsDown }): Change[] => (startsDown ? [{ kind: "new-link", link: prefix }] : [])),
    ...sites.flatMap(({ prefix, exits }): Change[] =>
      exits.some(({ isLate }) => isLate) ? [{ kind: "new-exit", site: prefix }] : [],
    ),
  ];
  if (redistributed.length > 0)
    changes.push({ kind: "seed-metric", site: choose.pick(redistributed).prefix, metric: choose.pick([1, 1, 3]) });
  if (choose.chance(0.3)) changes.push({ kind: "firewall", router: choose.pick(routers).name });
  return shuffled(changes, choose.random).slice(0, 2);
}

export function drawBasicStory(seed: number, choose: RandomChoices): Story {
  const isFaulty = seed % 2 === 0;
  const routers = drawRouters(choose);
  const links = drawLinks(choose, routers.length, isFaulty || choose.chance(0.3));
  const names = routers.map(({ name }) => name);
  const network = { routers, links, sites: drawSites(choose, names) };
  const churn = drawChurn(choose, network, isFaulty ? choose.between(0, 2) : choose.between(3, 6));
  // The faulty router is an end of a random link, so routers with more links are chosen more often.
  const ending = isFaulty
    ? [
        {
          kind: "fault",
          router: choose.pick(choose.pick(links).between),
          how: choose.pick(FAULTS),
          after: choose.pick([0, 20]),
        } as const,
      ]
    : drawChanges(choose, network);
  return { seed, startsCold: choose.chance(0.5), ...network, events: [...churn, ...ending] };
}
