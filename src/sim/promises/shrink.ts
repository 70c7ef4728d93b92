/** Reduces a failing story by removing, one at a time, the parts that its failure does not need. */
import type { Duplicate, Story, StoryEvent, StoryLink } from "./story.js";

/** Returns the link with only those of its ends that `isKept` selects. */
function withEnds(link: StoryLink, isKept: (router: string) => boolean): StoryLink {
  const between = link.between.filter(isKept);
  const costs = link.costs && between.map((router) => link.costs?.[link.between.indexOf(router)] ?? 1);
  return { ...link, between, ...(costs && { costs }) };
}

/** Removes everything that refers to a router, link or site that the story no longer has. */
function removeDanglingReferences(story: Story): Story {
  const hasRouter = (name: string) => story.routers.some((router) => router.name === name);
  const links = story.links.map((link) => withEnds(link, hasRouter)).filter(({ between }) => between.length >= 2);
  const sites = story.sites
    .map((site) => ({ ...site, exits: site.exits.filter(({ router }) => hasRouter(router)) }))
    .filter(({ exits }) => exits.length > 0);
  const exists = (part: StoryEvent | Duplicate) =>
    (!("router" in part) || hasRouter(part.router)) &&
    (!("link" in part) || links.some(({ prefix }) => prefix === part.link)) &&
    (!("site" in part) || sites.some(({ prefix }) => prefix === part.site));
  const remaining = story.events.filter(exists);
  const events = remaining.filter(
    (event) =>
      event.kind !== "repair" || remaining.some((other) => other.kind === "fault" && other.router === event.router),
  );
  return { ...story, links, sites, ...(story.duplicates && { duplicates: story.duplicates.filter(exists) }), events };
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
  const { events, routers, links, sites, duplicates = [] } = story;
  const simplerExits = sites.flatMap((site, index) =>
    [...(site.exits.length > 1 ? withoutOne(site.exits) : []), ...withoutField(site.exits, "detour")].map((exits) =>
      sites.with(index, { ...site, exits }),
    ),
  );
  const smallerSegments = links.flatMap((link, index) =>
    (link.between.length > 2 ? link.between : []).map((end) =>
      links.with(
        index,
        withEnds(link, (router) => router !== end),
      ),
    ),
  );
  const simplerSites = [
    ...withoutOne(sites),
    ...simplerExits,
    ...withoutField(sites, "hosts", "blocks", "isGatewayQuiet"),
  ];
  const simplerLinks = [
    ...withoutOne(links),
    ...smallerSegments,
    ...withoutField(links, "costs", "loss", "isUnnumbered", "isUnannounced"),
  ];
  const changes: Partial<Story>[] = [
    ...withoutOne(events).map((events) => ({ events })),
    ...withoutOne(routers).map((routers) => ({ routers })),
    ...withoutOne(duplicates).map((duplicates) => ({ duplicates })),
    ...simplerSites.map((sites) => ({ sites })),
    ...simplerLinks.map((links) => ({ links })),
    ...withoutField(routers, "isLikeIos", "keepsTtl", "blocks", "filtersReversePath").map((routers) => ({ routers })),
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
