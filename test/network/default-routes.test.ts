import { test } from "vitest";
import { need } from "../support/kernel-world.js";
import { follow } from "../support/reader.js";

test.concurrent("the page on protecting a default route works as written", (context) => {
  need(context, "ping");
  return follow(context, "docs/running/default-routes.md");
});
