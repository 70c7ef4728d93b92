/** Leaves out of a story, piece by piece, whatever its failure does not need. */
import type { Story } from "./story.js";

/** Drops what names a router, a link or a site that is gone. */
function tidy(story: Story): Story {
  const has = (name: string) => story.routers.some((router) => router.name === name);
  const links = story.links.filter(({ between }) => between.every(has));
  const sites = story.sites
    .map((site) => ({ ...site, exits: site.exits.filter(({ router }) => has(router)) }))
    .filter(({ exits }) => exits.length > 0);
  const events = story.events.filter((event) =>
    "router" in event
      ? has(event.router)
      : [...links, ...sites].some(({ prefix }) => prefix === ("link" in event ? event.link : event.site)),
  );
  return { ...story, links, sites, events };
}

const withoutOne = <Item>(items: readonly Item[]): Item[][] => items.map((_, index) => items.toSpliced(index, 1));

/** The lists in which one item lacks one of these fields. */
function withoutField<Item extends object>(items: readonly Item[], ...fields: (keyof Item)[]): Item[][] {
  return items.flatMap((item, index) =>
    fields.flatMap((field) => {
      const plainer = { ...item };
      delete plainer[field];
      return field in item ? [items.with(index, plainer)] : [];
    }),
  );
}

function simpler(story: Story): Story[] {
  const { events, routers, links, sites } = story;
  const fewerExits = sites.flatMap((site, index) =>
    site.exits.length > 1 ? withoutOne(site.exits).map((exits) => sites.with(index, { ...site, exits })) : [],
  );
  const changes: Partial<Story>[] = [
    ...withoutOne(events).map((events) => ({ events })),
    ...withoutOne(routers).map((routers) => ({ routers })),
    ...[...withoutOne(sites), ...fewerExits, ...withoutField(sites, "hosts", "blocks")].map((sites) => ({ sites })),
    ...[...withoutOne(links), ...withoutField(links, "costs", "loss")].map((links) => ({ links })),
    ...withoutField(routers, "isLikeIos", "keepsTtl", "blocks").map((routers) => ({ routers })),
  ];
  return changes.map((change) => tidy({ ...story, ...change }));
}

export function shrink(story: Story, fails: (story: Story) => boolean): Story {
  let smallest = story;
  let cuts = simpler(story);
  // The search goes on from the last cut, until a whole round has brought none.
  for (let place = 0, tries = 0; tries < cuts.length; ) {
    const candidate = cuts[place % cuts.length] ?? smallest;
    if (fails(candidate)) [smallest, cuts, tries] = [candidate, simpler(candidate), 0];
    else [place, tries] = [place + 1, tries + 1];
  }
  return smallest;
}
