import { test } from "vitest";
import { failLinks } from "../../bench/link-failures.js";
import { need } from "../support/kernel-world.js";

test("16 honest routers, including BIRD and FRR, converge after random link failures without an alert", async (context) => {
  need(context, "bird", "ripd");
  const { rounds, findings } = await failLinks({ mode: "enforce", seed: 1, rounds: 3 });
  // Notices are allowed, because a claim that is advertised at a higher metric while RIP counts to infinity may cause
  // one.
  const alerts = findings.filter(({ severity }) => severity === "alert");
  context.expect([rounds.map((round) => round.detail), alerts]).toEqual([[null, null, null], []]);
}, 480_000);
