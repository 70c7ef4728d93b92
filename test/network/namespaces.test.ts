/** Tests daemons that share one file system and use the default paths, each in its own network namespace. */
import { describe, test } from "vitest";
import { PrivateHost } from "../support/private-host.js";

const STATE = "/var/lib/riptp";
const SOCKET = "/run/riptp/riptp.sock";
const NOBODY = "setpriv --reuid 65534 --regid 65534 --clear-groups";

/** Creates a named namespace whose eth0 has the address 10.0.N.1, and returns the command prefix that enters it. */
async function namespace(host, number) {
  const inside = `ip netns exec r${number}`;
  await host.sh(`ip netns add r${number}`);
  await addLink(host, inside, number);
  return inside;
}

/** Does the same as `namespace`, but the namespace has no name. */
async function unnamedNamespace(host, number) {
  const { pid } = await host.spawn("unshare --net sh -c 'echo started; exec sleep infinity'");
  const inside = `nsenter --target ${pid} --net`;
  await addLink(host, inside, number);
  return inside;
}

const addLink = (host, inside, number) =>
  host.sh(`${inside} sh -ec 'ip link add eth0 type veth peer far0; ip address add 10.0.${number}.1/24 dev eth0
    ip link set eth0 up; ip link set far0 up'`);

const start = (host, inside, flags = "") => host.spawn(`${inside} riptp run eth0 ${flags}`);
const show = async (host, inside, words) => JSON.parse(await host.sh(`${inside} riptp show ${words} --json`));
const quarantined = async (host, inside, flags = "") =>
  (await show(host, inside, `quarantine ${flags}`)).map(({ target }) => target);

/**
 * Starts a polling assertion on which daemon answers. Its value is N for the daemon whose network is 10.0.N.0/24, or
 * the error message if none answers.
 */
const expectAnsweringDaemon = (host, inside, flags = "") =>
  host.expectEventually(async () => {
    const { status, stdout, stderr } = await host.attempt(`${inside} riptp show routes --json ${flags}`);
    return status === 0 ? Number(JSON.parse(stdout)[0]?.prefix.split(".")[2]) : stderr;
  });

/** Imitates an earlier release, which used the host's paths in every namespace and did not record its namespace. */
async function runEarlierRelease(host, inside, stateDir = STATE) {
  const daemon = await start(host, inside, `--socket ${SOCKET} --state-dir ${stateDir}`);
  await host.sh(`${inside} riptp quarantine 10.0.1.9; rm -f ${stateDir}/namespace.json`);
  return daemon;
}

describe.concurrent("with the default paths", () => {
  test("daemons that start together each answer for their own namespace, and for no other", async (context) => {
    const host = await PrivateHost.start(context);
    const namespaces = [await namespace(host, 1), await namespace(host, 2), await unnamedNamespace(host, 3)];
    const idle = [await namespace(host, 4), await unnamedNamespace(host, 5)];
    await Promise.all(namespaces.map((inside) => start(host, inside)));
    await expectAnsweringDaemon(host, "").toMatch(`no daemon listens at ${SOCKET}`);
    await addLink(host, "", 0);
    await start(host, "");
    for (const [number, inside] of ["", ...namespaces].entries())
      await expectAnsweringDaemon(host, inside).toBe(number);
    for (const inside of idle) await expectAnsweringDaemon(host, inside).toMatch("no daemon listens");
    context.expect(await show(host, "", "settings")).toMatchObject({ "control-socket": SOCKET, "state-dir": STATE });
    context.expect(await show(host, namespaces[0], "settings")).toMatchObject({ "state-dir": `${STATE}/netns-r1` });
    context.expect(JSON.parse(await host.sh(`${namespaces[0]} riptp reload --json`)).warnings).toEqual([]);
    const second = await host.attempt(`${namespaces[0]} riptp run eth0`);
    context.expect(second).toMatchObject({ status: 75, stderr: context.expect.stringMatching(/another daemon uses/) });
  });

  test("a client that is not root looks for the same socket", async (context) => {
    const host = await PrivateHost.start(context);
    const { status } = await host.attempt(`${NOBODY} riptp --version`);
    if (status !== 0) context.skip("this needs root, and a checkout that other users can read");
    for (const inside of [await unnamedNamespace(host, 1), await namespace(host, 2)]) {
      await start(host, inside);
      const socket = (await show(host, inside, "settings"))["control-socket"];
      await expectAnsweringDaemon(host, `${inside} ${NOBODY}`).toMatch(`${socket} belongs to another user`);
    }
    await expectAnsweringDaemon(host, NOBODY).toMatch(`no daemon listens at ${SOCKET}`);
  });

  test("state follows a namespace's name through a reboot, and reaches no other namespace", async (context) => {
    const host = await PrivateHost.start(context);
    const r1 = await namespace(host, 1);
    const daemon = await start(host, r1);
    await host.sh(`${r1} riptp quarantine 10.0.1.9`);
    await daemon.stop();
    await host.sh("ip netns delete r1; rm -r /run/riptp");
    const r2 = await namespace(host, 2);
    const again = await namespace(host, 1);
    await Promise.all([start(host, r2), start(host, again)]);
    context.expect([await quarantined(host, again), await quarantined(host, r2)]).toEqual([["10.0.1.9"], []]);
  });

  test("an unnamed namespace keeps its state through a restart of the daemon", async (context) => {
    const host = await PrivateHost.start(context);
    const first = await unnamedNamespace(host, 1);
    const second = await unnamedNamespace(host, 2);
    const daemon = await start(host, first);
    await host.sh(`${first} riptp quarantine 10.0.1.9`);
    await daemon.stop();
    await Promise.all([start(host, second), start(host, first)]);
    context.expect([await quarantined(host, first), await quarantined(host, second)]).toEqual([["10.0.1.9"], []]);
  });

  test("if only one path is configured, the other still defaults to the namespace's", async (context) => {
    const host = await PrivateHost.start(context);
    const r1 = await namespace(host, 1);
    const r2 = await namespace(host, 2);
    await Promise.all([start(host, r1, "--state-dir /run/one"), start(host, r2, "--socket /run/two.sock")]);
    await expectAnsweringDaemon(host, r1).toBe(1);
    await expectAnsweringDaemon(host, "").toMatch("no daemon listens");
    const settings = await show(host, "", "settings --socket /run/two.sock");
    context.expect(settings["state-dir"]).toBe(`${STATE}/netns-r2`);
  });

  test("reload --config does not fall back to the host's daemon", async (context) => {
    const host = await PrivateHost.start(context);
    const r1 = await namespace(host, 1);
    await start(host, "");
    const { stderr } = await host.attempt(`echo 'interfaces: [eth0]' >r1.yaml; ${r1} riptp reload --config r1.yaml`);
    context.expect(stderr).toMatch(/no daemon listens at \/run\/riptp\/netns-\d+\.sock/);
  });
});

describe.concurrent("after an upgrade", () => {
  test.for([
    ["named", namespace],
    ["unnamed", unnamedNamespace],
  ])("the single daemon of a namespace keeps its state and its socket: %s", async ([, make], context) => {
    const host = await PrivateHost.start(context);
    const first = await make(host, 1);
    const r2 = await namespace(host, 2);
    let daemon = await runEarlierRelease(host, first);
    await start(host, r2);
    await expectAnsweringDaemon(host, first).toBe(1);
    for (const signal of ["TERM", "KILL"]) {
      await daemon.stop(signal);
      daemon = await start(host, first);
      context
        .expect([await quarantined(host, first), await quarantined(host, "")])
        .toEqual([["10.0.1.9"], ["10.0.1.9"]]);
    }
    const r3 = await namespace(host, 3);
    await expectAnsweringDaemon(host, r3).toMatch("no daemon listens");
    await start(host, r3);
    context.expect([await quarantined(host, r2), await quarantined(host, r3)]).toEqual([[], []]);
  });

  test("a daemon with a state directory of its own keeps the default socket", async (context) => {
    const host = await PrivateHost.start(context);
    const r1 = await namespace(host, 1);
    await (await runEarlierRelease(host, r1, "/run/own")).stop();
    await (await start(host, r1, "--state-dir /run/own")).stop();
    context.expect(await host.sh("ls /run/riptp")).toBe("");
    await start(host, r1, "--state-dir /run/own");
    await expectAnsweringDaemon(host, "").toBe(1);
  });

  test("a daemon that had nothing to store keeps its socket", async (context) => {
    const host = await PrivateHost.start(context);
    await host.sh(`mkdir -m 700 ${STATE}`);
    await start(host, await namespace(host, 1));
    await expectAnsweringDaemon(host, "").toBe(1);
  });

  test("the host's daemon keeps its state and its socket, even if a daemon in a namespace starts first", async (context) => {
    const host = await PrivateHost.start(context);
    const r2 = await namespace(host, 2);
    await addLink(host, "", 1);
    await (await runEarlierRelease(host, "")).stop();
    const other = await start(host, r2);
    await start(host, "");
    await expectAnsweringDaemon(host, r2).toBe(2);
    await other.stop();
    await expectAnsweringDaemon(host, "").toBe(1);
    context.expect(await quarantined(host, "")).toEqual(["10.0.1.9"]);
  });

  test("the state goes to the namespace that has the remembered neighbors", async (context) => {
    const host = await PrivateHost.start(context);
    const r1 = await namespace(host, 1);
    const r2 = await namespace(host, 2);
    await (await runEarlierRelease(host, r1)).stop();
    const memory = { version: 2, guarded: [], accepted: [["172.20.0.0/24", "10.0.1.2", "eth0", 2, "trusted"]] };
    await host.sh(`echo '${JSON.stringify(memory)}' >${STATE}/memory.json`);
    await start(host, r2);
    await start(host, r1);
    context.expect([await quarantined(host, r1), await quarantined(host, r2)]).toEqual([["10.0.1.9"], []]);
  });
});
