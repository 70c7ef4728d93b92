import { test } from "vitest";
import { need } from "../support/kernel-world.js";
import { PrivateHost } from "../support/private-host.js";
import { continueWith, follow } from "../support/reader.js";

test.concurrent("the operator's walk-through works as written", (context) =>
  follow(context, "docs/getting-started/first-router.md"));

test.concurrent("the student's walk-through works as written", (context) => {
  need(context, "tcpdump", "traceroute");
  return follow(context, "docs/getting-started/first-lab.md");
});

test.concurrent("the incident's walk-through works as written", (context) =>
  follow(context, "docs/running/incident.md"));

test.concurrent.for(["Why silence proves nothing", "The liar lab", "The hijack lab", "The count-to-infinity lab"])(
  "the answers to the exercise %s are right",
  async (heading, context) => {
    need(context, "tcpdump", "traceroute", "nft");
    const type = await follow(context, "docs/labs/exercises.md", heading);
    await continueWith(context, type, "docs/labs/answers.md", heading);
  },
);

test.concurrent("the README's routers in network namespaces run as written", async (context) => {
  const host = await PrivateHost.start(context);
  await follow(context, "README.md", "A router in network namespaces", [...host.enter, "bash"]);
});

test.concurrent("the README's capture works as written", (context) => {
  need(context, "tcpdump");
  return follow(context, "README.md", "Probes captured with tcpdump");
});
