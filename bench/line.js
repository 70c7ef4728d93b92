// x – r – y: x announces, r is measured, and the others only listen. What x announces answers no probe.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { waitFor } from "../dist/lab/backends/commands.js";
import { speakerOf } from "../dist/lab/backends/speakers.js";
import { interpretLab } from "../dist/lab/file/plan.js";
import { Lab } from "../dist/lab/play/lab.js";

const here = (file) => fileURLToPath(new URL(file, import.meta.url));

/** No periodic update falls inside a run. */
const QUIET = { update: 600, timeout: 3600, garbage: 120 };

export async function onLine({ type = "riptp", timers = QUIET, listeners = 1, meter = false }, use) {
  const others = ["x", ...Array.from({ length: listeners }, (_, n) => `y${n}`)];
  const plan = interpretLab({
    settings: { timers },
    routers: { r: { type, stopped: true }, ...Object.fromEntries(others.map((name) => [name, { stopped: true }])) },
    links: others.map((name) => [name, "r"]),
  });
  const [r, x] = ["r", "x"].map((name) => plan.topology.node(name));
  const lab = await Lab.open(plan);
  try {
    await lab.build();
    await lab.end(r, "routes");
    await lab.exec(x, ["ip", "route", "add", "blackhole", "100.64.0.0/10"]);
    if (meter) lab.backend.riptp.splice(1, 0, "--import", here("stall-meter.js"));
    await lab.start(r);
    const pids = speakerOf(r)
      .programs("", [])
      .map(({ name }) => readFileSync(join(lab.home(r), `${name}.pid`), "utf8").trim());
    const sockets = () => lab.exec(r, ["ss", "-uanm", "sport = :520"]);
    await waitFor(async () => /rb\d/.test(await sockets()), 10);
    const [, buffer] = /rb(\d+)/.exec(await sockets());
    const feed = async (task, count) =>
      JSON.parse(await lab.exec(x, [process.execPath, here("feeder.js"), task, String(count), buffer, ...pids]));
    return await use({ lab, r, x, feed });
  } finally {
    await lab.destroy();
  }
}
