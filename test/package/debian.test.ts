/** Tests the package from installation to purge, under real systemd, on a system without Node or a compiler. */
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { boot } from "./container.js";
import { DEB } from "./release.js";

const SETTINGS = "interfaces: [to-*]\ntimers: {update: 2, timeout: 12, garbage: 8}\n";
/**
 * Returns a script that adds a neighbor to the line a ─ the service ─ b. Both neighbors run riptp too, so they would
 * act on a withdrawal.
 */
const neighbor = (name, net) => `ip netns add ${name}
  ip link add to-${name} type veth peer name to-r netns ${name}
  ip address add 10.0.${net}.1/24 dev to-${name}; ip link set to-${name} up
  ip -n ${name} address add 10.0.${net}.2/24 dev to-r; ip -n ${name} link set to-r up; ip -n ${name} link set lo up
  ip -n ${name} address add 172.20.${net}.1/32 dev lo
  systemd-run --quiet --unit ${name} -p NetworkNamespacePath=/run/netns/${name} \
    riptp run --config /root/neighbor.yaml --socket /run/${name}.sock --state-dir /root/${name}`;
/** Earlier packages had the unit under /lib, which is the same directory as /usr/lib but not the same path to dpkg. */
const BUILD_EARLIER_PACKAGE = `cd /root; dpkg-deb -R riptp.deb earlier
  mkdir earlier/lib; mv earlier/usr/lib/systemd earlier/lib
  sed -i 's| usr/lib/systemd/| lib/systemd/|' earlier/DEBIAN/md5sums
  sed -i 's/^Version: .*/&~1/' earlier/DEBIAN/control
  dpkg-deb -Znone -b earlier earlier.deb`;

test("the package installs, starts, reloads, restarts and upgrades without losing a ping, and can be purged", async (context) => {
  const { expect } = context;
  if (process.getuid() !== 0) context.skip("a container needs root");
  const { root, sh, trySh } = await boot(context);
  const settings = (text) => writeFileSync(join(root, "etc/riptp/riptp.yaml"), text);
  const eventually = (script) =>
    expect.poll(async () => (await trySh(script)).stdout, { timeout: 60_000, interval: 200 });
  const mainPid = async () => (await sh("systemctl show riptp -P MainPID")).trim();
  /**
   * Returns how many of a's pings to b are lost, from before the script runs until the new daemon has learned the
   * routes and replies arrive again.
   */
  const pingsLostBy = async (script) => {
    const before = await mainPid();
    const log = await sh(`: >/root/ping; ip netns exec a ping -i 0.01 -I 172.20.1.1 172.20.2.1 >/root/ping 2>&1 &
      answers() { grep -c 'bytes from' /root/ping || true; }
      more() { goal=$(($(answers) + 10)); until [ $(answers) -ge $goal ]; do sleep 0.05; done; }
      more; ${script}
      until [ $(riptp show routes 172.20.0.0/16 | grep -c to-) = 2 ]; do sleep 0.05; done
      more; kill $!; cat /root/ping`);
    const numbers = [...log.matchAll(/bytes from .* icmp_seq=(\d+)/g)].map(([, number]) => Number(number));
    expect(await mainPid()).not.toBe(before);
    return numbers.at(-1) - numbers.length;
  };

  copyFileSync(DEB, join(root, "root/riptp.deb"));
  expect((await trySh("command -v node || command -v cc || command -v make || command -v python3")).status).not.toBe(0);
  expect(await sh("dpkg -i /root/riptp.deb")).toContain("riptp is not started");
  expect(await sh("riptp --version --verbose")).toContain(
    `Node.js ${process.version} (linux-${process.arch}) at /usr/lib/riptp/node`,
  );
  expect((await trySh("systemctl is-enabled riptp || systemctl is-active riptp")).stdout).toBe("disabled\ninactive\n");
  expect(await sh("riptp check --strict /etc/riptp/riptp.yaml; stat -c '%a %U %G' /etc/riptp/riptp.yaml")).toContain(
    "640 root riptp",
  );

  settings("interfaces: [{name: lo, pasive: true}]\n");
  expect((await trySh("systemctl start riptp")).status).not.toBe(0);
  expect(await sh("systemctl show riptp -P SubState")).toBe("failed\n");
  await eventually("journalctl -t riptp -p err -o cat").toMatch(/^riptp: .*riptp.yaml:1: .*pasive/);

  settings(SETTINGS);
  writeFileSync(join(root, "root/neighbor.yaml"), SETTINGS.replace("[", "[lo, "));
  await sh(
    `${neighbor("a", 1)}\n${neighbor("b", 2)}\necho 1 >/proc/sys/net/ipv4/ip_forward; systemctl enable --now riptp`,
  );
  await eventually("ip netns exec a ping -c1 -W1 -I 172.20.1.1 172.20.2.1").toContain("1 received");
  await eventually("riptp show routes 172.20.2.1").toMatch(/ verified /);
  expect(await sh("riptp show problems")).toBe("No problems.\n");

  settings(`${SETTINGS}max-path: 2\n`);
  expect((await trySh("systemctl reload riptp")).status).not.toBe(0);
  await eventually("journalctl -u riptp -t riptp -p warning -o cat").toMatch(/^reload refused.*max-path/m);
  expect(await sh("journalctl -u riptp -t riptp -p 6..6 -o cat")).toMatch(/^started validation=enforce$/m);
  settings(`${SETTINGS}max-paths: 2\n`);
  expect(await sh("systemctl reload riptp; riptp show settings")).toContain("max-paths: 2");

  expect(await pingsLostBy("systemctl stop riptp; systemctl start riptp")).toBeGreaterThan(0);
  expect(await pingsLostBy("systemctl restart riptp")).toBe(0);
  await sh(BUILD_EARLIER_PACKAGE);
  expect(await pingsLostBy("dpkg -i /root/earlier.deb >/dev/null; systemctl reenable riptp")).toBe(0);
  expect(await sh("dpkg -L riptp")).toMatch(/^\/lib\/systemd\/system\/riptp.service$/m);
  expect(await pingsLostBy("dpkg -i /root/riptp.deb >/dev/null")).toBe(0);
  expect(await sh("dpkg -L riptp")).not.toMatch(/^\/lib/m);
  expect(await sh("test -f /usr/lib/systemd/system/riptp.service; systemctl is-enabled riptp")).toBe("enabled\n");
  expect(await sh("riptp show settings; ls /var/lib/riptp")).toMatch(/max-paths: 2.*memory.json/s);

  await sh("dpkg --purge riptp");
  await eventually("ip route show proto rip; ip -n a route show 172.20.2.1; echo none").toBe("none\n");
  expect(await sh("find /etc /var/lib /usr /lib/ -name '*riptp*'")).toBe("");
});
