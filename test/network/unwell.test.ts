/** Tests how an operator learns of a router's problems, on a real kernel. */
import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, test } from "vitest";
import { RIPTP } from "../support/files.js";
import { KernelWorld, need } from "../support/kernel-world.js";
import { LoneDaemon } from "../support/lone-daemon.js";

const NET = "172.30.0.0/24";
const timers = { update: 1, timeout: 8, garbage: 4, "triggered-min": 0, "triggered-max": 0.1 };

/** Builds x ─ r, and waits until r has x's route. */
async function pair(context, settings = {}) {
  const world = await KernelWorld.build(context, {
    settings: { timers, validation: "off", ...settings },
    routers: { r: {} },
    hosts: "x",
    links: ["x r"],
  });
  const x = world.script("x", "r");
  const { expect } = context;
  const home = world.lab.home(world.node("r"));
  const socket = ["--socket", join(home, "riptp.sock")];
  const expectProblems = (...problems) =>
    world.until(15, async () => {
      const { status, stdout } = await world.riptp("r", "show", "problems", "--json", ...socket);
      const all = JSON.parse(stdout).map(({ kind, interface: name, text }) => `${kind} ${name}: ${text}`);
      expect([all, status]).toEqual([
        problems.map((pattern) => expect.stringMatching(pattern)),
        Number(problems.length > 0),
      ]);
    });
  x.insist({ [NET]: 1 });
  await world.until(15, async () => expect(await world.via("r", NET)).toEqual(["x"]));
  await expectProblems();
  return { world, x, expect, expectProblems, home, socket };
}

describe.concurrent("a problem is reported", () => {
  test("in show, the log and the metrics while a firewall blocks RIP in either direction", async (context) => {
    const { world, expect, expectProblems, socket } = await pair(context, { metrics: {} });
    await world.nft("r", "table ip wall { chain out { type filter hook output priority 0; udp dport 520 drop; }; }");
    await expectProblems(/^cannot-send to-x: .*firewall/);
    expect((await world.riptp("r", "show", ...socket)).stdout).toMatch(
      /^Problem: cannot-send on to-x, since .*Running for/s,
    );
    expect(await world.metrics("r")).toMatch(
      /problems\{kind="cannot-send"\} 1\n.*packets_unsent_total\{interface="to-x"\} [1-9]/s,
    );
    await world.openFirewall("r");
    await world.filter("r", "udp dport 520 drop");
    await expectProblems(/^nothing-heard to-x: .*10.0.1.1 arrive, but this host drops them: let UDP 520/);
    await world.openFirewall("r");
    await expectProblems();
    await world.until(15, () =>
      expect(world.log("r").match(/problem[^"]*/g)).toEqual(
        ["cannot-send", "nothing-heard"].flatMap((kind) => [`problem: ${kind}`, `problem ended: ${kind}`]),
      ),
    );
  });

  test("when forwarding is disabled after startup, or rp_filter drops updates from another subnet", async (context) => {
    const { world, expectProblems } = await pair(context);
    const set = (option, value) => world.exec("r", "sh", "-c", `echo ${value} >/proc/sys/net/ipv4/${option}`);
    await set("ip_forward", 0);
    // The router advertises only its own address so far.
    await expectProblems();
    await world.reconfigure("r", { originate: ["172.31.0.0/24"] });
    await expectProblems(/^forwarding-off to-x: .*net.ipv4.ip_forward=1/);
    await set("ip_forward", 1);
    await set("conf/all/rp_filter", 1);
    await world.ip("r", "address flush dev to-x", "address add 10.0.9.2/24 dev to-x");
    await expectProblems(/^nothing-heard to-x: .*10.0.1.1 arrive.*rp_filter is the likely cause/);
  });

  test("while the kernel keeps refusing routes, and ends when it accepts them", async (context) => {
    const { world, x, expectProblems } = await pair(context);
    await world.ip("r", "route del 10.0.1.0/24 dev to-x");
    x.insist({ "172.31.0.0/24": 1 });
    await expectProblems(/^routes-refused null: .*ENETUNREACH/);
    await world.ip("r", "route add 10.0.1.0/24 dev to-x");
    await expectProblems();
  });

  test("for a full state directory before anything needs to be stored", async (context) => {
    const daemon = await new LoneDaemon(context, {
      settings: { interfaces: [{ name: "eth0", passive: true }], validation: "off" },
      prepare: "mkdir state; mount -t tmpfs -o size=64k state state",
    }).running("passive");
    const problems = async () => (await daemon.riptp("show", "problems")).stdout.replace(/\s+/g, " ");
    writeFileSync(daemon.inside("state/filler"), Buffer.alloc(64 << 10));
    await daemon.eventually(problems).toMatch(/^Problem: cannot-store.*its disk is full/);
    writeFileSync(daemon.inside("state/filler"), "");
    await daemon.eventually(problems).toBe("No problems. ");
  });
});

describe.concurrent("a start that fails has a status that the unit", () => {
  const holding = (
    script,
  ) => `${process.execPath} -e '${script}; fs.writeFileSync("held", ""); process.stdin.resume().on("end", process.exit)' <&3 &
    until [ -e held ]; do sleep 0.05; done`;
  const final = /^RestartPreventExitStatus=(.*)/m.exec(readFileSync("deploy/riptp.service", "utf8"))[1].split(" ");

  test.for([
    ["retries", "metrics", { metrics: { address: "0.0.0.0" } }, holding("net.createServer().listen(9520)")],
    ["retries", "another daemon listens", {}, holding('net.createServer().listen("sock")')],
    ["retries", "quarantine.json", {}, "mkdir state; echo >state/quarantine.json"],
    ["does not retry", "not a socket", {}, "touch sock"],
    ["does not retry", "allow-misbehavior", { misbehave: {} }, ":"],
  ])("%s, if the error is about %s", async ([verdict, error, settings, script], context) => {
    // The program that holds a port ends when the test closes its standard input.
    const daemon = new LoneDaemon(context, { settings, prepare: `exec 3<&0; ${script}` });
    const status = await daemon.exit;
    daemon.child.stdin.end();
    context.expect(daemon.read("errors")).toContain(error);
    context.expect([status, final.includes(String(status))]).toEqual(verdict === "retries" ? [75, false] : [2, true]);
  });
});

describe.concurrent("an operator", () => {
  test("learns from reload about a mistake, which is then listed as a problem, and about settings that need a restart", async (context) => {
    const { expect } = context;
    const passive = { name: "eth0", passive: true };
    const daemon = await new LoneDaemon(context, { settings: { interfaces: [passive] } }).running("passive");
    daemon.write({ interfaces: [{ name: "eth0", pasive: true }] });
    expect(await daemon.riptp("reload")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/riptp.yaml:1: .*pasive/),
    });
    expect(await daemon.riptp("show", "problems")).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/reload-refused.*pasive/s),
    });
    daemon.write({ interfaces: [passive], kernel: { priority: 9 } });
    expect(await daemon.riptp("reload")).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("kernel changes only with a restart"),
    });
    expect((await daemon.riptp("show", "problem")).status).toBe(0);
    for (const [typed, subject] of Object.entries({ route: "routes", neighbours: "neighbors" }))
      expect(await daemon.riptp("show", typed, "--json")).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(subject === "routes" ? /"prefix"/ : /^\[\]/),
      });
  });

  test("follows the findings as they begin and end, across a restart that keeps the routes", async (context) => {
    const { world, x, expect, socket } = await pair(context, { validation: { mode: "enforce", "first-use": "doubt" } });
    const follower = spawn(process.execPath, [RIPTP, "show", "findings", "--follow", "--json", ...socket]);
    context.onTestFinished(() => follower.kill());
    let text = "";
    follower.stdout.on("data", (part) => (text += part));
    const seen = () =>
      text
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .filter(({ prefix }) => prefix === "0.0.0.0/0");
    const claim = { "0.0.0.0/0": 1, [NET]: 1 };
    x.insist(claim);
    await world.until(15, () => expect(seen()).toMatchObject([{ ended: null }]));
    await world.stop("r", "QUIT");
    expect([await world.via("r", NET), x.table()[NET] === undefined, world.log("r")]).toEqual([
      ["x"],
      false,
      expect.stringContaining("routes left"),
    ]);
    await world.start("r");
    await world.until(15, async () => expect(await world.routeOf("r", "0.0.0.0/0")).toBeDefined());
    x.insist({ ...claim, "0.0.0.0/0": 16 });
    await world.until(15, () => expect(seen().map(({ ended }) => ended !== null)).toEqual([false, true]));
    expect(seen()[1].time).toBe(seen()[0].time);
  });

  test("who changes the priority and restarts leaves no route behind at the old one", async (context) => {
    const { world, expect } = await pair(context);
    await world.reconfigure("r", { kernel: { priority: 130 } });
    await world.stop("r", "QUIT");
    await world.start("r");
    await world.until(15, async () =>
      expect(await world.exec("r", "ip", "route", "show", NET)).toContain("metric 130"),
    );
    expect(await world.exec("r", "ip", "route", "show", NET)).not.toContain("metric 120");
  });

  test("scrapes it with a real Prometheus, whose rules see a problem", async (context) => {
    need(context, "prometheus", "promtool");
    const { world, expect, home } = await pair(context, { metrics: {}, originate: ["172.31.0.0/24"] });
    const config = {
      global: { scrape_interval: "1s", evaluation_interval: "1s" },
      rule_files: [resolve("deploy/prometheus/riptp.rules.yaml")],
      scrape_configs: [{ job_name: "riptp", static_configs: [{ targets: ["127.0.0.1:9520"] }] }],
    };
    writeFileSync(join(home, "prometheus.yaml"), JSON.stringify(config));
    const flags = [
      `--config.file=${home}/prometheus.yaml`,
      `--storage.tsdb.path=${home}/tsdb`,
      "--web.listen-address=127.0.0.1:9090",
    ];
    await world.lab.launch(world.node("r"), "prometheus", ["prometheus", ...flags]);
    await world.exec("r", "sh", "-c", "echo 0 >/proc/sys/net/ipv4/ip_forward");
    const query = (expression) => world.exec("r", "promtool", "query", "instant", "http://127.0.0.1:9090", expression);
    await world.until(30, async () =>
      expect(await query("ALERTS")).toMatch(/alertname="RiptpProblem".*kind="forwarding-off"/),
    );
    const { stdout: version } = await world.riptp("r", "--version");
    expect(await query("riptp_build_info")).toContain(`version="${version.trim()}"} => 1`);
    expect(
      await query(
        "riptp_open_findings + on() group_left riptp_bfd_failures_total + on() group_left sum(riptp_neighbors)",
      ),
    ).toContain("=> 1");
  });
});
