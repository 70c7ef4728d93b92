/** Tests `lab judge` on labs that have been changed by hand. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { run, tryRun } from "../../src/lab/backends/commands.js";
import { fileWith, RIPTP, scratch } from "../support/files.js";
import { failuresOf, labCommand } from "../support/labs.js";

const QUICK = "settings: {timers: {update: 1, timeout: 6, garbage: 4, triggered-min: 0.1, triggered-max: 0.3}}";

async function labUp(context, text, ...options) {
  const lab = labCommand(context);
  const file = fileWith(`${QUICK}\n${text}`, "mine.yaml", lab.folder);
  context.expect(failuresOf(await lab("up", file, "--json", ...options))).toEqual([]);
  const withVariable = (variable, ...argv) => {
    const command = lab.command(...argv);
    return tryRun(command.toSpliced(command.indexOf(process.execPath), 0, variable));
  };
  const judge = async () => {
    const { status, stdout } = await lab("judge", "--json");
    return [status, ...JSON.parse(stdout).expectations.map(({ passed }) => passed)];
  };
  const shell = (node, script) => run(lab.command("exec", node), script);
  return Object.assign(lab, { file, withVariable, judge, shell });
}

describe.concurrent("a lab that is up", () => {
  test("fails while a router lies, and passes once an edit has ended the lie", async (context) => {
    const { expect } = context;
    const lab = await labUp(
      context,
      `routers: {a: {settings: {validation: observe}}, h: {}, x: {}, d: {networks: [172.20.0.0/24]}}
links: [a h, h d, a x]
timeline:
  - expect: {router: a, to: 172.20.0.0/24, trust: verified}
  - misbehave: {router: x, claims: [{prefix: 172.20.0.0/24, metric: 1}]}
  - expect: {router: a, to: 172.20.0.0/24, via: x, finding: x}
expectations:
  - {router: a, to: 172.20.0.0/24, avoids: x, within: 3}
  - {router: a, findings: none, within: 3, for: 1}`,
      "--play",
      "3",
    );
    expect(await lab.judge()).toEqual([1, false, false]);
    const edit = await lab.withVariable("VISUAL=sed -i 's/metric: 1$/metric: 16/'", "edit", "x");
    expect(edit).toMatchObject({ status: 0, stdout: expect.stringContaining("riptp lab judge --lab mine") });
    await expect.poll(lab.judge, { timeout: 60_000 }).toEqual([0, true, true]);
    // The timeline has not advanced, and its expectations still take the earlier lie into account.
    expect(failuresOf(await lab("play", "--json"))).toHaveLength(2);
  });

  test("is judged by the actual state of its links and daemons", async (context) => {
    const { expect } = context;
    const lab = await labUp(
      context,
      "topology: {ring: 4}\ntimeline: [{fail: r1 r2}]\nexpectations: [{converged: true}]",
      "--play",
    );
    await lab.shell("r1", "ip link set to-r2 up");
    await lab.shell("r2", "ip link set to-r1 up; ip link set to-r3 down");
    await lab.shell("r4", "kill $(cat /run/lab.r4.riptp.pid); while kill -0 $(cat /run/lab.r4.riptp.pid); do :; done");
    expect(await lab("judge")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^.*r2's interface to-r3 is down\n.*to-r2 is down\n.*r4 is not running\n.* ok /),
    });
  });

  test("restores IPv6 addresses and a host's default routes when a link comes up again", async (context) => {
    const { expect } = context;
    const lab = await labUp(
      context,
      `families: [ipv4, ipv6]
routers: [a, b]
hosts: [h]
links: [a b, a h]
expectations: [{router: h, to: b, reachable: true}, {router: h, to: b, reachable: true, family: ipv6}]`,
      "--play",
    );
    const addresses = () => lab.shell("a", "ip -6 -oneline address show to-b | sort");
    const before = await addresses();
    expect(before).toMatch(/2001:db8:0:1::1.*fe80::/s);
    await lab.shell("a", "ip link set to-b down; ip link set to-b up");
    await lab.shell("h", "ip link set to-a down; ip link set to-a up");
    await expect.poll(addresses, { timeout: 10_000 }).toBe(before);
    expect(await lab.judge()).toEqual([0, true, true]);
  });

  test("answers wrong usage with one line and status 2", async (context) => {
    const { expect } = context;
    const lab = await labUp(
      context,
      "routers: {alice: {}, bob: {stopped: true}, m: monitor}\nhosts: [h]\nlans: {office: [alice, bob, m, h]}",
    );
    const expectUsageError = async (outcome, words) => {
      const { status, stderr } = await outcome;
      expect([status, stderr.replace(/^sh: .*\n/, "")]).toEqual([2, expect.stringMatching(/^riptp: .*\n$/)]);
      expect(stderr).toContain(words);
    };
    await expectUsageError(lab("edit", "alise"), 'there is no router "alise"; did you mean "alice"?');
    await expectUsageError(lab("edit", "h"), "h is a host, and only a router can be edited");
    await expectUsageError(lab("edit", "m"), "m is a monitor");
    await expectUsageError(
      lab.withVariable("VISUAL=no-such-editor", "edit", "alice"),
      'cannot run the editor "no-such-editor"',
    );
    await expectUsageError(lab.withVariable("VISUAL=kill -KILL $$;", "edit", "alice"), "the editor ended with SIGKILL");
    await expectUsageError(lab("judge"), "mine has no `expectations`");
    await expectUsageError(lab("judge", "--lab", "mime"), 'did you mean "mine"?');
    await expectUsageError(lab.withVariable(`TMPDIR=${lab.folder}/missing`, "list"), "cannot keep labs in");
    const gone = ["sh", "-c", 'mkdir "$0" && cd "$0" && rmdir "$0" && exec "$@"', join(lab.folder, "gone")];
    await expectUsageError(
      tryRun([...gone, ...lab.command("exec", "h", "true")]),
      "the current directory no longer exists",
    );
    mkdirSync(join(lab.folder, "out/alice/start.sh"), { recursive: true });
    await expectUsageError(lab("export", lab.file, "--out", join(lab.folder, "out")), "cannot write");

    const daemon = `${process.execPath} ${RIPTP} run office --socket $RIPTP_SOCKET --state-dir ${lab.folder}/state`;
    await lab.shell("bob", `${daemon} >/dev/null 2>&1 &`);
    await expect.poll(() => lab.shell("bob", "riptp show interfaces"), { timeout: 30_000 }).toContain("office");
    await expectUsageError(lab.withVariable("VISUAL=true", "edit", "bob"), "the daemon on bob was started by hand");

    await lab("up", fileWith("routers: [a, b]\nlinks: [a b]", "other.yaml", lab.folder));
    await expectUsageError(lab("judge"), "(with --lab NAME)");
    await expectUsageError(lab("down"), "riptp lab down NAME");
    await lab("down", "--all");
    await expectUsageError(lab("judge"), "no lab is up");
  });
});

test.concurrent("an exported node restores its IPv6 addresses and default routes too", async (context) => {
  const { expect } = context;
  const out = scratch(context);
  const file = fileWith("families: [ipv4, ipv6]\nrouters: [a]\nhosts: [h]\nlinks: [a h]", "l.yaml", out);
  await labCommand(context)("export", file, "--format", "containerlab", "--out", out);
  // These namespaces stand in for the container, which has the node's folder at /etc/lab.
  const script = readFileSync(join(out, "h/start.sh"), "utf8").replaceAll("/etc/lab", join(out, "h"));
  const wire = "mount -t tmpfs lab /run; ip link add eth1 up type veth peer name far; ip link set far up";
  const flags = ["--user", "--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child"];
  const node = spawn("unshare", [...flags, "sh", "-c", `${wire}; echo; ${script}`]);
  context.onTestFinished(() => node.kill("SIGKILL"));
  await once(node.stdout, "data");
  const shell = (text) =>
    run(["nsenter", `--target=${node.pid}`, "-U", "-n", "--preserve-credentials", "sh", "-c", text]);
  const state = () => shell("ip -6 -oneline address show to-a | sort; ip route; ip -6 route show default");
  const completeState = /2001:db8:0:1::2.*fe80::1:2.*default via 10.0.1.1.*default via 2001:db8:0:1::1/s;
  await expect.poll(state, { timeout: 10_000 }).toMatch(completeState);
  // The watcher is ready once its netlink socket has joined the group for links.
  await expect.poll(() => shell("cat /proc/net/netlink"), { timeout: 10_000 }).toMatch(/ 00000001 /);
  await shell("ip link set to-a down; ip link set to-a up");
  await expect.poll(state, { timeout: 10_000 }).toMatch(completeState);
});
