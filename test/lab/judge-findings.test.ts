import { expect, test } from "vitest";
import { interpretLab } from "../../src/lab/file/plan.js";
import { noAlerts } from "../../src/lab/play/judge-findings.js";

test("an alert that opens just after the daemon was asked is reported with its details at the next poll", async () => {
  const plan = interpretLab({ routers: ["a", "m"], links: ["a m"] });
  const router = plan.topology.node("a");
  const alert = { kind: "silent-way", severity: "alert", neighbor: "10.0.1.2", prefix: "172.20.0.0/24", claimed: 1 };
  const findings = [];
  const lab = {
    plan,
    running: new Set([router]),
    settingsOf: () => plan.routers.get(router).settings,
    log: () => (findings.length > 0 ? '{"msg":"finding"}' : ""),
    show: async () => findings.splice(0, Infinity, alert),
  };
  expect((await noAlerts(lab, [router])).holds).toBe(true);
  expect((await noAlerts(lab, [router])).detail).toContain("a reports m for 172.20.0.0/24");
});
