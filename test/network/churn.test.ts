import { test } from "vitest";
import { failLinks } from "../../bench/link-failures.js";
import { need } from "../support/kernel-world.js";

test("16 honest routers, BIRD and FRR among them, come right after random link failures with no alert", async (context) => {
  need(context, "bird", "ripd");
  const { rounds, findings } = await failLinks({ mode: "enforce", seed: 1, rounds: 3 });
  // A claim that is passed on higher while it counts to infinity may draw a notice.
  const alerts = findings.filter(({ severity }) => severity === "alert");
  context.expect([rounds.map((round) => round.detail), alerts]).toEqual([[null, null, null], []]);
}, 480_000);
