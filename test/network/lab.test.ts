import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { describe, test } from "vitest";
import { tryRun, waitFor } from "../../src/lab/backends/commands.js";
import { shippedLabs } from "../../src/lab/backends/installation.js";
import { fileWith, RIPTP, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { failuresOf, labCommand, processesIn } from "../support/labs.js";

const DEMO = "lab/liar.yaml";
/** report.test.ts runs these labs. */
const WITH_REPORT = ["liar", "honest", "count-to-infinity"];

const runLab = (folder, file, before = []) =>
  tryRun(["env", `TMPDIR=${folder}`, ...before, process.execPath, RIPTP, "lab", "run", file, "--json"]);

describe.concurrent("riptp lab run", () => {
  test("the demonstration passes in a user namespace, and leaves nothing behind", async (context) => {
    const folder = scratch(context);
    // The lab runs as another user, who has no privileges but can still read this checkout.
    const { status, stdout, stderr } = await runLab(folder, DEMO, ["unshare", "--map-user=1000", "--map-group=1000"]);
    context.expect([status, stderr]).toEqual([0, context.expect.stringContaining("claimed 1, measured 4")]);
    context.expect(JSON.parse(stdout).passed).toBe(true);
    context.expect([processesIn(folder), readdirSync(folder)]).toEqual([[], []]);
  });

  test("the demonstration fails with validation off", async (context) => {
    const file = fileWith(
      readFileSync(DEMO, "utf8").replace("mode: enforce", "mode: off").replace("within: 15", "within: 8"),
      "off.yaml",
      scratch(context),
    );
    const { status, stdout } = await runLab(scratch(context), file);
    const failed = JSON.parse(stdout)
      .expectations.filter((expectation) => !expectation.passed)
      .map((expectation) => expectation.detail);
    context
      .expect([status, failed])
      .toEqual([
        1,
        context.expect.arrayContaining(["alice reports nothing", "its kernel had a route through mallory"]),
      ]);
  });

  test.for(["SIGINT", "SIGKILL"])("%s ends every process of the lab", async (signal, context) => {
    const folder = scratch(context);
    const lab = spawn(process.execPath, [RIPTP, "lab", "run", DEMO], {
      env: { ...process.env, TMPDIR: folder },
      stdio: "ignore",
    });
    context.expect(await waitFor(() => processesIn(folder).length >= 4, 60)).toBe(true);
    lab.kill(signal);
    const [status] = await once(lab, "exit");
    if (signal === "SIGINT") context.expect([status, processesIn(folder), readdirSync(folder)]).toEqual([130, [], []]);
    context.expect(await waitFor(() => processesIn(folder).length === 0, 10)).toBe(true);
    await tryRun(["env", `TMPDIR=${folder}`, process.execPath, RIPTP, "lab", "down"]);
    context.expect(readdirSync(folder)).toEqual([]);
  });

  test.for(shippedLabs().filter((name) => !WITH_REPORT.includes(name)))(
    "the ready-made lab %s passes",
    async (name, context) => {
      need(context, "bird", "ripd", "nft");
      context.expect(failuresOf(await labCommand(context)("run", name, "--json"))).toEqual([]);
    },
  );

  test("two labs can be up at once, accept commands, and be removed one at a time", async (context) => {
    const { expect } = context;
    const lab = labCommand(context);
    const file = fileWith("topology: {line: 2}\nexpectations: [{converged: true}]", "pair.yaml", scratch(context));
    expect((await lab("up", file, "--play")).status).toBe(0);
    expect((await lab("up", file)).stderr).toContain("a lab named pair already exists");
    expect((await lab("up", file, "--name", "other")).status).toBe(0);
    expect((await lab("exec", "r1", "--", "true")).stderr).toContain("several labs are up");
    expect((await lab("down", "other")).stdout).toBe("Removed other.\n");
    expect((await lab("exec", "r1", "--", "riptp", "show", "routes")).stdout).toMatch(/10.255.0.2\/32 +10.0.1.2/);
    expect((await lab("exec", "r2", "--", "sh", "-c", "exit 7")).status).toBe(7);
    await lab("down");
    expect([processesIn(lab.folder), readdirSync(lab.folder)]).toEqual([[], []]);
  });
});
