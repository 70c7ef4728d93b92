/** Draws a story from a seed. Odd seeds end with honest changes, and even ones with a router that goes wrong. */

import { type Random, seededRandom, shuffled } from "../../runtime/random.js";
import { parsePrefix } from "../../settings/notation.js";
import { formatPrefix } from "../../wire/address.js";
import type { FamilyName } from "../../wire/family.js";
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

/** Apart from the streams of the network that will play it. */
const STREAM = 0x5707;

class Dice {
  constructor(readonly random: Random) {}

  between(least: number, most: number): number {
    return least + Math.floor(this.random() * (most - least + 1));
  }

  chance(share: number): boolean {
    return this.random() < share;
  }

  pick<Item>(items: readonly Item[]): Item {
    const item = items[this.between(0, items.length - 1)];
    if (item === undefined) throw new RangeError("there is nothing to pick from");
    return item;
  }

  /** The fields, or nothing. */
  maybe<Fields>(share: number, fields: Fields): Fields | undefined {
    return this.chance(share) ? fields : undefined;
  }
}

function drawRouters(dice: Dice): StoryRouter[] {
  const plainShare = dice.pick([0, 0, 0.3, 0.6]);
  return Array.from({ length: dice.between(4, 9) }, (_, index) => ({
    name: `r${index}`,
    ...dice.maybe(index > 0 ? plainShare : 0, { isPlain: true }),
    ...dice.maybe(0.25, { isLikeIos: true }),
    ...dice.maybe(0.04, { keepsTtl: true }),
    ...dice.maybe(0.08, { blocks: dice.pick(["udp", "udp", "echo", "both"] as const) }),
  }));
}

/** A ring or a tree, and a few chords. */
function drawLinks(dice: Dice, count: number, isRing: boolean): StoryLink[] {
  const pairs = new Map<string, [string, string]>();
  const join = (a: number, b: number) => {
    const pair: [string, string] = [`r${Math.min(a, b)}`, `r${Math.max(a, b)}`];
    if (a !== b) pairs.set(pair.join(), pair);
  };
  for (let index = 1; index < count; index++) join(isRing ? index - 1 : dice.between(0, index - 1), index);
  if (isRing) join(0, count - 1);
  for (let chords = dice.between(1, 6); chords > 0; chords--)
    join(dice.between(0, count - 1), dice.between(0, count - 1));
  const costs = dice.chance(0.7) ? [1, 1, 1, 2, 3] : [1];
  return [...pairs.values()].map((between, index) => {
    const cost = dice.pick(costs);
    const back = dice.chance(0.8) ? cost : dice.pick(costs);
    return {
      between,
      prefix: `10.0.${index}.0/${dice.pick([24, 24, 30])}`,
      ...(cost + back > 2 && { costs: [cost, back] as const }),
      ...dice.maybe(0.06, { loss: dice.pick([0.02, 0.05]) }),
      ...dice.maybe(index >= count ? 0.1 : 0, { startsDown: true }),
    };
  });
}

function drawSites(dice: Dice, routers: readonly string[]): Site[] {
  const site = (prefix: string, first: string, deepest: number): Site => {
    const exitAt = (router: string): Exit => {
      const depth = deepest === 0 ? 0 : dice.between(1, deepest);
      return { router, depth, metric: depth === 0 ? 1 : dice.pick([1, 1, depth + 1, 5]) };
    };
    const isHost = prefix.endsWith("/32");
    const second = dice.pick(routers.filter((router) => router !== first));
    const exits = [{ ...exitAt(first), ...dice.maybe(0.1, { isLate: true }) }];
    if (!isHost && dice.chance(0.2)) exits.push({ ...exitAt(second), ...dice.maybe(0.3, { isLate: true }) });
    const gateway = isHost ? 0 : dice.pick([1, 1, 50, 50]);
    return {
      prefix,
      gateway,
      ...dice.maybe(isHost ? 0 : 0.7, { hosts: gateway === 1 ? [40] : dice.pick([[1], [2], [1, 2]]) }),
      ...dice.maybe(0.25, { blocks: dice.pick(["udp", "udp", "echo", "both", "both"] as const) }),
      exits,
    };
  };
  const some = (most: number, draw: (index: number) => Site) =>
    Array.from({ length: dice.between(0, most) }, (_, index) => draw(index));
  const partOf = (index: number) => `172.20.${index}.${dice.pick(["128/25", "64/26", "77/32"])}`;
  return [
    ...routers.map((router, index) => site(`172.20.${index}.0/24`, router, 0)),
    ...some(3, (index) => site(`172.21.${index}.0/24`, dice.pick(routers), 3)),
    ...some(1, () => site("172.22.0.0/16", dice.pick(routers), 2)),
    ...some(2, (index) => site(partOf(index), dice.pick(routers.toSpliced(index, 1)), 2)),
  ];
}

type Network = Pick<Story, "routers" | "links" | "sites">;

function drawChurn(dice: Dice, { routers, links, sites }: Network, count: number): Churn[] {
  const down = new Set<string>();
  return Array.from({ length: count }, (): Churn => {
    const kind = dice.pick(["link", "link", "link", "link", "restart", "rename", "crash", "hosts"] as const);
    const router = dice.pick(routers).name;
    if (kind === "hosts") return { kind, site: dice.pick(sites).prefix };
    if (kind === "crash") return { kind, router, seconds: dice.pick([5, 60, 240]) };
    if (kind !== "link") return { kind, router };
    const isReturn = down.size > 0 && dice.chance(0.5);
    const link = isReturn ? dice.pick([...down]) : dice.pick(links.filter((each) => !each.startsDown)).prefix;
    if (!down.delete(link)) down.add(link);
    return { kind, link };
  });
}

function drawChanges(dice: Dice, { routers, links, sites }: Network): Change[] {
  const redistributed = sites.filter(({ exits }) => exits[0]?.depth);
  const changes: Change[] = [
    { kind: "cost", link: dice.pick(links).prefix, cost: dice.pick([1, 1, 2, 3]) },
    ...links.flatMap(({ prefix, startsDown }): Change[] => (startsDown ? [{ kind: "new-link", link: prefix }] : [])),
    ...sites.flatMap(({ prefix, exits }): Change[] =>
      exits.some(({ isLate }) => isLate) ? [{ kind: "new-exit", site: prefix }] : [],
    ),
  ];
  if (redistributed.length > 0)
    changes.push({ kind: "seed-metric", site: dice.pick(redistributed).prefix, metric: dice.pick([1, 1, 3]) });
  if (dice.chance(0.3)) changes.push({ kind: "firewall", router: dice.pick(routers).name });
  return shuffled(changes, dice.random).slice(0, 2);
}

/** The same network in IPv6: a /24 becomes a /64, a /16 a /48, and a /30 a /126. */
function inIpv6(story: Story): Story {
  const translated = (_: string, ...parts: string[]) => {
    const [a = 0, b = 0, c = 0, d = 0, length = 0] = parts.slice(0, 5).map(Number);
    const [site, subnet] = [(a * 256 + b).toString(16), c.toString(16)];
    const host = length >= 30 ? `:${d.toString(16)}` : `${(d * 256).toString(16)}::`;
    const bits = length >= 30 ? length + 96 : length >= 24 ? length + 40 : 48;
    return formatPrefix(parsePrefix(`2001:db8:${site}:${subnet}:${host}/${bits}`));
  };
  const text = JSON.stringify({ family: "ipv6", ...story });
  return JSON.parse(text.replace(/(\d+)\.(\d+)\.(\d+)\.(\d+)\/(\d+)/g, translated));
}

export function drawStory(seed: number, family: FamilyName = "ipv4"): Story {
  if (family === "ipv6") return inIpv6(drawStory(seed));
  const dice = new Dice(seededRandom(seed, STREAM));
  const isFaulty = seed % 2 === 0;
  const routers = drawRouters(dice);
  const links = drawLinks(dice, routers.length, isFaulty || dice.chance(0.3));
  const names = routers.map(({ name }) => name);
  const network = { routers, links, sites: drawSites(dice, names) };
  const churn = drawChurn(dice, network, isFaulty ? dice.between(0, 2) : dice.between(3, 6));
  // The more links a router has, the likelier it is the one.
  const ending = isFaulty
    ? [
        {
          kind: "fault",
          router: dice.pick(dice.pick(links).between),
          how: dice.pick(FAULTS),
          after: dice.pick([0, 20]),
        } as const,
      ]
    : drawChanges(dice, network);
  return { seed, startsCold: dice.chance(0.5), ...network, events: [...churn, ...ending] };
}
