/** Tests labs as a student without root uses them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, test } from "vitest";
import { tryRun } from "../../src/lab/backends/commands.js";
import { fileWith, RIPTP, riptp, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { failuresOf, labCommand, processesIn } from "../support/labs.js";

const NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "env", "HOME=/nonexistent"];

/**
 * Returns the command prefix that drops root. It switches to the user nobody, or enters a user namespace if nobody
 * cannot run this checkout.
 */
async function unprivilegedPrefix(context) {
  if (process.getuid() !== 0) return [];
  if ((await tryRun([...NOBODY, process.execPath, RIPTP, "--version"])).status === 0) return NOBODY;
  // All commands share one user namespace, because a lab cannot be entered from a different one.
  const holder = spawn("unshare", ["--map-user=1000", "--map-group=1000", "sh", "-c", "echo; exec cat"]);
  context.onTestFinished(() => holder.kill());
  await once(holder.stdout, "data");
  return ["nsenter", `--target=${holder.pid}`, "--user", "--preserve-credentials"];
}

async function unprivilegedLab(context) {
  const lab = labCommand(context, { user: await unprivilegedPrefix(context) });
  chmodSync(lab.folder, 0o777);
  return Object.assign(lab, { file: (text, name = "lab.yaml") => fileWith(text, name, lab.folder) });
}

const QUICK = "settings: {timers: {update: 1, timeout: 6, garbage: 4}}";

describe.concurrent("without root", () => {
  test("--out keeps the captures and a report even after Ctrl-C, and removes the previous run's files", async (context) => {
    need(context, "tcpdump");
    const { expect } = context;
    const lab = await unprivilegedLab(context);
    const out = join(lab.folder, "out");
    const first = lab.file(
      `${QUICK}\nrouters: [old, b, c]\nlinks: [old b, b c, c old]\nexpectations: [{router: b, to: old, trust: verified}]`,
    );
    expect(failuresOf(await lab("run", first, "--out", out, "--json"))).toEqual([]);
    const { packets, probes } = JSON.parse(riptp("decode", join(out, "old_b.pcap"), "--json").stdout);
    expect([packets.length > 0, probes.some(({ answer }) => answer)]).toEqual([true, true]);

    fileWith("mine", "notes.log", out);
    const second = lab.file(
      `${QUICK}\nrouters: [a, b]\nlinks: [a b]\ntimeline: [{expect: {converged: true}}, {wait: 600}]`,
    );
    const [tool, ...argv] = lab.command("run", second, "--out", out);
    const child = spawn(tool, argv, { stdio: ["ignore", "pipe", "inherit"] });
    child.stdout.on("data", (text) => String(text).includes(" ok ") && child.kill("SIGINT"));
    expect((await once(child, "exit"))[0]).toBe(130);
    expect(readdirSync(out).sort()).toEqual([
      ".riptp-run.json",
      "a.log",
      "a_b.pcap",
      "b.log",
      "notes.log",
      "report.html",
    ]);
    expect(readFileSync(join(out, "report.html"), "utf8")).toMatch(/1 of 1 expectations held.*interrupted here/s);
  });

  test("a node has a shell, tcpdump and its own birdc or vtysh, and resolves the other nodes' names", async (context) => {
    need(context, "tcpdump", "bird", "birdc", "ripd", "vtysh");
    const { expect } = context;
    const lab = await unprivilegedLab(context);
    const bird = `protocol device { }
      protocol static { ipv4; route 172.29.0.0/16 blackhole; }
      protocol rip mine { ipv4 { export all; }; interface "to-*" { update time 1; }; }`;
    lab.file(bird, "mine.conf");
    const file = lab.file(`${QUICK}
routers:
  a:
  b: {type: bird, config: mine.conf}
  f:
    type: frr
    config: |
      frr defaults traditional
      ip route 172.27.0.0/16 blackhole
      router rip
       network to-a
       route 172.28.0.0/16
links: [a b, a f]
expectations:
  - {router: a, to: 172.29.0.0/16, via: b}
  - {router: a, to: 172.28.0.0/16, via: f}
  - {router: f, to: 172.29.0.0/16, metric: 3}
  - {router: b, to: 172.28.0.0/16, metric: 3}`);
    expect(failuresOf(await lab("up", file, "--play", "--json"))).toEqual([]);
    const shell = async (node, script) => {
      const { stdout, stderr } = await tryRun(lab.command("exec", node), `${script}\n`);
      return stdout + stderr;
    };
    expect(await shell("b", "birdc show protocols")).toMatch(/mine +RIP .* up/);
    expect(await shell("f", "vtysh -c 'show ip rip'")).toMatch(/172.29.0.0\/16 +10.0.2.1/);
    expect(await shell("a", "getent hosts f 10.0.1.2")).toMatch(/^10.255.0.3 +f\n10.0.1.2 +to-a.b\n$/);
    expect((await lab("exec", "a", "--", "tcpdump", "-nc1", "-i", "to-b", "port 520")).stdout).toContain("RIPv2");
    await shell("a", `tcpdump -c1 -i to-b -w ${lab.folder}/mine.pcap`);
    expect(riptp("decode", join(lab.folder, "mine.pcap")).status).toBe(0);
    const live = lab.command("exec", "a", "--", "tcpdump", "-Uw", "-", "-c1", "-i", "to-b", "port 520");
    const piped = await tryRun(["sh", "-c", `"$@" | ${process.execPath} ${RIPTP} decode -`, "sh", ...live]);
    expect(piped.stdout).toContain("RIPv2");
    // No PID file may be visible here, because outside the lab's PID namespace its number would name a different
    // process.
    const files = readdirSync(lab.folder, { recursive: true });
    expect([
      files.filter((name) => /\.(pid|lock)$/.test(name)),
      files.some((name) => name.endsWith("ripd.log")),
    ]).toEqual([[], true]);
  });

  test("packets are altered, or the lab reports that this kernel allows only root to do that", async (context) => {
    need(context, "nft");
    const lab = await unprivilegedLab(context);
    const { status, stderr } = await lab(
      "run",
      lab.file("topology: {line: 2}\ntimeline: [{tamper: {router: r1, harm: alter}}]"),
    );
    context.expect(`${status} ${stderr}`).toMatch(/^0 $|^2 riptp: this kernel lets only root alter packets/);
  });

  test("`lab play` continues the timeline of a running lab, and keeps the effects of earlier steps", async (context) => {
    const { expect } = context;
    const lab = await unprivilegedLab(context);
    lab.file("a b\nb c\nc d\nd a\n", "ring.edges");
    const file = lab.file(`${QUICK}
topology: ring.edges
timeline:
  - say: one
  - fail: a d
  - configure: {router: b, interfaces: {c: {cost: 4}}}
  - say: two
  - configure: {router: b, settings: {max-paths: 1}}
  - expect: {converged: true, router: a, to: d, metric: 7}
  - say: three
  - quarantine: d
  - expect: {router: a, to: d, metric: 16}
  - expect: {router: a, to: c, metric: 1, within: 0}`);
    expect((await lab("up", file, "--play", "scene")).stdout).toMatch(
      /applies new settings: cost: 4 on to-c\n\nThe lab is up.*lab play/s,
    );
    lab.file("", "ring.edges");
    expect((await lab("play", "scene")).stdout).toMatch(/^\ntwo\n.*1 of 1 expectations held. Steps left: 4/s);
    const rest = await lab("play", "--json");
    expect([rest.status, JSON.parse(rest.stdout).expectations.map(({ passed }) => passed)]).toEqual([1, [true, false]]);
    expect(await lab("play")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/Nothing was judged. The timeline has ended.*riptp lab judge/s),
    });
  });

  test("routers can be edited by hand, the edits survive later steps, and `lab down` writes the report", async (context) => {
    need(context, "tcpdump", "bird", "ripd", "vtysh");
    const { expect } = context;
    const lab = await unprivilegedLab(context);
    const out = join(lab.folder, "out");
    const file = lab.file(`${QUICK}
routers: {a: {}, b: bird, f: frr}
links: [a b, a f]
timeline:
  - expect: {converged: true}
  - say: later
  - configure: {router: a, settings: {max-paths: 2}}
  - expect: {router: b, to: 172.29.0.0/16, metric: 6, for: 2}
  - expect: {router: a, to: 172.28.0.0/16, via: f}
  - expect: {router: b, to: f, metric: 7}`);
    expect((await lab("up", file, "--play", "scene", "--out", out)).status).toBe(0);
    const edit = (router, script) => {
      const command = lab.command("edit", router);
      return tryRun(command.toSpliced(command.indexOf(process.execPath), 0, `VISUAL=sed -i '${script}'`));
    };
    for (const [router, mistake, words, correction] of [
      ["a", "$a originat: 172.29.0.0/16", /did you mean "originate"/, "s/originat:/originate:/"],
      ["b", "s/metric 1/metrc 5/", /bird.conf:\d+:\d+ syntax error/, "s/metrc/metric/"],
      ["f", "$a rout3 172.28.0.0/16", /No such command on config line \d+: rout3/, "s/^rout3/ route/"],
    ]) {
      expect(await edit(router, mistake)).toMatchObject({ status: 2, stderr: expect.stringMatching(words) });
      expect(await edit(router, correction)).toMatchObject({ status: 0, stderr: "" });
    }
    expect(failuresOf(await lab("play", "--json"))).toEqual([]);
    expect((await lab("down")).stdout).toContain(`Open ${join(out, "report.html")}`);
    expect(readFileSync(join(out, "report.html"), "utf8")).toMatch(/4 of 4 expectations held.*f is edited by hand/s);
    expect(riptp("decode", join(out, "a_f.pcap")).stdout).toContain("172.28.0.0/16");
    expect(processesIn(lab.folder)).toEqual([]);
  });

  test.for([
    [
      "bird",
      "protocol device { }\nprotocol rip { nonsense; }\n",
      /bird has ended on b.*\n.*bird.conf:2:\d+ syntax error/,
    ],
    ["frr", "router rip\n netwrk to-a\n", /ripd on b rejects .*\n +No such command on config line 2: +netwrk to-a/],
  ])(
    "a mistake in the configuration of %s fails the lab with that router's own error message",
    async ([type, config, words], context) => {
      need(context, "bird", "ripd", "vtysh");
      const lab = await unprivilegedLab(context);
      const file = lab.file(JSON.stringify({ routers: { a: {}, b: { type, config } }, links: ["a b"] }));
      context.expect(await lab("up", file)).toMatchObject({ status: 2, stderr: context.expect.stringMatching(words) });
      context.expect((await lab("list")).stdout).toBe("No lab is up.\n");
    },
  );

  test("an frr.conf runs although it has lines about logging, passwords and the vty", async (context) => {
    need(context, "ripd", "vtysh");
    const lab = await unprivilegedLab(context);
    const logFile = join(lab.folder, "frr.log");
    const config = `frr version 7.5
hostname b
password zebra
enable password zebra
service integrated-vtysh-config
banner motd file /etc/quagga/motd.txt
log file /nowhere/frr/frr.log
debug rip events
debug rip packet detail
router rip
 timers basic 5 30 20
 network to-a
 redistribute connected
log file ${logFile} informational
line vty
 exec-timeout 0 0
 no login
`;
    const routers = { a: {}, b: { type: "frr", config } };
    const file = lab.file(JSON.stringify({ routers, links: ["a b"], expectations: [{ converged: true }] }));
    context.expect(await lab("run", file)).toMatchObject({ status: 0 });
    context.expect(existsSync(logFile)).toBe(false);
  });

  test("a router that dies aborts a waiting step", async (context) => {
    const lab = await unprivilegedLab(context);
    await lab("up", lab.file("topology: {line: 2}\ntimeline: [{say: waiting}, {wait: 600}]"));
    const [tool, ...argv] = lab.command("play");
    const player = spawn(tool, argv);
    const errorOutput = text(player.stderr);
    const ended = once(player, "exit");
    await once(player.stdout, "data");
    await lab("exec", "r2", "--", "sh", "-c", "kill -KILL $(cat /run/lab.r2.riptp.pid)");
    context
      .expect([(await ended)[0], await errorOutput])
      .toEqual([2, context.expect.stringContaining("riptp has ended on r2")]);
  });
});

test("the ready-made labs can be listed and copied, and a copy never overwrites a file", (context) => {
  const { expect } = context;
  expect(JSON.parse(riptp("lab", "examples", "--json").stdout)).toContainEqual({
    name: "hijack",
    title: expect.stringContaining("more specific"),
  });
  const file = join(scratch(context), "mine.yaml");
  expect([riptp("lab", "copy", "hijack", file).status, riptp("lab", "copy", "liar", file).stderr]).toEqual([
    0,
    expect.stringContaining("exists"),
  ]);
  expect(readFileSync(file, "utf8")).toBe(readFileSync("lab/hijack.yaml", "utf8"));
  expect(riptp("lab", "copy", "lair").stderr).toContain('"liar"');
});
