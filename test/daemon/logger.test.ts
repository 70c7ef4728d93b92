import { expect, test } from "vitest";
import { readableLine } from "../../src/daemon/logger.js";

test("a line for a terminal shows its fields, with control characters escaped", () => {
  const json = JSON.stringify({
    level: "warn",
    time: "2030-01-01T00:00:00Z",
    msg: "link up",
    interface: "e\x1b[2J\x9b\n",
    cost: 2,
  });
  expect(readableLine(json, false).slice(9)).toBe('WARN  link up interface="e\\u001b[2J\\u{9b}\\n" cost=2\n');
});
