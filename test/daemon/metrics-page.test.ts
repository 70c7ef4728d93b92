/** Checks that the manual's page on metrics lists exactly the metrics and alert rules that exist. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

const namesIn = (file, pattern) => [...readFileSync(file, "utf8").matchAll(pattern)].map(([, name]) => name).sort();
const PAGE = "docs/reference/metrics.md";

test("the page has one row for each metric", () => {
  const served = namesIn("src/daemon/metrics.ts", /\badd\(\s*"(\w+)"/g);
  expect(namesIn(PAGE, /^\| `riptp_(\w+)`/gm)).toEqual(served);
  expect(served).toContain("bfd_up");
});

test("the page has one row for each alert rule", () => {
  const shipped = namesIn("deploy/prometheus/riptp.rules.yaml", /- alert: (\w+)/g);
  expect(namesIn(PAGE, /^\| `(Riptp\w+)`/gm)).toEqual(shipped);
  expect(shipped).toContain("RiptpDown");
});
