import { test } from "vitest";
import { need } from "../support/kernel-world.js";
import { follow } from "../support/reader.js";

test.concurrent("the operator's walk-through goes as written", (context) => follow(context, "docs/first-router.md"));

test.concurrent("the student's walk-through goes as written", (context) => {
  need(context, "tcpdump");
  return follow(context, "docs/first-lab.md");
});
