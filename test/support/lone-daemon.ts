import { spawn } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ask } from "../../src/daemon/control/client.js";
import { PATH, tryRun } from "../../src/lab/backends/commands.js";
import { RIPTP, scratch } from "./files.js";

const CREATE_LINK =
  "ip link add eth0 type veth peer far0; ip address add 10.0.0.1/24 dev eth0; ip link set eth0 up; ip link set far0 up";

/** The daemon in network and mount namespaces of its own, with one link that leads nowhere. */
export class LoneDaemon {
  /** `prepare` is a shell script that runs first, in the folder. `wrap` is a prefix for the whole command. */
  constructor(context, { settings = {}, prepare = ":", stdout = "ignore", node = [], wrap = [], env = {} } = {}) {
    this.expect = context.expect;
    this.folder = scratch(context);
    this.write(settings);
    const script = `${CREATE_LINK}; echo $$ >pid; exec >>log 2>>errors; ${prepare}; exec "$@"`;
    const argv = [process.execPath, ...node, RIPTP, "run", "--config", this.path("riptp.yaml")];
    writeFileSync(this.path("start"), stdout === "ignore" ? script : script.replace("exec >>log", "exec"));
    const [tool, ...rest] =
      wrap.length > 0
        ? [...wrap, `exec unshare -Urnm sh start ${argv.map((word) => `'${word}'`).join(" ")}`]
        : ["unshare", "-Urnm", "sh", "start", ...argv];
    this.child = spawn(tool, rest, {
      cwd: this.folder,
      stdio: ["pipe", stdout, "ignore"],
      env: { ...process.env, PATH, ...env },
    });
    this.exit = new Promise((resolve) => this.child.on("exit", (status, signal) => resolve(status ?? signal)));
    context.onTestFinished(() => {
      if (this.isAlive()) this.signal("SIGKILL");
      this.child.kill("SIGKILL");
    });
  }

  path(name) {
    return join(this.folder, name);
  }

  /** Returns a path to the file as the daemon sees it, inside its mount namespace. */
  inside(name) {
    return `/proc/${this.read("pid").trim()}/root${this.path(name)}`;
  }

  read(name) {
    return existsSync(this.path(name)) ? readFileSync(this.path(name), "utf8") : "";
  }

  write(settings) {
    const all = { interfaces: ["eth0"], "control-socket": "sock", "state-dir": "state", ...settings };
    writeFileSync(this.path("riptp.yaml"), JSON.stringify(all));
  }

  isAlive() {
    try {
      const stat = readFileSync(`/proc/${this.read("pid").trim() || "none"}/stat`, "utf8");
      return !/\) [ZX] /.test(stat);
    } catch {
      return false;
    }
  }

  signal(name) {
    process.kill(Number(this.read("pid")), name);
  }

  eventually(read) {
    return this.expect.poll(read, { timeout: 30_000, interval: 50 });
  }

  /** Waits until the daemon answers commands, and its interface is in this state. */
  async running(state = "up") {
    await this.eventually(async () => (await ask(this.path("sock"), "interfaces"))[0]?.state).toBe(state);
    return this;
  }

  riptp(...argv) {
    return tryRun([process.execPath, RIPTP, ...argv, "--socket", this.path("sock")]);
  }
}
