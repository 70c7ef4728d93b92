import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

test("the command reference is what `npm run docs` generates from the commands", () => {
  const generated = execFileSync(process.execPath, ["scripts/command-reference.js"], { encoding: "utf8" });
  expect(generated).toContain("## riptp lab run");
  expect(readFileSync("docs/reference/commands.md", "utf8")).toBe(generated);
});
