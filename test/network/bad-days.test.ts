/** Tests the daemon's process when its log is blocked, its disk is full, or signals arrive at awkward times. */
import { execFileSync } from "node:child_process";
import { closeSync, constants, openSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { ask } from "../../src/daemon/control/client.js";
import { AF_UNIX, SOCK_DGRAM, Socket } from "../../src/linux/libc.js";
import { fileWith, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { LoneDaemon } from "../support/lone-daemon.js";

/** These settings log about 100 kB at startup and at each reload. */
const VERBOSE_SETTINGS = { interfaces: ["eth0", ...Array.from({ length: 900 }, (_, n) => `missing${n}`)] };
const MD5 = { interfaces: [{ name: "eth0", auth: { type: "md5", keys: [{ secret: "sesame" }] } }] };
const fullDisk = (folder, before = ":") =>
  `mkdir ${folder}; mount -t tmpfs -o size=2m,nr_inodes=8 tmpfs ${folder}; ${before}; head -c 3M /dev/zero >${folder}/fill 2>&-`;

async function expectExitOnSigterm(daemon) {
  daemon.signal("SIGTERM");
  await daemon.eventually(() => daemon.isAlive()).toBe(false);
  daemon.expect(daemon.read("errors")).toBe("");
}

describe.concurrent("the log", () => {
  test.for([
    ["that nobody reads", false],
    ["whose reader has exited", true],
  ])("in a pipe %s blocks neither commands nor shutdown", async ([, closes], context) => {
    const pipe = join(scratch(context), "pipe");
    execFileSync("mkfifo", [pipe]);
    const reader = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
    const writer = openSync(pipe, "w");
    const daemon = new LoneDaemon(context, { settings: VERBOSE_SETTINGS, stdout: writer });
    closeSync(writer);
    if (closes) closeSync(reader);
    else context.onTestFinished(() => closeSync(reader));
    await expectExitOnSigterm(await daemon.running());
    context.expect(await daemon.exit).toBe(0);
  });

  test.for([
    ["stopped with Ctrl-S", (child) => child.stdin.write("\x13"), "info"],
    ["lost", (child) => child.kill("SIGKILL"), "info"],
    ["lost, with nothing to log", (child) => child.kill("SIGKILL"), "error"],
  ])("on a terminal that is %s blocks neither commands nor shutdown", async ([, disrupt, level], context) => {
    need(context, "script");
    const settings = { ...VERBOSE_SETTINGS, "log-level": level };
    const daemon = await new LoneDaemon(context, {
      settings,
      stdout: "pipe",
      wrap: ["script", "/dev/null", "-qec"],
    }).running();
    disrupt(daemon.child);
    daemon.write({ ...settings, interfaces: [{ name: "eth0", cost: 7 }, ...VERBOSE_SETTINGS.interfaces.slice(1)] });
    daemon.signal("SIGHUP");
    await daemon
      .eventually(async () => (await daemon.riptp("show", "interfaces", "--json")).stdout)
      .toMatch(/"cost": ?7/);
    await expectExitOnSigterm(daemon);
  });

  test("on a full disk resumes when there is space, with complete lines and a count of the lost ones", async (context) => {
    const daemon = await new LoneDaemon(context, {
      settings: VERBOSE_SETTINGS,
      prepare: `${fullDisk("logs")}; exec >logs/log`,
    }).running();
    for (let cost = 2; cost <= 15; cost++) {
      daemon.write({ interfaces: [{ name: "eth0", cost }, ...VERBOSE_SETTINGS.interfaces.slice(1)] });
      daemon.signal("SIGHUP");
      await daemon.eventually(async () => (await ask(daemon.path("sock"), "interfaces"))[0].cost).toBe(cost);
    }
    rmSync(daemon.inside("logs/fill"));
    const log = () => readFileSync(daemon.inside("logs/log"), "utf8");
    await daemon
      .eventually(log)
      .toMatch(/"settings reloaded"}\n(.*routes? changed.*\n)*.*"lines":\d{3,}.*were lost.*\n(.*\n)*$/);
    for (const line of log().trim().split("\n")) JSON.parse(line);
  });

  test("on a full disk does not block shutdown", async (context) => {
    const daemon = await new LoneDaemon(context, { prepare: `${fullDisk("logs")}; exec >logs/log` }).running();
    await expectExitOnSigterm(daemon);
    context.expect(await daemon.exit).toBe(0);
  });
});

describe.concurrent("signals:", () => {
  /** Returns Node options that send the signal when the CLI's code begins to load. */
  function whileLoading(context, signal) {
    const hook = `import Module from "node:module";
      const load = Module._load;
      Module._load = (...given) => {
        Module._load = load;
        process.kill(process.pid, "${signal}");
        return load(...given);
      };`;
    return ["--import", fileWith(hook, "hook.mjs", scratch(context))];
  }
  const listening = (daemon) =>
    readFileSync(`/proc/${daemon.read("pid").trim()}/net/tcp`, "utf8")
      .trim()
      .split("\n")
      .slice(1);

  test("SIGHUP during startup causes a reload after it", async (context) => {
    const daemon = await new LoneDaemon(context, { node: whileLoading(context, "SIGHUP") }).running();
    await daemon.eventually(() => daemon.read("log")).toMatch(/"started".*"settings reloaded"/s);
  });

  test("SIGTERM during startup causes an orderly shutdown", async (context) => {
    context.expect(await new LoneDaemon(context, { node: whileLoading(context, "SIGTERM") }).exit).toBe(0);
  });

  test("SIGUSR1 and SIGUSR2 neither open a debugger nor stop the daemon", async (context) => {
    const daemon = await new LoneDaemon(context, { prepare: "ip link set lo up" }).running();
    for (const signal of ["SIGUSR1", "SIGUSR2", "SIGHUP"]) daemon.signal(signal);
    await daemon.eventually(() => daemon.read("log")).toContain("settings reloaded");
    await daemon.running();
    context.expect(listening(daemon)).toEqual([]);
    await expectExitOnSigterm(daemon);
  });

  test("SIGUSR1 before any of our code has run leaves no debugger open", async (context) => {
    const early = `import { url } from "node:inspector"; process.kill(process.pid, "SIGUSR1");
      while (!url()) await new Promise((done) => setTimeout(done, 5));`;
    const node = ["--import", fileWith(early, "early.mjs", scratch(context))];
    const daemon = await new LoneDaemon(context, { prepare: "ip link set lo up", node }).running();
    context.expect([daemon.read("errors").includes("Debugger listening"), listening(daemon)]).toEqual([true, []]);
  });

  test("the daemon sends READY=1, so that a service manager knows when it may send signals", async (context) => {
    const path = join(scratch(context), "notify");
    const manager = new Socket(AF_UNIX, SOCK_DGRAM, 0);
    const notifications = [];
    context.onTestFinished(() => manager.close());
    manager.bind(Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path)]));
    manager.receiveEach(1, (datagram) => notifications.push(String(datagram)));
    await new LoneDaemon(context, { env: { NOTIFY_SOCKET: path } })
      .eventually(() => notifications)
      .toEqual(["READY=1"]);
  });
});

describe.concurrent("the state directory", () => {
  test("prevents neither startup nor a quarantine when it is full, and the quarantine is stored once there is space", async (context) => {
    const { expect } = context;
    const before = `echo '{"version":1,"reserved":1000}' >state/sequence.json`;
    const daemon = await new LoneDaemon(context, { settings: MD5, prepare: fullDisk("state", before) }).running();
    expect(await daemon.riptp("quarantine", "10.0.0.9", "--json")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/"stored": ?false/),
      stderr: expect.stringMatching(/restart would forget.*quarantine.json.*ENOSPC/),
    });
    expect((await daemon.riptp("show", "quarantine")).stdout).toContain("10.0.0.9");
    await daemon.eventually(() => daemon.read("log")).toMatch(/sequence.json.*ENOSPC.*quarantine.json.*ENOSPC/s);
    rmSync(daemon.inside("state/fill"));
    await daemon.eventually(() => readFileSync(daemon.inside("state/quarantine.json"), "utf8")).toContain("10.0.0.9");
  });

  test.for([
    ["read-only", "mkdir disk; mount -t tmpfs -o ro tmpfs disk"],
    ["full", `${fullDisk("disk")}; touch disk/1 disk/2 disk/3 disk/4 disk/5 disk/6`],
  ])("and the control socket need not exist on a %s disk", async ([, prepare], context) => {
    const settings = { ...MD5, "state-dir": "disk/lib/state", "control-socket": "disk/run/sock" };
    const daemon = new LoneDaemon(context, { settings, prepare });
    await daemon
      .eventually(() => daemon.read("log"))
      .toMatch(/cannot create the state directory.*no command can reach.*"started"/s);
    await expectExitOnSigterm(daemon);
  });

  test("is reported as a settings error if its path cannot be a directory", async (context) => {
    const daemon = new LoneDaemon(context, { settings: { "state-dir": "riptp.yaml/state" } });
    context
      .expect([await daemon.exit, daemon.read("errors")])
      .toEqual([2, context.expect.stringMatching(/ENOTDIR.*state-dir/)]);
  });

  test("serves one daemon at a time, and is released when that daemon is killed", async (context) => {
    const first = await new LoneDaemon(context).running();
    const settings = { ...MD5, "state-dir": first.path("state") };
    const second = new LoneDaemon(context, { settings });
    context.expect(await second.exit).toBe(75);
    context.expect(second.read("errors")).toMatch(/another daemon uses the state directory.*state-dir/);
    context.expect(first.read("state/sequence.json")).toBe("");
    first.signal("SIGKILL");
    await first.exit;
    await new LoneDaemon(context, { settings }).running();
  });
});
