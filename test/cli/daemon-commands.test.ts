/** Runs the built command against a control socket that serves a router on the virtual clock. */
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openControlSocket } from "../../src/daemon/control/server.js";
import { MemoryFile } from "../../src/daemon/memory-file.js";
import { tryRun } from "../../src/lab/backends/commands.js";
import { MAX_DENIALS } from "../../src/rip/denials.js";
import { seededRandom } from "../../src/runtime/random.js";
import { RIPTP, scratch } from "../support/files.js";
import { LoneRouter } from "../support/lone-router.js";
import { many } from "../support/packets.js";

const LAN = "172.20.0.0/24";

async function serving(settings, ports = {}) {
  const r = new LoneRouter({ interfaces: ["eth0"], ...settings }, { eth0: ["10.0.0.1/24"] }, ports);
  const path = join(scratch(), "sock");
  onTestFinished(await openControlSocket(path, { routers: () => [r.router] }));
  return { r, riptp: (...argv) => tryRun([process.execPath, RIPTP, ...argv, "--socket", path]) };
}

test("`show findings --check` exits with 1 only while an alert is open", async () => {
  const { r, riptp } = await serving({});
  const { findings } = r.router;
  const details = { kind: "inconsistent-state", neighbor: null, prefix: null, summary: "the vectors disagree" };
  findings.begin({ ...details, severity: "notice" });
  const alert = findings.begin({ ...details, severity: "alert" });
  const results = await Promise.all(
    [[], ["--check"], ["--check", "--json"]].map((flags) => riptp("show", "findings", ...flags)),
  );
  expect([results.map(({ status }) => status), JSON.parse(results[2].stdout).length]).toEqual([[0, 1, 1], 2]);
  findings.end(alert);
  expect((await riptp("show", "findings", "--check")).status).toBe(0);
});

test("`trust` and `distrust` answer once the change is on the disk, or say why it is not", async () => {
  const folder = join(scratch(), "state");
  const memoryStore = new MemoryFile(folder, { info() {}, warn() {} });
  const { r, riptp } = await serving({ validation: "enforce" }, { memoryStore, random: seededRandom(1) });
  r.hear("eth0", "10.0.0.2", { [LAN]: 1 });
  expect(await riptp("trust", "10.0.0.2", "--json")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('"stored":false'),
    stderr: expect.stringMatching(/the change is in force, but a restart would forget it: ENOENT/),
  });
  mkdirSync(folder);
  expect(await riptp("distrust", "10.0.0.2", "--json")).toMatchObject({
    stdout: expect.stringContaining('"stored":true'),
    stderr: "",
  });
  expect(readFileSync(join(folder, "memory.json"), "utf8")).toContain("distrusted");
});

test("a listing warns if it lacks some denied claims", async () => {
  const { r, riptp } = await serving({ import: [{ action: "deny" }] });
  r.hear("eth0", "10.0.0.2", { [LAN]: 3 });
  r.hear("eth0", "10.0.0.3", many(MAX_DENIALS, 1, "20.0.0.0"));
  expect(await riptp("show", "received", "10.0.0.2")).toMatchObject({
    stdout: expect.stringMatching(/^172.20.0.0\/24 +3 +eth0 +00:00 +denied by an import rule$/m),
    stderr: "",
  });
  expect(await riptp("show", "routes", LAN, "--claims")).toMatchObject({
    stdout: expect.stringContaining("10.0.0.2 on eth0 claims 3: denied by an import rule"),
    stderr: expect.stringContaining("some denied claims of 10.0.0.3 on eth0 are not listed"),
  });
});
