/** A stand-in for a machine, with its own processes, network, /run and /var/lib. It is removed when the test ends. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { PATH, run, tryRun } from "../../src/lab/backends/commands.js";
import { RIPTP, scratch } from "./files.js";

const IS_ROOT = process.getuid() === 0;
/** The host's first process. It prints its process id as the test sees it, and runs until its input closes. */
const INIT = `read -r pid _ </proc/self/stat
mount -n -t proc proc /proc && mount -n -t tmpfs -o mode=755 host /run && mount -n -t tmpfs -o mode=755 host /var/lib || exit
echo "$pid"; cat >/dev/null; exit`;

export class PrivateHost {
  programs = 0;

  static async start(context) {
    const host = new PrivateHost();
    const folder = scratch(context);
    const bin = scratch(context);
    symlinkSync(RIPTP, join(bin, "riptp"));
    chmodSync(bin, 0o755);
    const flags = [...(IS_ROOT ? [] : ["--map-root-user"]), "--net", "--mount", "--pid", "--fork", "--kill-child"];
    const init = spawn("unshare", [...flags, "sh", "-c", INIT], { stdio: ["pipe", "pipe", "inherit"] });
    const exit = once(init, "exit");
    context.onTestFinished(async () => {
      init.stdin.end();
      await exit;
    });
    const [pid] = await Promise.race([once(init.stdout, "data"), exit.then(() => [0])]);
    if (!pid) throw new Error("cannot make the namespaces of a private host");
    host.expect = context.expect;
    /** The prefix that makes a command run on this host. */
    host.enter = [
      ...["nsenter", `--target=${Number(pid)}`, ...(IS_ROOT ? [] : ["--user", "--preserve-credentials"])],
      ...["--net", "--mount", "--pid", "env", `--chdir=${folder}`, `PATH=${bin}:${dirname(process.execPath)}:${PATH}`],
    ];
    return host;
  }

  sh(script) {
    return run([...this.enter, "sh", "-ec", script]);
  }

  attempt(script) {
    return tryRun([...this.enter, "sh", "-ec", script]);
  }

  expectEventually(read) {
    return this.expect.poll(read, { timeout: 30_000, interval: 100 });
  }

  /** Starts a command in the background, and returns once it has printed "started". */
  async spawn(command) {
    const log = `program-${++this.programs}.log`;
    const pid = Number(await this.sh(`${command} </dev/null >${log} 2>&1 & echo $!`));
    await this.expectEventually(() => this.sh(`cat ${log}`)).toMatch("started");
    const stop = async (signal = "TERM") => {
      await this.sh(`kill -s ${signal} ${pid}`);
      await this.expectEventually(async () => (await this.attempt(`kill -0 ${pid}`)).status).not.toBe(0);
    };
    return { pid, stop };
  }
}
