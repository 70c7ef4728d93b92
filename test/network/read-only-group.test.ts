/** Tests `read-only-group` with real users. The daemon has the user, capabilities and umask that the unit gives it. */
import { describe, test } from "vitest";
import { PrivateHost } from "../support/private-host.js";

const CAPABILITIES = "-all,+net_admin,+net_raw,+net_bind_service";
const asUser = (uid, groups = uid) => `setpriv --reuid ${uid} --regid ${uid} --groups ${groups}`;
const SERVICE = `${asUser(4000)} --inh-caps ${CAPABILITIES} --ambient-caps ${CAPABILITIES} --bounding-set ${CAPABILITIES}`;
const MEMBER = asUser(4001, 4242);
/** This user is in the daemon's own group, which gives no access. */
const STRANGER = asUser(4002, 4000);
const SETTINGS = "interfaces: [{name: eth0, auth: {type: md5, keys: [{secret: sesame}]}}]";

async function prepare(context) {
  const host = await PrivateHost.start(context);
  const { status } = await host.attempt(`${MEMBER} riptp --version`);
  if (status !== 0) context.skip("this needs root, and a checkout that other users can read");
  await host.sh(`ip link add eth0 type veth peer far0; ip address add 10.0.0.1/24 dev eth0
    ip link set eth0 up; ip link set far0 up
    install -d -o 4000 -g 4000 /run/riptp /var/lib/riptp; install -m 640 -g 4000 /dev/null /run/riptp.yaml
    echo monitoring:x:4242: >/run/group; mount -n --bind /run/group /etc/group`);
  const write = (lines) => host.sh(`printf '%s\\n' '${SETTINGS}' '${lines}' >/run/riptp.yaml`);
  const start = async (user, lines) => {
    await write(lines);
    return host.spawn(`umask 077; ${user} riptp run --config /run/riptp.yaml`);
  };
  const reload = async (lines) => {
    await write(lines);
    return host.attempt("riptp reload");
  };
  /** Returns what the command prints on both streams, on one line. */
  const riptp = async (user, command) =>
    (await host.attempt(`${user} riptp ${command} 2>&1`)).stdout.replace(/\s+/g, " ");
  return { host, start, reload, riptp, expect: context.expect };
}

describe.concurrent("read-only-group", () => {
  test("lets its members look, but not change anything or see a secret", async (context) => {
    const { host, start, reload, riptp, expect } = await prepare(context);
    await start(SERVICE, "read-only-group: monitoring");
    expect(await riptp(MEMBER, "explain 10.0.0.7")).toContain("10.0.0.0/24");
    expect(await riptp(MEMBER, "show settings --json")).toContain('"secret":"(hidden)"');
    expect(await riptp(STRANGER, "show")).toContain("belongs to another user");
    for (const command of ["quarantine 10.0.0.2", "trust 10.0.0.2", "reload"])
      expect(await host.attempt(`${MEMBER} riptp ${command}`)).toMatchObject({
        status: 2,
        stderr: expect.stringContaining("members of read-only-group can only look"),
      });
    expect(await riptp(asUser(4000), "quarantine 10.0.0.3 --json")).toContain('"10.0.0.3"');
    expect(JSON.parse(await riptp(MEMBER, "show quarantine --json"))).toMatchObject([{ target: "10.0.0.3" }]);

    expect((await reload("log-level: misplaced-secret")).status).toBe(2);
    expect(await riptp("", "show problems")).toContain("misplaced-secret");
    for (const command of ["show problems", "show --json"]) {
      const shown = await riptp(MEMBER, command);
      expect([shown.includes("reload-refused"), shown.includes("misplaced-secret")]).toEqual([true, false]);
    }
  });

  test("follows a reload, and survives a crash", async (context) => {
    const { host, start, reload, riptp, expect } = await prepare(context);
    const whoCanLook = async () => {
      const answers = await Promise.all([MEMBER, STRANGER].map((user) => riptp(user, "show interfaces")));
      return answers.map((answer) => answer.includes("eth0"));
    };
    const daemon = await start(SERVICE, "");
    expect(await whoCanLook()).toEqual([false, false]);
    await reload("read-only-group: 4000");
    expect(await whoCanLook()).toEqual([false, true]);
    expect(await reload("read-only-group: monitorng")).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("no such group"),
    });
    expect(await riptp("", "show problems")).toMatch(/no-group-access.*monitorng.*no such group/);
    expect(await riptp("", "check /run/riptp.yaml")).toContain("read-only-group: this host has no group monitorng");
    expect(await whoCanLook()).toEqual([false, false]);
    await reload("read-only-group: monitoring");
    expect(await whoCanLook()).toEqual([true, false]);
    await daemon.stop("KILL");
    await start(SERVICE, "read-only-group: monitoring");
    expect(await whoCanLook()).toEqual([true, false]);
    await reload("");
    expect(await host.sh("ls /run/riptp")).toBe("riptp.sock\n");
  });

  test("is a problem in a private directory, and on a file system without ACLs", async (context) => {
    const { host, start, reload, riptp, expect } = await prepare(context);
    await host.sh("mount -n -t ramfs -o mode=700 ramfs /run/riptp; chown 4000 /run/riptp");
    await start(SERVICE, "read-only-group: monitoring");
    expect(await riptp("", "show problems")).toMatch(/no-group-access.*no ACL can be set.*SupplementaryGroups=/);
    expect((await reload("read-only-group: 4000")).stderr).toContain("chmod o+x /run/riptp");
    await host.sh("chmod o+x /run/riptp; riptp reload");
    expect(await riptp(STRANGER, "show problems")).toBe("No problems. ");
  });
});
