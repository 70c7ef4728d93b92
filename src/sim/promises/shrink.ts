/** Reduces a failing story by removing, one at a time, the parts that its failure does not need. */
import type { Story } from "./story.js";

/** Removes everything that refers to a router, link or site that the story no longer has. */
function removeDanglingReferences(story: Story): Story {
  const hasRouter = (name: string) => story.routers.some((router) => router.name === name);
  const links = story.links.filter(({ between }) => between.every(hasRouter));
  const sites = story.sites
    .map((site) => ({ ...site, exits: site.exits.filter(({ router }) => hasRouter(router)) }))
    .filter(({ exits }) => exits.length > 0);
  const events = story.events.filter((event) =>
    "router" in event
      ? hasRouter(event.router)
      : [...links, ...sites].some(({ prefix }) => prefix === ("link" in event ? event.link : event.site)),
  );
  return { ...story, links, sites, events };
}

/** Returns every list that results from removing one item. */
const withoutOne = <Item>(items: readonly Item[]): Item[][] => items.map((_, index) => items.toSpliced(index, 1));

/** Returns every list that results from removing one of the given fields from one item. */
function withoutField<Item extends object>(items: readonly Item[], ...fields: (keyof Item)[]): Item[][] {
  return items.flatMap((item, index) =>
    fields.flatMap((field) => {
      const simplified = { ...item };
      delete simplified[field];
      return field in item ? [items.with(index, simplified)] : [];
    }),
  );
}

function simplifications(story: Story): Story[] {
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
  return changes.map((change) => removeDanglingReferences({ ...story, ...change }));
}

export function shrink(story: Story, fails: (story: Story) => boolean): Story {
  let smallest = story;
  let candidates = simplifications(story);
  // The search continues from the last successful removal, until a full pass removes nothing.
  for (let position = 0, tries = 0; tries < candidates.length; ) {
    const candidate = candidates[position % candidates.length] ?? smallest;
    if (fails(candidate)) {
      smallest = candidate;
      candidates = simplifications(candidate);
      tries = 0;
    } else {
      position++;
      tries++;
    }
  }
  return smallest;
}
