/** Boots a fresh Debian system with its own systemd, in a container that has no link to this machine's network. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { PATH, run, tryRun } from "../../src/lab/backends/commands.js";
import { scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";

const PACKAGES = "systemd,systemd-sysv,iproute2,iputils-ping";

/**
 * Returns the cgroups to create for the container. On a host with systemd there are none, because systemd creates them.
 */
function cgroupsFor(name) {
  if (existsSync("/run/systemd/system")) return [];
  const hierarchies = ["/sys/fs/cgroup", "/sys/fs/cgroup/systemd", "/sys/fs/cgroup/unified"];
  return hierarchies.filter((path) => existsSync(join(path, "cgroup.procs"))).map((path) => join(path, name));
}

export async function boot(context) {
  need(context, "debootstrap", "systemd-nspawn");
  const folder = scratch(context);
  const root = join(folder, "root");
  const suite = /VERSION_CODENAME=(\w+)/.exec(readFileSync("/etc/os-release", "utf8"))[1];
  // To save time, DEBIAN_ROOT can name a root file system that an earlier debootstrap has built.
  const { DEBIAN_ROOT } = process.env;
  await run(
    DEBIAN_ROOT
      ? ["cp", "-a", DEBIAN_ROOT, root]
      : ["debootstrap", "--variant=minbase", `--include=${PACKAGES}`, suite, root],
  );
  const groups = cgroupsFor(basename(folder));
  for (const group of groups) mkdirSync(group);
  const joinCgroups = groups.map((group) => `echo $$ >${group}/cgroup.procs; `).join("");
  const keepUnit = groups.length > 0 ? "--keep-unit" : "";
  const nspawn = `systemd-nspawn --boot --private-network --register=no ${keepUnit} --link-journal=no --console=pipe -D ${root}`;
  const child = spawn(
    "unshare",
    ["--mount", "sh", "-c", `${joinCgroups}${keepUnit && "mount -t tmpfs run /run; "}exec ${nspawn}`],
    {
      stdio: "ignore",
      env: { ...process.env, PATH },
    },
  );
  const exit = once(child, "exit");
  context.onTestFinished(async () => {
    child.kill();
    await exit;
    for (const group of groups) await run(["find", group, "-depth", "-type", "d", "-delete"]);
  }, 120_000);
  const init = () => readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8").trim();
  const inside = (script) => [
    "nsenter",
    "--target",
    init(),
    "--all",
    "env",
    "-i",
    `PATH=/usr/sbin:/usr/bin:/sbin:/bin`,
    "sh",
    "-ec",
    script,
  ];
  const trySh = (script) => tryRun(inside(script));
  await context.expect
    .poll(async () => init() && (await trySh("systemctl is-system-running")).stdout, { timeout: 60_000, interval: 200 })
    .toMatch(/^(running|degraded)/);
  return { root, trySh, sh: (script) => run(inside(script)) };
}
