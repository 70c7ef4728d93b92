import { test } from "vitest";
import { need } from "../support/kernel-world.js";
import { PrivateHost } from "../support/private-host.js";
import { follow } from "../support/reader.js";

test.concurrent("the operator's walk-through works as written", (context) =>
  follow(context, "docs/getting-started/first-router.md"));

test.concurrent("the student's walk-through works as written", (context) => {
  need(context, "tcpdump", "traceroute");
  return follow(context, "docs/getting-started/first-lab.md");
});

test.concurrent("the incident's walk-through works as written", (context) =>
  follow(context, "docs/running/incident.md"));

test.concurrent.for(["liar", "hijack", "count-to-infinity"])(
  "the answers to the exercises on %s are right",
  (name, context) => {
    need(context, "tcpdump", "traceroute", "nft");
    return follow(context, "docs/labs/exercises.md", name);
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
